"""The energy in each cell of a signal."""

from __future__ import annotations

import numpy as np

from .._kernels import Kernel

_ENERGIES = Kernel("cells.c", "cell_energies")


def cell_energies(rows: np.ndarray, cell: int) -> np.ndarray:
    """[row, cell] from float32 or complex64 [row, sample]: of each `cell` samples, as far as they last."""
    count = rows.shape[1] // cell
    width = cell * rows.itemsize // 4
    parts = np.ascontiguousarray(rows).view(np.float32)
    if not _ENERGIES:
        cells = parts[:, : count * width].reshape(len(rows), count, width)
        return np.einsum("rci,rci->rc", cells, cells)
    out = np.empty((len(rows), count), np.float32)
    _ENERGIES(parts, *parts.shape, width, out)
    return out
