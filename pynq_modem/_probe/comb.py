"""The probe's sound: a sweep that repeats, which is a comb of tones one period's reciprocal apart."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._dsp.resample import turn

_SKIRT = 0.08  # of the band, on each side: a sharp edge would smear every echo along the delay axis
_UPSAMPLING = 32  # before linear interpolation
_FADE_S = 0.0005
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Comb:
    """The band and the period of a probe's tones."""

    low_hz: float
    high_hz: float
    period_s: float  # a whole number of milliseconds
    periods: int

    @property
    def carrier_hz(self) -> float:
        """The tone nearest to the middle."""
        return round((self.low_hz + self.high_hz) / 2 * self.period_s) / self.period_s

    @property
    def rate_hz(self) -> int:
        """Of its baseband: about twice the band, with an even number of samples in a period."""
        return 2000 * max(math.ceil((self.high_hz - self.low_hz) / 1000), 2)

    @property
    def size(self) -> int:
        """Baseband samples in a period."""
        return round(self.period_s * self.rate_hz)

    @property
    def top_hz(self) -> float:
        return self.high_hz + _SKIRT * (self.high_hz - self.low_hz)

    def tones(self) -> np.ndarray:
        """The FFT of one period of baseband, with a magnitude of 1 in the band."""
        offset_hz, skirt_hz = fft.fftfreq(self.size, 1 / self.rate_hz), self.top_hz - self.high_hz
        frequency_hz = self.carrier_hz + offset_hz
        outside = np.maximum(
            (self.low_hz - frequency_hz) / min(skirt_hz, self.low_hz), (frequency_hz - self.high_hz) / skirt_hz
        )
        # Each frequency comes at its own time in the period, which keeps the peak low.
        sweep_hz_per_s = (self.high_hz - self.low_hz + skirt_hz) / self.period_s
        return np.sin(np.pi / 2 * (1 - outside.clip(0, 1))) ** 2 * np.exp(-1j * np.pi * offset_hz**2 / sweep_hz_per_s)

    def fine_period(self) -> np.ndarray:
        """One period of that baseband at a higher rate."""
        tones, half = self.tones(), self.size // 2
        return fft.ifft(np.r_[tones[:half], np.zeros((_UPSAMPLING - 1) * self.size), tones[half:]]) * _UPSAMPLING

    def samples(self, rate_hz: float) -> np.ndarray:
        """All of it, with a peak of just under 1."""
        fine, duration_s = self.fine_period(), self.periods * self.period_s
        fine = np.r_[fine, fine[0]] * 0.9999 / np.abs(fine).max()
        out = np.empty(round(duration_s * rate_hz), np.float32)
        for first in range(0, len(out), _AT_ONCE):
            time_s = np.arange(first, min(first + _AT_ONCE, len(out))) / rate_hz
            baseband = np.interp(time_s / self.period_s % 1, np.linspace(0, 1, len(fine)), fine)
            fade = np.minimum(np.minimum(time_s, duration_s - time_s) / _FADE_S, 1)
            out[first : first + _AT_ONCE] = fade * (baseband * turn(self.carrier_hz * time_s)).real
        return out
