"""Cascaded integrator-comb decimator with unit gain."""

from __future__ import annotations

import numpy as np

from pynq_modem._kernels import Kernel

_HALVINGS = Kernel("synchronisers.c", "cic_halvings")


class Cic:
    """Decimates by 2 ** shift. Output m is made when input (m + 1) * 2 ** shift - 1 arrives."""

    def __init__(self, order: int, shift: int) -> None:
        self._order, self._shift = order, shift
        self._kept = np.zeros((order - 1) * ((1 << shift) - 1), np.int16)

    def run(self, samples: np.ndarray) -> np.ndarray:
        """int16 in and out."""
        ratio = 1 << self._shift
        joined = np.concatenate([self._kept, np.asarray(samples, np.int16)])
        count = (len(joined) - (self._order - 1) * (ratio - 1)) // ratio
        self._kept = joined[count * ratio :]
        if not _HALVINGS:
            return self._halve(joined.astype(np.int32))[:count].astype(np.int16)
        out = np.empty(count, np.int16)
        _HALVINGS(joined, len(joined), self._order, self._shift, np.empty(2 * len(joined), np.int32), count, out)
        return out

    def _halve(self, values: np.ndarray) -> np.ndarray:
        """The same filter as `shift` halvings, each behind `order` two-point sums. 31 bits hold the result."""
        for _ in range(self._shift):
            for _ in range(self._order - 1):
                values = values[1:] + values[:-1]
            values = values[1::2] + values[:-1:2]
        return values >> (self._order * self._shift)
