"""Reductions that NumPy is slow at on a 32-bit ARM."""

from __future__ import annotations

import numpy as np

from .._kernels import Kernel
from .fourier import fft

_DOTS, _LARGEST = Kernel("sums.c", "dots"), Kernel("sums.c", "largest")
_ENERGIES = Kernel("cells.c", "cell_energies")
_FIND_ZEROS = Kernel("sums.c", "find_zeros")
_PERIODOGRAM = Kernel("sums.c", "periodogram")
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
    _ENERGIES(np.ascontiguousarray(samples).view(np.float32), out.size, 2 * length, out)
    return out


def unit_gains(baseband: np.ndarray) -> np.ndarray:
    """For each channel of complex64, as a column, what brings its largest real or imaginary part to 1.

    Squares of squares of a file's own scale could leave float32's range.
    """
    rows = np.ascontiguousarray(baseband, np.complex64).view(np.float32)
    peaks = [_LARGEST(row, len(row)) if _LARGEST else abs(row).max(initial=0) for row in rows]
    return np.array([[1 / max(peak, 1e-30)] for peak in peaks], np.float32)


def blanks(samples: np.ndarray) -> np.ndarray:
    """The places in complex64 `samples`, once flattened, that are exactly 0. It is quick when there are none."""
    if not _FIND_ZEROS:
        return np.flatnonzero(samples == 0)
    if not (count := _FIND_ZEROS(samples, samples.size, _NO_PLACES, 0)):
        return _NO_PLACES
    places = np.empty(count, np.int32)
    _FIND_ZEROS(samples, samples.size, places, count)
    return places


def periodogram(samples: np.ndarray, gain: float, size: int) -> np.ndarray:
    """The power in each bin of `gain` times `samples`, added up over pieces of `size`: a power of two, 16 to 8,192."""
    if _PERIODOGRAM:
        power = np.empty(size, np.float32)
        _PERIODOGRAM(samples, len(samples), gain, size, power)
        return power
    bins = fft(np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)) * np.float32(gain)
    return np.sum(bins.real**2 + bins.imag**2, axis=0)
