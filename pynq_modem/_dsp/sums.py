"""Reductions that NumPy is slow at on a 32-bit ARM."""

from __future__ import annotations

import numpy as np

from .._kernels import Kernel

_DOTS = Kernel("sums.c", "dots")
_UNIT_GAINS = Kernel("sums.c", "unit_gains")
_ENERGIES = Kernel("cells.c", "cell_energies")
_FIND_ZEROS = Kernel("sums.c", "find_zeros")
_NO_PLACES = np.zeros(0, np.int32)


def dots(a: np.ndarray, b: np.ndarray, length: int) -> np.ndarray:
    """`a` times the conjugate of `b`, added up over each run of `length` along the last axis, as complex64.

    The arrays have one shape, which holds whole runs, and `length` is a multiple of 4.
    """
    if a.shape != b.shape or a.shape[-1] % length or length % 4:
        raise ValueError(f"arrays of {a.shape} and {b.shape} do not make runs of {length}")
    out = np.empty((*a.shape[:-1], a.shape[-1] // length), np.complex64)
    if _DOTS:
        _DOTS(a, b, out.size, length, out)
    else:
        out[...] = (a * b.conj()).reshape(*out.shape, length).sum(axis=-1)
    return out


def energies(samples: np.ndarray, length: int) -> np.ndarray:
    """The energy in each run of `length` along the last axis."""
    if not _ENERGIES or samples.dtype != np.complex64 or samples.shape[-1] % length:
        return dots(samples, samples, length).real
    out = np.empty((*samples.shape[:-1], samples.shape[-1] // length), np.float32)
    _ENERGIES(np.ascontiguousarray(samples).view(np.float32), 1, 2 * samples.size, 2 * length, out)
    return out


def unit_gains(baseband: np.ndarray) -> np.ndarray:
    """For each channel of complex64, as a column, what brings its largest real or imaginary part to 1.

    Squares of squares of a file's own scale could leave float32's range.
    """
    if _UNIT_GAINS:
        gains = np.empty((len(baseband), 1), np.float32)
        _UNIT_GAINS(baseband, *baseband.shape, gains)
        return gains
    parts = np.ascontiguousarray(baseband, np.complex64).view(np.float32)
    return 1 / abs(parts).max(axis=1, keepdims=True, initial=1e-30)


def blanks(samples: np.ndarray) -> np.ndarray:
    """The places in complex64 `samples`, once flattened, that are exactly 0. It is quick when there are none."""
    if not _FIND_ZEROS:
        return np.flatnonzero(samples == 0)
    if not (count := _FIND_ZEROS(samples, samples.size, _NO_PLACES, 0)):
        return _NO_PLACES
    places = np.empty(count, np.int32)
    _FIND_ZEROS(samples, samples.size, places, count)
    return places
