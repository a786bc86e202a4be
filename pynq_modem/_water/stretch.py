"""Reads a block of sound at a slightly different rate, as a path that grows or shrinks does."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from .._kernels import Kernel

_STRETCH = Kernel("water.c", "stretch")
_PHASES = 8  # values for each sample, between which a straight line is drawn


class FineBlock:
    """The signal of `size` samples that has this real spectrum, at any time within it."""

    def __init__(self, spectrum: np.ndarray, size: int) -> None:
        self._values = fft.irfft(spectrum.astype(np.complex64) * _advances(size), size)  # [phase, sample]

    def stretched(self, offset: float, stretch: float, gain: float) -> np.ndarray:
        """Sample n is the signal at (n + offset) / stretch, times `gain`. The offset is from 0 to 1."""
        size = self._values.shape[1]
        count = int((size - 2) * stretch)
        step = _PHASES / stretch
        if _STRETCH:
            samples = np.empty(count, np.float32)
            _STRETCH(self._values, _PHASES, size, offset * step, step, gain, count, samples)
            return samples
        places = (np.arange(count) + offset) * step
        whole = places.astype(np.intp)
        values = self._values.T.ravel()
        before = values[whole]
        return (gain * (before + (places - whole) * (values[whole + 1] - before))).astype(np.float32)


@lru_cache(maxsize=4)
def _advances(size: int) -> np.ndarray:
    """[phase, bin]: what moves a signal on by each fraction of a sample."""
    return np.exp(2j * np.pi * np.outer(np.arange(_PHASES) / _PHASES, fft.rfftfreq(size))).astype(np.complex64)
