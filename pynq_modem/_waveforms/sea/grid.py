"""How a band is cut into symbols and tones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import SOUND_MPS, Band
from pynq_modem.waveform.tools import PING_S

SIZE = 1024  # samples of a symbol
MOST_TONES = 832

_FEWEST_TONES = 192
_EDGE_TONES = 3  # unused, at both edges together
# Doppler shifts grow with frequency, and so does the spacing. Below 18 kHz it stays as it is there, 9.6 Hz.
_TOP_OVER_SPACING = 1881
_LOWEST_TOP_HZ = 18e3


@dataclass(frozen=True)
class Grid:
    """Tones are numbered from the lowest. Each has a whole number of cycles in a symbol of baseband."""

    centre_hz: float
    rate_hz: int
    tones: int

    @classmethod
    @lru_cache(maxsize=64)
    def of_band(cls, low_hz: float, high_hz: float) -> Grid:
        width_hz = high_hz - low_hz
        spacing_hz = max(high_hz, _LOWEST_TOP_HZ) / _TOP_OVER_SPACING
        spacing_hz = max(spacing_hz, width_hz / (MOST_TONES + _EDGE_TONES + 1))
        spacing_hz = min(spacing_hz, width_hz / (_FEWEST_TONES + 2 * _EDGE_TONES))
        rate_hz = 100 * round(spacing_hz * SIZE / 100)
        tones = (int(width_hz * SIZE / rate_hz) - _EDGE_TONES) // 4 * 4
        return cls((low_hz + high_hz) / 2, rate_hz, min(tones, MOST_TONES))

    @property
    def band(self) -> Band:
        return Band(self.centre_hz, self.rate_hz, min(PING_S, self.symbol_s / 4))

    @property
    def symbol_s(self) -> float:
        return SIZE / self.rate_hz

    @property
    def offsets(self) -> np.ndarray:
        """Of each tone from the centre, in spacings."""
        return np.arange(self.tones) - self.tones // 2

    @property
    def shifts_per_mps(self) -> np.ndarray:
        """How many spacings each tone rises for each m/s of closing speed."""
        return (self.centre_hz * self.symbol_s + self.offsets) / SOUND_MPS

    def speeds_mps(self, most_mps: float, step: float) -> np.ndarray:
        """Evenly about 0 and to at least `most_mps`. Each moves the highest tone `step` spacings from the last."""
        step_mps = step / self.shifts_per_mps[-1]
        count = math.ceil(most_mps / step_mps)
        return np.arange(-count, count + 1) * step_mps

    def lanes(self, in_full_band: int) -> int:
        """How many lanes it has, of a kind that MOST_TONES have so many of."""
        return math.ceil(in_full_band * self.tones / MOST_TONES)
