"""A packet's samples beside what is known to have been sent, both as baseband."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._dsp.channeliser import Band, mix_down
from .._packet import Message
from ..waveform import Waveform
from .excerpt import Excerpt

_OVERSAMPLING = 1.25  # so that the band is flat, and can be read between samples
_HEADROOM = 1.2
_LOOK = 16  # samples over which two packets are compared
_ALIKE = 0.95
_USUAL_BYTES = 16


@dataclass(frozen=True, eq=False)
class View:
    """`heard` is [hydrophone, sample], with the packet's first arrival near `start`.

    Unless `sent` is `certain`, all after its opening follows from the receiver's guess at the payload.
    """

    waveform: Waveform
    band: Band
    heard: np.ndarray
    start: int
    sent: np.ndarray
    opening: int  # how many samples every such packet begins with
    certain: bool
    sized: bool  # whether `sent` is as long as the packet was

    @classmethod
    def of(cls, excerpt: Excerpt, time_s: float, waveform: Waveform, message: Message | None, certain: bool) -> View:
        """With no `message`, not even the header was read."""
        band = band_of(waveform)
        heard = mix_down(excerpt.samples, excerpt.rate_hz, band, excerpt.centre_hz)
        start = min(max(round((time_s - excerpt.start_s) * band.rate_hz), 0), heard.shape[1])
        if message is None:
            sent = _baseband(waveform, Message(b""))
            return cls(waveform, band, heard, start, sent, _opening(waveform, None), certain=False, sized=False)
        sent = _baseband(waveform, message)
        return cls(waveform, band, heard, start, sent, _opening(waveform, len(message.payload)), certain, sized=True)

    @property
    def known(self) -> int:
        return len(self.sent) if self.certain else self.opening

    @property
    def width_hz(self) -> float:
        low_hz, high_hz = self.waveform.band_hz
        return high_hz - low_hz

    def samples(self, seconds: float) -> int:
        return round(seconds * self.band.rate_hz)


def band_of(waveform: Waveform) -> Band:
    low_hz, high_hz = waveform.band_hz
    return Band((low_hz + high_hz) / 2, max(1000 * math.ceil(_OVERSAMPLING * (high_hz - low_hz) / 1000), 4000))


def _baseband(waveform: Waveform, message: Message) -> np.ndarray:
    rate_hz = 8000 * math.ceil(_HEADROOM * waveform.min_rate_hz / 8000)
    return mix_down(waveform.modulate(message, rate_hz), rate_hz, band_of(waveform))[0]


@lru_cache(maxsize=64)
def _opening(waveform: Waveform, payload_bytes: int | None) -> int:
    """How many samples all packets of this size, or of any size, begin with. Two unlike ones show it."""
    sizes = (0, min(_USUAL_BYTES, waveform.max_payload_bytes)) if payload_bytes is None else (payload_bytes,) * 2
    one = _baseband(waveform, Message(bytes(sizes[0]), 0, 255, 0))
    other = _baseband(waveform, Message(b"\xff" * sizes[1], 254, 0, 127 * waveform.sealed))
    count = min(len(one), len(other)) // _LOOK
    looks = [each[: count * _LOOK].reshape(count, _LOOK) for each in (one, other)]
    energies = np.linalg.norm(looks[0], axis=1) * np.linalg.norm(looks[1], axis=1)
    unlike = (looks[0] * looks[1].conj()).sum(axis=1).real < _ALIKE * energies - 1e-2 * energies.mean()
    return _LOOK * max(int(unlike.argmax()) if unlike.any() else count, 1)
