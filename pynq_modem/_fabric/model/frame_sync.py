"""GEN1's frame synchroniser: a moving average of each correlator's magnitude against a threshold."""

from __future__ import annotations

import numpy as np

MAGNITUDE_SHIFT = 5


class FrameSync:
    """`threshold` is W times H. A frame needs a rise: a full window under the threshold must come first."""

    def __init__(self, window: int, threshold: int) -> None:
        self._window, self._threshold = window, threshold
        self._kept = np.zeros((2, window), np.int64)
        self._seen = 0
        self._armed = False

    def run(self, outputs: np.ndarray) -> np.ndarray:
        """For each pair of correlator outputs, of shape (2, n): is a frame found?"""
        outputs = np.asarray(outputs, np.int64)
        sizes = np.concatenate([self._kept, np.maximum(outputs, ~outputs) >> MAGNITUDE_SHIFT], axis=1)
        totals = sizes.cumsum(axis=1)
        above = (totals[:, self._window :] - totals[:, : -self._window] >= self._threshold).any(axis=0)
        full = np.arange(len(above)) >= self._window - 1 - self._seen
        armed = np.logical_or.accumulate(np.r_[self._armed, full & ~above])
        self._kept, self._armed = sizes[:, -self._window :], bool(armed[-1])
        self._seen = min(self._seen + len(above), self._window)
        return above & armed[:-1]
