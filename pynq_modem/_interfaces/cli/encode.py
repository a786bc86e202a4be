"""`pynq-modem encode`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import IO

import click
import numpy as np

from ..._coding.bits import to_bits
from ..._errors import ModemError
from ..._offline import GAP_S, LEVEL, MAX_GAP_S, bursts, encoding_rate, payloads
from ..._packet import BROADCAST, MAX_AIRTIME_S, Message
from ..._profiles import Profile, waveform_of
from ..._recordings import create_recording
from ..._waveforms.fsk.transmit import modulate_raw
from ..._waveforms.fsk.waveform import FskWaveform
from .options import BYTE, Number, chosen_profile, profile_options
from .outputs import require_output
from .progress import Progress


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option(
    "-o", "--output", required=True, metavar="OUT", help="A .wav, .flac or .sigmf-meta file, or - for a pipe."
)
@profile_options
@click.option("--rate", "rate_hz", type=Number(), metavar="HZ", help="Sample rate. `profiles` lists the defaults.")
@click.option("--packet-bytes", type=Number(1, whole=True), metavar="N", help="Payload a packet. Default: the most.")
@click.option("--gap-s", type=Number(0, MAX_GAP_S), default=GAP_S, show_default=True, help="Silence between packets.")
@click.option("--source", type=BYTE, default=0, show_default=True, help="The sender's address.")
@click.option("--to", "destination", type=BYTE, default=BROADCAST, show_default=True, help="The receiver's; 255: all.")
@click.option("--raw", is_flag=True, help="Bare FSK symbols: no preamble, taper, whitening or code.")
@click.option("--speech", is_flag=True, help="FILE is speech, to send at 2,400 bps. The default profile is trident.")
@click.option("--text", default="", help="With --speech, text to send beside it.")
def command(
    file: IO[bytes],
    output: str,
    profile: str | None,
    settings: tuple[str, ...],
    rate_hz: float | None,
    packet_bytes: int | None,
    gap_s: float,
    source: int,
    destination: int,
    raw: bool,
    speech: bool,
    text: str,
) -> None:
    """Turn FILE (- for standard input) into packets in a recording."""
    chosen = chosen_profile("trident" if speech and profile is None else profile, settings)
    rate_hz = encoding_rate(chosen, rate_hz)
    path = str(getattr(file, "name", ""))
    size = os.path.getsize(path) if os.path.isfile(path) else None
    if output != "-":
        require_output(output)
    if speech:
        from ...speech import encode

        if raw or packet_bytes or gap_s != GAP_S:
            raise ModemError("--speech sets its own packets and gaps. Leave out --raw, --packet-bytes and --gap-s.")
        talk = "-" if path in ("", "<stdin>") else path
        encode(talk, output, profile=chosen, text=text, rate_hz=rate_hz, source=source, destination=destination)
        return
    if text:
        raise ModemError("--text goes beside speech. Add --speech, or put the text in FILE.")
    if raw and packet_bytes is None:
        packet_bytes = _most_raw_bytes(chosen)

    about_frames = None
    if size is not None:
        each = max(1, min(size, packet_bytes or size, chosen.max_payload_bytes))
        about_frames = round((size // each + 1) * (chosen.airtime_s(each) + gap_s) * rate_hz)
    with (
        Progress("B") as progress,
        create_recording(output, rate_hz, about_frames=about_frames, computed=True) as writer,
    ):
        progress.total = size
        pieces = _counted(payloads(file, chosen, packet_bytes), progress)
        addressed = Message(b"", source, destination)
        for burst in _bare(pieces, chosen, rate_hz) if raw else bursts(pieces, chosen, rate_hz, addressed):
            if writer.frames:
                writer.write_silence(round(gap_s * rate_hz))
            writer.write(burst)


def fsk_for_raw(profile: Profile) -> FskWaveform:
    waveform = waveform_of(profile)
    if not isinstance(waveform, FskWaveform):
        raise ModemError(f"--raw is for FSK, and {profile.name} is not. Choose an FSK profile, such as ffh-500.")
    return waveform


def _most_raw_bytes(profile: Profile) -> int:
    return int(MAX_AIRTIME_S / fsk_for_raw(profile).tones.period_s) // 8


def _bare(pieces: Iterable[bytes], profile: Profile, rate_hz: float) -> Iterator[np.ndarray]:
    most = _most_raw_bytes(profile)
    for piece in pieces:
        if not 0 < len(piece) <= most:
            raise ModemError(f"a bare burst of {profile.name} holds 1 to {most} bytes, and this one has {len(piece)}.")
        yield LEVEL * modulate_raw(fsk_for_raw(profile), to_bits(piece), rate_hz)


def _counted(pieces: Iterable[bytes], progress: Progress) -> Iterator[bytes]:
    for piece in pieces:
        yield piece
        progress.advance(len(piece))
