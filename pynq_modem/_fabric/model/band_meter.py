"""The energy of each input in one band."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pynq_modem._fabric.registers import INPUT_COUNT
from pynq_modem._kernels import Kernel

_ADD_ENERGIES = Kernel("converters.c", "add_band_energies")
SHIFT = 5  # bits dropped before squaring
_LIMIT = 1 << 24


class BandMeter:
    """`energy` is that of the last whole window."""

    def __init__(self) -> None:
        self.energy = np.zeros(INPUT_COUNT, np.int64)
        self._sum = np.zeros(INPUT_COUNT, np.int64)

    def run(self, baseband: np.ndarray, window_ends: Iterable[int]) -> None:
        """Take [band sample, input, I and Q]. A window ends before each of the given band samples."""
        first = 0
        for end in window_ends:
            self._add(baseband[first:end])
            self.energy = self._sum
            self._sum = np.zeros(INPUT_COUNT, np.int64)
            first = end
        self._add(baseband[first:])

    def _add(self, baseband: np.ndarray) -> None:
        if _ADD_ENERGIES:
            _ADD_ENERGIES(baseband, len(baseband), self._sum)
        else:
            parts = (baseband >> SHIFT).clip(-_LIMIT, _LIMIT - 1).astype(np.int64).transpose(1, 2, 0).copy()
            self._sum += (parts * parts).sum(axis=(1, 2))
