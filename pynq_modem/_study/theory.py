"""Bit error rates in white noise of each profile's modulation, with no code and no overhead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._profiles import Profile, waveform_of
from .._waveforms.fsk import FskWaveform
from .._waveforms.janus import JanusWaveform
from .._waveforms.scfde import ScfdeWaveform

_SERIES_TERMS = 200


@dataclass(frozen=True)
class Theory:
    modulation: str
    correlation: float = 0.0  # of FSK's two tones

    def __str__(self) -> str:
        overlap = f", tones correlated {self.correlation:.2f}" if self.correlation else ""
        return f"theory: uncoded {self.modulation}{overlap}"

    def ber(self, ebn0_db: ArrayLike) -> np.ndarray:
        ebn0 = 10 ** (np.asarray(ebn0_db, float) / 10)
        if self.modulation == "QPSK":
            return special.ndtr(-np.sqrt(2 * ebn0))
        if self.modulation == "16-QAM":
            one, three, five = (special.ndtr(-steps * np.sqrt(0.8 * ebn0)) for steps in (1, 3, 5))
            return (3 * one + 2 * three - five) / 4
        # Q1(a, b) - exp(-(a^2 + b^2) / 2) I0(ab) / 2 as a series. For orthogonal tones it is exp(-Eb/2N0) / 2.
        apart = np.sqrt(1 - self.correlation**2)
        a, b = np.sqrt(ebn0 / 2 * (1 - apart)), np.sqrt(ebn0 / 2 * (1 + apart))
        series = sum((a / b) ** order * special.ive(order, a * b) for order in range(1, _SERIES_TERMS))
        return np.exp(-((b - a) ** 2) / 2) * (special.ive(0, a * b) / 2 + series)


def theory_for(profile: Profile) -> Theory:
    waveform = waveform_of(profile)
    if isinstance(waveform, FskWaveform):
        return Theory("non-coherent FSK", round(abs(float(np.sinc(waveform.spacing_hz * waveform.symbol_s))), 9))
    if isinstance(waveform, JanusWaveform):
        return Theory("non-coherent FSK")
    return Theory("16-QAM" if isinstance(waveform, ScfdeWaveform) else "QPSK")
