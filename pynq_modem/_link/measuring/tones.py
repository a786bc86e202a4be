"""The steady tones of a sounding, and how fast they show the echoes to change.

Motion that all echoes share only turns a tone's phase. Echoes with Doppler shifts of their own also make its amplitude
waver, at a pace that is their rms spread whether or not one of them holds still (Rice, 1948). So no phase is followed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._dsp.fading.spread import spread_of_losses
from ..._packet import SOUND_MPS

TONES_S = 2.0  # half the period of a usual wave
_PERIOD_S = 0.1  # of their sum, so that it is cheap to make
_FADE_S = 0.002
_SETTLE_S = 0.15  # for the echoes to build up
_MOST_TONES = 12
_LOOK_CYCLES = 500  # of the highest frequency. A look this short keeps its tone under 0.5 m/s of heave
_LONGEST_LOOK_S = 0.05
_BINS_APART = 8  # of a look, so that there is only noise half way between two tones
_LEAST_SNR = 3.0  # in a look
_LAGS = 2 ** np.arange(8)  # in looks
_LONGEST_LAG_S = 0.5


@dataclass(frozen=True)
class Tones:
    """They lie evenly across a band."""

    low_hz: float
    high_hz: float

    def samples(self, rate_hz: float) -> np.ndarray:
        size = round(_PERIOD_S * rate_hz)
        bins = np.rint(self._frequencies_hz * _PERIOD_S).astype(int)
        spectrum = np.zeros(size // 2 + 1, complex)
        spectrum[bins] = np.exp(1j * np.pi * np.arange(len(bins)) ** 2 / len(bins))  # Newman's phases keep peaks low
        period = np.fft.irfft(spectrum, size)
        sound = np.resize((period / np.abs(period).max()).astype(np.float32), round(TONES_S * rate_hz))
        fade = np.linspace(0, 1, round(_FADE_S * rate_hz))
        sound[: len(fade)] *= fade
        sound[-len(fade) :] *= fade[::-1]
        return sound

    def doppler_spread_hz(self, heard: np.ndarray, rate_hz: float, speed_mps: float) -> float | None:
        """`heard` begins as they do. Each tone counts by its SNR, and the result is None if all are too weak."""
        tones_hz = self._frequencies_hz * (1 + speed_mps / SOUND_MPS)
        tones_hz = tones_hz[tones_hz + self._spacing_hz / 2 < rate_hz / 2]  # the sender may have the higher rate
        heard = heard[round(_SETTLE_S * rate_hz) : round((TONES_S - _SETTLE_S / 3) * rate_hz)]
        size = round(self._look_s * rate_hz)
        looks = heard[: len(heard) // size * size].reshape(-1, size).astype(np.float32, copy=False)
        noise = np.mean(_amplitudes(looks, (tones_hz + self._spacing_hz / 2) / rate_hz) ** 2, axis=0)
        amplitudes = _amplitudes(looks, tones_hz / rate_hz) / np.sqrt(noise + 1e-20)
        amplitudes = amplitudes[:, np.mean(amplitudes**2, axis=0) > 1 + _LEAST_SNR]
        if not amplitudes.size:
            return None
        snr = np.mean(amplitudes**2) - 1
        lags = _LAGS[_LAGS * self._look_s <= _LONGEST_LAG_S]
        # Noise alone, which now has a power of 1, makes that mean square 1.
        losses = np.array([2 * (np.mean((amplitudes[lag:] - amplitudes[:-lag]) ** 2) - 1) / snr for lag in lags])
        errors = np.full(len(lags), 4 / snr / np.sqrt(amplitudes.size))
        return spread_of_losses(lags * size / rate_hz, losses, np.ones(len(lags)), errors, 2 * len(lags))

    @property
    def _look_s(self) -> float:
        return min(_LOOK_CYCLES / self.high_hz, _LONGEST_LOOK_S)

    @property
    def _count(self) -> int:
        return min(max(int((self.high_hz - self.low_hz) * self._look_s / _BINS_APART), 1), _MOST_TONES)

    @property
    def _spacing_hz(self) -> float:
        return (self.high_hz - self.low_hz) / self._count

    @property
    def _frequencies_hz(self) -> np.ndarray:
        return np.rint((self.low_hz + (np.arange(self._count) + 0.5) * self._spacing_hz) * _PERIOD_S) / _PERIOD_S


def _amplitudes(looks: np.ndarray, cycles_per_sample: np.ndarray) -> np.ndarray:
    """[look, frequency]."""
    size = looks.shape[1]
    filters = np.hanning(size)[:, None] * np.exp(2j * np.pi * np.outer(np.arange(size), cycles_per_sample))
    return np.abs((looks @ filters.astype(np.complex64).view(np.float32)).view(np.complex64)).astype(float)
