"""Speech to packets: into a recording, or out of a live modem."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._offline import bursts, encoding_rate
from .._packet import BROADCAST, Message
from .._profiles import Profile
from .._recordings import create_recording, python_warning, require_apart
from .._settings import number
from ._codec import new_codec
from ._format import FRAME_SAMPLES, PACKET_TYPE, RATE_HZ, Piece, Plan, plan_for, plan_in_slots
from ._sound import device_in, open_source

if TYPE_CHECKING:
    from .._modem import Modem, Transmission

DEFAULT_PROFILE = "trident"


def encode(
    talk: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    profile: Profile | str | os.PathLike[str] = DEFAULT_PROFILE,
    text: str | bytes = "",
    rate_hz: float | None = None,
    source: int = 0,
    destination: int = BROADCAST,
) -> None:
    """Save the sound file `talk` at `path` as packets, spaced as a live modem would send them.

    >>> speech.encode("talk.wav", "sent.wav", text="depth 12.4")
    """
    chosen, addressed = Profile.load(profile), Message(b"", source, destination, PACKET_TYPE)
    plan, rate_hz = plan_for(chosen), encoding_rate(chosen, rate_hz)
    file = talk if talk == "-" else Path(talk)  # never a microphone, which has no end
    require_apart(path, file)
    with open_source(file, python_warning) as blocks, create_recording(path, rate_hz, computed=True) as writer:
        payloads = (piece.pack() for piece in pieces(blocks, plan, text))
        for index, burst in enumerate(bursts(payloads, chosen, rate_hz, addressed)):
            writer.write_silence(round(index * plan.period_s * rate_hz) - writer.frames)
            writer.write(burst)


def send(
    modem: Modem,
    talk: str | os.PathLike[str],
    *,
    profile: Profile | str | os.PathLike[str] | None = None,
    text: str | bytes = "",
    destination: int = BROADCAST,
    duration_s: float | None = None,
) -> bool:
    """Stream a sound file, "mic" or "mic:NAME" until it ends, `duration_s` has passed or Ctrl-C is pressed.

    `text` fills the room beside the speech. Nothing is sent again. True if the modem sent it to the end.

    >>> with Modem.open(Water("open"), profile="qpsk-20k") as modem:
    ...     speech.send(modem, "talk.wav", duration_s=0.2)
    True
    """
    chosen = modem.profile if profile is None else Profile.load(profile)
    status = modem.status()
    if status["bytes_per_s"]:
        plan = plan_in_slots(status["max_payload_bytes"], status["bytes_per_s"])
    else:
        plan = plan_for(chosen, status["max_duty"], modem.profile.max_payload_bytes - status["max_payload_bytes"])
    if duration_s is not None:
        duration_s = number("duration_s", duration_s, 0, 1e7)

    def transmit(piece: Piece) -> Transmission:
        return modem.send(piece.pack(), profile=chosen, destination=destination, type=PACKET_TYPE)

    with open_source(talk, python_warning) as blocks:
        began_s, piece = modem.time_s, Piece(0)
        try:
            for index, piece in enumerate(pieces(_until(blocks, duration_s), plan, text)):
                if device_in(talk, "mic") is None or not piece.frames:  # a microphone sets its own pace
                    modem.sleep(max(began_s + index * plan.period_s - modem.time_s, 0))
                last = transmit(piece)
        except KeyboardInterrupt:
            transmit(Piece(piece.end, ends=True)).wait(3 * plan.period_s)
            raise
    return last.wait()


def pieces(blocks: Iterable[np.ndarray], plan: Plan, text: str | bytes) -> Iterator[Piece]:
    """The talk, then any text that is left. The last piece has no speech, so that a loss before it has a length."""
    codec, end = new_codec(), 0
    parts = _parts(text.encode(errors="surrogateescape") if isinstance(text, str) else text, plan.text_bytes)
    for frames in _framed(blocks, plan.frames):
        yield Piece(end, b"".join(map(codec.encode, frames)), next(parts, b""))
        end += len(frames)
    yield from (Piece(end, text=part) for part in parts)
    yield Piece(end, ends=True)


def _framed(blocks: Iterable[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """Arrays of `count` frames, and a shorter last one."""
    held, size = np.zeros(0, np.int16), count * FRAME_SAMPLES
    for block in blocks:
        held = np.hstack([held, block])
        while len(held) >= size:
            yield held[:size].reshape(-1, FRAME_SAMPLES)
            held = held[size:]
    if len(held):
        yield np.pad(held, (0, -len(held) % FRAME_SAMPLES)).reshape(-1, FRAME_SAMPLES)


def _parts(text: bytes, most: int) -> Iterator[bytes]:
    """Cut between UTF-8 characters, so that each part can be read without the others."""
    while text:
        starts = (at for at in range(most, most - 4, -1) if at >= len(text) or text[at] & 0xC0 != 0x80)
        cut = next(starts, most)
        yield text[:cut]
        text = text[cut:]


def _until(blocks: Iterable[np.ndarray], duration_s: float | None) -> Iterator[np.ndarray]:
    left = 2**62 if duration_s is None else round(duration_s * RATE_HZ)
    for block in blocks:
        yield block[: min(left, len(block))]
        if (left := left - len(block)) <= 0:
            return
