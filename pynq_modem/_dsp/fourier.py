"""Fourier transforms in single precision. SciPy's do not use 32-bit NEON, so on the board these are far quicker."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from .._kernels import Kernel

_FFT, _LONG_FFT = Kernel("fft.c", "fft"), Kernel("long_fft.c", "long_fft")
COMPILED_SIZES = {1 << power for power in range(4, 14)}


def fft(samples: np.ndarray, size: int | None = None) -> np.ndarray:
    """Along the last axis, cut or padded to `size`, as complex64. Sizes that `fast_size` gives are compiled."""
    return _transform(samples, size or samples.shape[-1], inverse=False)


def ifft(bins: np.ndarray, size: int | None = None) -> np.ndarray:
    """The inverse of `fft`."""
    return _transform(bins, size or bins.shape[-1], inverse=True)


@lru_cache(maxsize=256)
def fast_size(least: int) -> int:
    """The first size from `least` on that is 4 times a product of 2, 3 and 5, and at least 16."""
    return 4 * int(scipy.fft.next_fast_len(max(-(-least // 4), 4), real=True))


def cheap_size(least: int) -> int:
    """As `fast_size`, but a long one has at most two factors that are not 2. It is larger, and costs less."""
    if least <= max(COMPILED_SIZES):
        return fast_size(least)
    unit = 1 << (least - 1).bit_length() - 4
    return unit * int(scipy.fft.next_fast_len(-(-least // unit), real=True))


@lru_cache(maxsize=64)
def fast_size_within(most: int) -> int:
    """The last such size up to `most`, if there is one."""
    return next((size for size in range(most // 4 * 4, 15, -4) if size == fast_size(size)), most)


def _transform(values: np.ndarray, size: int, inverse: bool) -> np.ndarray:
    shape = values.shape[:-1]
    given = values, math.prod(shape), values.shape[-1], size, inverse
    if size in COMPILED_SIZES and _FFT:
        _FFT(*given, out := np.empty((*shape, size), np.complex64))
    elif size == fast_size(size) and _LONG_FFT:
        _LONG_FFT(*given, np.empty(size, np.complex64), out := np.empty((*shape, size), np.complex64))
    else:
        return (scipy.fft.ifft if inverse else scipy.fft.fft)(values.astype(np.complex64, copy=False), size)
    return out
