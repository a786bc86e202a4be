"""`pynq-modem decode`."""

from __future__ import annotations

import json
import os
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._bearing.array import load_array
from ..._errors import ModemError
from ..._offline import audible, events
from ..._packet import SOUND_MPS, Packet, failed
from ..._profiles import Profile
from ..._recordings import Recording, open_recording
from ..._study.output import escaped
from .encode import fsk_for_raw
from .options import Number, chosen_profiles, json_option, profiles_options, show
from .outputs import require_output
from .progress import Progress
from .study_options import worker_options
from .talk import left_to_show, playing

if TYPE_CHECKING:
    from ...speech import Player

channel_option = click.option(
    "--channel", type=Number(whole=True), metavar="N", help="Search only this channel, counted from 1."
)


@click.command()
@click.argument("path", metavar="REC")
@profiles_options
@json_option
@channel_option
@click.option("--array", "array_file", metavar="CSV", help="Each channel's x_m,y_m,z_m, to give packets a bearing.")
@click.option("--failures", is_flag=True, help="Also print detections that gave no packet, and why.")
@click.option("--backend", metavar="model|rtl", help="Play the recording through the fabric.")
@click.option("--raw", "raw_symbols", type=Number(1, whole=True), metavar="N", help="Print a bare burst of N symbols.")
@click.option("--sound-speed-mps", type=Number(), default=SOUND_MPS, show_default=True, help="The speed of sound.")
@click.option("--speech", metavar="OUT", help="Save the speech that the packets carry, as a .wav or .flac file.")
@worker_options
def command(
    path: str,
    profiles: tuple[str, ...],
    settings: tuple[str, ...],
    as_json: bool,
    channel: int | None,
    array_file: str | None,
    failures: bool,
    backend: str | None,
    raw_symbols: int | None,
    sound_speed_mps: float,
    speech: str | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Print the packets in REC: a sound file, a SigMF recording, a folder of them, or - for standard input.

    With no --profile, it looks for every built-in profile that the sample rate can hold, in the band of --set band_hz
    if you give one.
    """
    chosen = chosen_profiles(profiles, settings)
    if raw_symbols and (as_json or failures or backend):
        raise ModemError("--raw prints only bits, read in software. Leave out --json, --failures and --backend.")
    if raw_symbols and len(set(profiles)) > 1:
        raise ModemError("--raw reads a burst of one profile. Give --profile once.")
    if array_file is not None and (raw_symbols or channel):
        raise ModemError("--array gives packets a bearing from all the channels. Leave out --raw and --channel.")
    array = None if array_file is None else load_array(array_file)
    if speech is not None:
        _require_speech_file(speech, path, raw_symbols)
    if path != "-" and os.path.isdir(path):
        if raw_symbols:
            raise ModemError(f"--raw reads one recording, and {path} is a folder. Name a file in it.")
        how = {"profiles": chosen, "channel": channel, "backend": backend, "sound_speed_mps": sound_speed_mps}
        with playing(speech) as player:
            _folder(Path(path), as_json, failures, player, **how, array=array, workers=workers, scheduler=scheduler)
        return
    if scheduler is not None:
        raise ModemError(f"--scheduler shares out the files of a folder, and {path} is not one. Leave it out.")
    with playing(speech) as player, Progress(" samples") as progress, open_recording(path, progress.warn) as opened:
        recording = progress.following(opened.only(channel))
        if raw_symbols:
            bits = _bare_burst(recording, chosen[0] if chosen else Profile.load(), raw_symbols)
            with progress.aside():
                click.echo(bits)
            return
        shown = 0
        look_into = failed if failures else None
        for heard in events(recording, chosen, backend, sound_speed_mps, array=array, look_into=look_into):
            if (event := left_to_show(heard, player)) and (failures or isinstance(event, Packet)):
                with progress.aside():
                    show(event, as_json)
                shown += 1
    if not shown and not speech and sys.stderr.isatty():
        click.echo("No packet was found. `pynq-modem plot` shows what the recording holds.", err=True)


def _require_speech_file(speech: str, path: str, raw_symbols: int | None) -> None:
    if raw_symbols:
        raise ModemError("A bare burst carries no speech. Leave out --raw or --speech.")
    if speech == "-" or speech.lower().partition(":")[0] == "speaker":
        raise ModemError("decode saves speech in a file. Name one, such as --speech out.wav.")
    require_output(speech, Path(path).rglob("*"))


def _folder(folder: Path, as_json: bool, failures: bool, player: Player | None, **how: Any) -> None:
    from ..._study.folder import decode_files, find_recordings

    unread, before_s = 0, 0.0
    with Progress(" files") as progress:
        paths = find_recordings(folder, lambda text: progress.warn(escaped(text)))
        progress.total = len(paths)
        with closing(decode_files(paths, **how, explain=failures)) as results:
            for path, decoded in results:
                for text in decoded.warnings:
                    progress.warn(escaped(text))
                with progress.aside():
                    for heard in (each for each in decoded.events if failures or isinstance(each, Packet)):
                        if not (left := left_to_show(replace(heard, time_s=before_s + heard.time_s), player)):
                            continue
                        event = replace(left, time_s=heard.time_s)
                        line = json.dumps({"file": str(path), **event.to_dict()}) if as_json else None
                        click.echo(line or f"{escaped(str(path))}  {event}")
                    if decoded.error:
                        click.echo(f"error: {escaped(decoded.error)}", err=True)
                before_s += decoded.duration_s
                unread += decoded.error is not None
                progress.advance(1)
    if unread:
        raise ModemError(f"{unread} of the {len(paths)} recordings in {folder} could not be read, as said above.")


def _bare_burst(recording: Recording, profile: Profile, symbols: int) -> str:
    from ..._waveforms.fsk.raw import read_raw

    waveform = fsk_for_raw(profile)
    audible(recording, [profile])
    blocks = (block.T for block in recording.blocks)
    return "".join(str(int(bit)) for bit in read_raw(blocks, waveform, symbols, recording.rate_hz, recording.centre_hz))
