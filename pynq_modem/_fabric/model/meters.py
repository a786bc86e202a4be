"""Peak, level and clip meters on the input."""

from __future__ import annotations

import numpy as np

CLIP = 0x7F00
LEVEL_SAMPLES = 1 << 14


class Meters:
    def __init__(self) -> None:
        self.peak = self.level = self.clips = 0
        self._sum = 0

    def run(self, adc: np.ndarray, count: int) -> None:
        """The level's windows end where the sample counter reaches a multiple of LEVEL_SAMPLES."""
        sizes = np.abs(adc).view(np.uint16)
        peak = int(sizes.max())
        self.peak = max(self.peak, peak)
        if peak >= CLIP:
            self.clips += int(np.count_nonzero(sizes >= CLIP))
        first = 0
        for end in range(LEVEL_SAMPLES - count % LEVEL_SAMPLES, len(sizes) + 1, LEVEL_SAMPLES):
            self.level = (self._sum + int(sizes[first:end].sum(dtype=np.uint32))) >> 6
            self._sum, first = 0, end
        self._sum += int(sizes[first:].sum(dtype=np.uint32))
