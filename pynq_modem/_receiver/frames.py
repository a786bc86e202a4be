"""The work on each frame that searches share: with each other, and with their own next step."""

from __future__ import annotations

import numpy as np

from ..waveform.tools import Framer


class SharedFrames:
    """A framer's latest rows in one band. Only the thread that searches uses it."""

    def __init__(self, framer: Framer) -> None:
        self.hop = framer.hop
        self._framer = framer
        self._first = 0  # the number of the first frame that is kept
        self._rows = np.zeros((0, 0, 0), np.float32)
        self._longest = 0  # of the windows, in frames

    def rows(self, window: np.ndarray, origin: int) -> np.ndarray:
        """For baseband from sample `origin`, which is a multiple of the hop."""
        hop = self.hop
        count = (window.shape[1] - self._framer.length) // hop + 1
        self._longest = max(self._longest, count)
        at = origin // hop - self._first
        known = self._rows.shape[1] - at
        if at < 0 or known <= 0:
            self._first += at
            self._rows = self._framer.rows(window)
            return self._rows
        if known < count:
            # No search lags another by more than its own window.
            dropped = max(at + count - self._longest * 3 // 2, 0)
            new = self._framer.rows(window[:, known * hop :])
            self._rows = np.concatenate([self._rows[:, dropped:], new], axis=1)
            self._first += dropped
            at -= dropped
        return self._rows[:, at : at + count]
