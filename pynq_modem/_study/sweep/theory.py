"""Bit error rates in white noise of each profile's modulation, with no code and no overhead."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._profiles import Profile, waveform_of
from ..._waveforms.coherent.waveform import ScfdeWaveform
from ..._waveforms.fsk import FskWaveform
from ..._waveforms.janus import JanusWaveform
from ..._waveforms.ofdm.frame import MODES
from ..._waveforms.ofdm.waveform import OfdmWaveform

_SERIES_TERMS = 200
_QAM = ("QPSK", "16-QAM", "64-QAM")  # with 1, 2 and 3 bits on each axis


@dataclass(frozen=True)
class Theory:
    """One modulation's textbook error rate."""

    modulation: str
    correlation: float = 0.0  # of FSK's two tones

    def __str__(self) -> str:
        overlap = f", tones correlated {self.correlation:.2f}" if self.correlation else ""
        return f"theory: uncoded {self.modulation}{overlap}"

    def ber(self, ebn0_db: ArrayLike) -> np.ndarray:
        ebn0 = 10 ** (np.asarray(ebn0_db, float) / 10)
        if self.modulation in _QAM:
            return _square_qam_ber(_QAM.index(self.modulation) + 1, ebn0)
        # Q1(a, b) - exp(-(a^2 + b^2) / 2) I0(ab) / 2 as a series. For orthogonal tones it is exp(-Eb/2N0) / 2.
        apart = np.sqrt(1 - self.correlation**2)
        a, b = np.sqrt(ebn0 / 2 * (1 - apart)), np.sqrt(ebn0 / 2 * (1 + apart))
        series = sum((a / b) ** order * special.ive(order, a * b) for order in range(1, _SERIES_TERMS))
        return np.exp(-((b - a) ** 2) / 2) * (special.ive(0, a * b) / 2 + series)


def _square_qam_ber(axis_bits: int, ebn0: np.ndarray) -> np.ndarray:
    """Exact for a Gray code: the chance of each level being taken for each other, times the bits that differ."""
    levels = 2**axis_bits
    half_step = np.sqrt(6 * axis_bits * ebn0 / (levels**2 - 1))  # over the noise's deviation
    total = np.zeros_like(ebn0)
    for sent, taken in itertools.permutations(range(levels), 2):
        apart, differing = abs(sent - taken), (sent ^ sent >> 1 ^ taken ^ taken >> 1).bit_count()
        beyond = special.ndtr(-(2 * apart + 1) * half_step) if 0 < taken < levels - 1 else 0
        total = total + differing * (special.ndtr(-(2 * apart - 1) * half_step) - beyond)
    return total / (levels * axis_bits)


def theory_for(profile: Profile) -> Theory:
    """A waveform from outside the package is set beside QPSK."""
    waveform = waveform_of(profile)
    if isinstance(waveform, FskWaveform):
        return Theory("non-coherent FSK", round(abs(float(np.sinc(waveform.spacing_hz * waveform.symbol_s))), 9))
    if isinstance(waveform, JanusWaveform):
        return Theory("non-coherent FSK")
    if isinstance(waveform, OfdmWaveform):
        return Theory(next(_QAM[mode.levels - 1] for mode in MODES if mode.name == waveform.mode))
    return Theory("16-QAM" if isinstance(waveform, ScfdeWaveform) else "QPSK")
