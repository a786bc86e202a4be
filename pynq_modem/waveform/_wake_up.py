"""The preamble that wakes the fabric, for any waveform to begin with."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._dsp.channeliser import Band
from .._dsp.clicks import PING_S
from .._dsp.preamble import (
    CARRIER_HZ,
    PREAMBLE,
    ROLLOFF,
    SYMBOL_RATE_HZ,
    find_preambles,
    preamble_offset,
    without_tones,
)
from .._dsp.pulses import HALF_SPAN, root_raised_cosine
from ._contract import FabricAid


@dataclass(frozen=True)
class WakeUp:
    """The 512 CAZAC symbols that start a `qpsk-20k` packet. The fabric spots them at any carrier and rate.

    Other waveforms start with them too, so a listener must return None unless its own signal follows.
    Baseband is [channel, sample] in `band`, which has two samples to a symbol.

    >>> heard = np.pad(WakeUp().envelope(), 4000)[None]
    >>> [abs(start - 4000) < 32 for start in WakeUp().find(heard)]
    [True]
    """

    SYMBOLS = PREAMBLE
    ROLLOFF = ROLLOFF  # of their root-raised cosine
    SAMPLES = 2 * (len(PREAMBLE) + 2 * HALF_SPAN)  # with both tails of the pulse

    carrier_hz: float = CARRIER_HZ
    symbol_rate_hz: float = SYMBOL_RATE_HZ  # a multiple of 50, and 2,000 or more

    @cached_property
    def band(self) -> Band:
        """For the listener. It is flat over 1.8 times the symbol rate, and pings are blanked in it."""
        return Band(self.carrier_hz, round(2 * self.symbol_rate_hz), PING_S)

    @property
    def fabric_aid(self) -> FabricAid:
        """For the waveform's own `fabric_aid`, if its listener's band is this one's."""
        return FabricAid.WAKE_UP

    @staticmethod
    def envelope(oversampling: int = 1) -> np.ndarray:
        """The wake-up as complex64 of power 1, at this multiple of the band's rate."""
        step = 2 * oversampling
        spikes = np.zeros(len(PREAMBLE) * step, complex)
        spikes[::step] = PREAMBLE
        pulse = root_raised_cosine(np.arange(-HALF_SPAN * step, HALF_SPAN * step + 1) / step, ROLLOFF)
        return np.convolve(spikes, pulse).astype(np.complex64)

    def find(self, baseband: np.ndarray) -> list[int]:
        """The samples at which one seems to start. It must see twice `SAMPLES` past each, and echoes make it late."""
        return [start - 2 * HALF_SPAN for start in find_preambles(baseband)]

    def shift_hz(self, baseband: np.ndarray, start: int) -> float:
        """The Doppler shift of the one found at `start`, up to a 64th of the symbol rate either way."""
        heard = baseband[:, start + 2 * HALF_SPAN :][:, : 2 * len(PREAMBLE)]
        return preamble_offset(without_tones(heard), 0) * self.symbol_rate_hz
