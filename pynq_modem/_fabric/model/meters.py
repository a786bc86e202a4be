"""Peak, level and clip meters on one input."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pynq_modem._kernels import Kernel

_MEASURE = Kernel("converters.c", "measure_magnitudes")
CLIP = 0x7F00


class Meters:
    """`level` is that of the last whole window, which has under 65,536 samples."""

    def __init__(self) -> None:
        self.peak = self.level = self.clips = 0
        self._sum = 0

    def run(self, adc: np.ndarray, window_ends: Iterable[int]) -> None:
        """A window of the level ends before each of the given samples."""
        first = 0
        for end in window_ends:
            self._add(adc[first:end])
            self.level = self._sum >> 6
            self._sum = 0
            first = end
        self._add(adc[first:])

    def _add(self, adc: np.ndarray) -> None:
        if len(adc):
            peak, clips, total = _measure(adc).tolist()
            self.peak = max(self.peak, peak)
            self.clips += clips
            self._sum += total


def _measure(adc: np.ndarray) -> np.ndarray:
    """The largest magnitude, the number of samples that clip, and the sum of the magnitudes."""
    found = np.empty(3, np.uint32)
    if _MEASURE:
        _MEASURE(adc, len(adc), found)
    else:
        sizes = np.abs(adc).view(np.uint16)
        found[:] = sizes.max(), np.count_nonzero(sizes >= CLIP), sizes.sum(dtype=np.uint32)
    return found
