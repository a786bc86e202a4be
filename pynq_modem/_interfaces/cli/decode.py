"""`pynq-modem decode`."""

from __future__ import annotations

import click

from ..._errors import ModemError
from ..._offline import audible, events
from ..._packet import SOUND_MPS, Packet
from ..._profiles import Profile
from ..._recordings import Recording, open_recording
from .encode import fsk_for_raw
from .options import Number, chosen_profile, json_option, profile_options, show
from .progress import Progress

channel_option = click.option(
    "--channel", type=Number(whole=True), metavar="N", help="Search only this channel, counted from 1."
)


@click.command()
@click.argument("path", metavar="REC")
@profile_options
@json_option
@channel_option
@click.option("--failures", is_flag=True, help="Also print detections that gave no packet.")
@click.option("--backend", metavar="model|rtl", help="Play the recording through the fabric.")
@click.option("--raw", "raw_symbols", type=Number(1, whole=True), metavar="N", help="Print a bare burst of N symbols.")
@click.option("--sound-mps", type=Number(), default=SOUND_MPS, show_default=True, help="The speed of sound.")
def command(
    path: str,
    profile: str | None,
    settings: tuple[str, ...],
    as_json: bool,
    channel: int | None,
    failures: bool,
    backend: str | None,
    raw_symbols: int | None,
    sound_mps: float,
) -> None:
    """Print the packets in REC: a WAV, FLAC or SigMF file, or - for standard input.

    With no --profile or --set, it looks for every built-in profile that the sample rate can hold.
    """
    chosen = chosen_profile(profile, settings) if profile is not None or settings else None
    if raw_symbols and (as_json or failures or backend):
        raise ModemError("--raw prints only bits, read in software. Leave out --json, --failures and --backend.")
    with Progress(" samples") as progress, open_recording(path, progress.warn) as opened:
        recording = progress.following(opened.only(channel))
        if raw_symbols:
            bits = _bare_burst(recording, chosen or Profile.load(), raw_symbols)
            with progress.aside():
                click.echo(bits)
            return
        for event in events(recording, chosen, backend, sound_mps):
            if failures or isinstance(event, Packet):
                with progress.aside():
                    show(event, as_json)


def _bare_burst(recording: Recording, profile: Profile, symbols: int) -> str:
    from ..._waveforms.fsk.raw import read_raw

    waveform = fsk_for_raw(profile)
    audible(recording, profile)
    blocks = (block.T for block in recording.blocks)
    return "".join(str(int(bit)) for bit in read_raw(blocks, waveform, symbols, recording.rate_hz, recording.centre_hz))
