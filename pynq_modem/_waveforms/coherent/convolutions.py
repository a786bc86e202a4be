"""The three fast convolutions that the receiver spends most of its time in, each with its kernel.

Symbols come in blocks, and each block has its own taps: sample m + k holds symbol m times tap k of m's block.
`spectra` are the transforms of the blocks, padded to a block plus the taps.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import Kernel

WINDOW = 4096  # samples that the equaliser transforms at a time
_ECHOES, _CORRELATE, _EQUALISE = (Kernel("channel.c", name) for name in ("echoes", "correlate", "equalise"))


def echoes(spectra: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The samples that the symbols give through [block, tap]."""
    (blocks, count), size = taps.shape, spectra.shape[1]
    total = np.zeros(blocks * (size - count) + count, np.complex64)
    if _ECHOES:
        _ECHOES(spectra, taps, blocks, count, size, total)
        return total
    for number, echo in enumerate(ifft(spectra * fft(taps, size))):
        total[number * (size - count) :][:size] += echo
    return total


def correlate(samples: np.ndarray, weights: np.ndarray, spectra: np.ndarray, count: int) -> np.ndarray:
    """[block, tap]: each block's symbols against the samples, at `count` delays. Runs of samples share a weight."""
    (blocks, size), cell = spectra.shape, len(samples) // len(weights)
    if _CORRELATE:
        out = np.empty((blocks, count), np.complex64)
        _CORRELATE(samples, weights, cell, spectra, blocks, count, size, out)
        return out
    windows = sliding_window_view(samples * np.repeat(weights, cell), size)[:: size - count]
    return ifft(fft(windows) * spectra.conj())[:, :count]


def mmse(
    samples: np.ndarray, taps: np.ndarray, trust: np.ndarray, doubt: np.ndarray, block: int, before: int
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates of the symbols in [hydrophone, sample], and their noise variance in each block.

    `taps` is [hydrophone, block, tap], `trust` is 1 over each hydrophone's noise, and `doubt` is the symbols' variance
    in each block. A block's window begins `before` samples ahead of it.
    """
    blocks = taps.shape[1]
    if _EQUALISE:
        out, variance = np.empty(blocks * block, np.complex64), np.empty(blocks, np.float32)
        _EQUALISE(samples, *samples.shape, taps, *taps.shape[1:], trust, doubt, block, before, WINDOW, out, variance)
        return out, variance
    padded = np.pad(samples, ((0, 0), (before, blocks * block + WINDOW)))
    windows, responses = sliding_window_view(padded, WINDOW, axis=1)[:, ::block][:, :blocks], fft(taps, WINDOW)
    weights = trust.astype(np.float32)[:, None, None]
    matched = np.sum(weights * responses.conj() * fft(windows), axis=0)
    gain = np.sum(weights * (responses.real**2 + responses.imag**2), axis=0)
    inverse = 1 / (1 + doubt.astype(np.float32)[:, None] * gain)
    share = np.mean(gain * inverse, axis=1) + np.float32(1e-9)
    return (ifft(matched * inverse)[:, before : before + block] / share[:, None]).ravel(), inverse.mean(axis=1) / share
