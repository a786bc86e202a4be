"""Baseband in half the memory, for the long packets that software reads only if the fabric cannot."""

from __future__ import annotations

import numpy as np

from ..._dsp.comb import scale_rows

_PEAK_COUNTS = 32767


class PackedBlock:
    """Complex [channel, sample] in 16 bits, sliced as an array is. Errors are 90 dB below each channel's peak."""

    def __init__(self, samples: np.ndarray) -> None:
        parts = samples.view(np.float32)
        peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1))
        self.shape = samples.shape
        self._units = np.where(peaks > 0, peaks / _PEAK_COUNTS, 1).astype(np.float32)
        self._counts = scale_rows(parts, 1 / self._units).astype(np.int16).reshape(*samples.shape, 2)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        parts = self._counts[index] * self._units[index[0], None, None]
        return parts.view(np.complex64)[..., 0]
