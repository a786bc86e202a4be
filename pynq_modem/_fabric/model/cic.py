"""Cascaded integrator-comb decimator with unit gain."""

from __future__ import annotations

import numpy as np


class Cic:
    """Decimates by 2 ** shift. Output m is made when input (m + 1) * 2 ** shift - 1 arrives."""

    def __init__(self, order: int, shift: int) -> None:
        self._order, self._shift = order, shift
        self._kept = np.zeros((order - 1) * ((1 << shift) - 1), np.int32)

    def run(self, samples: np.ndarray) -> np.ndarray:
        # The same filter as `shift` halvings, each behind `order` two-point sums. 31 bits hold the result.
        ratio = 1 << self._shift
        joined = np.concatenate([self._kept, samples.astype(np.int32)])
        count = (len(joined) - (self._order - 1) * (ratio - 1)) // ratio
        self._kept = joined[count * ratio :]
        for _ in range(self._shift):
            for _ in range(self._order - 1):
                joined = joined[1:] + joined[:-1]
            joined = joined[1::2] + joined[:-1:2]
        return joined[:count] >> (self._order * self._shift)
