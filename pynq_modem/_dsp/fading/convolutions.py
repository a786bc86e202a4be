"""The two fast convolutions that following a channel spends most of its time in, each with its kernel.

Symbols come in blocks, and each block has its own taps: sample m + k holds symbol m times tap k of m's block.
`spectra` are the transforms of the blocks, padded to a block plus the taps.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._kernels import Kernel
from ..fourier import fft, ifft

_ECHOES = Kernel("channel.c", "echoes")
_CORRELATE = Kernel("channel.c", "correlate")


def echoes(spectra: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The samples that the symbols give through [block, tap]."""
    blocks, count = taps.shape
    size = spectra.shape[1]
    total = np.empty(blocks * (size - count) + count, np.complex64)
    if len(spectra) != blocks:
        raise ValueError(f"there are {len(spectra)} blocks of symbols, and taps for {blocks}")
    if _ECHOES:
        _ECHOES(spectra, taps, blocks, count, size, total)
        return total
    total[:] = 0
    for number, echo in enumerate(ifft(spectra * fft(taps, size))):
        total[number * (size - count) :][:size] += echo
    return total


def correlate(samples: np.ndarray, weights: np.ndarray, spectra: np.ndarray, count: int) -> np.ndarray:
    """[block, tap]: each block's symbols against the samples, at `count` delays. Runs of samples share a weight."""
    blocks, size = spectra.shape
    cell = len(samples) // len(weights)
    if len(samples) != blocks * (size - count) + count:
        raise ValueError(f"{len(samples)} samples do not hold {blocks} blocks of {size - count} and {count} taps")
    if _CORRELATE:
        out = np.empty((blocks, count), np.complex64)
        _CORRELATE(samples, weights, cell, spectra, blocks, count, size, out)
        return out
    windows = sliding_window_view(samples * np.repeat(weights, cell), size)[:: size - count]
    return ifft(fft(windows) * spectra.conj())[:, :count]
