"""The minimum-mean-square-error filter of every equaliser here, with its kernel."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import Kernel

_EQUALISE = Kernel("channel.c", "equalise")


def mmse(
    samples: np.ndarray, taps: np.ndarray, trust: np.ndarray, doubt: np.ndarray, block: int, before: int, window: int
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates of the symbols in [hydrophone, sample], and their noise variance in each block.

    `taps` is [hydrophone, block, tap], `trust` is 1 over each hydrophone's noise, and `doubt` is the symbols' variance
    in each block. A block's `window` of samples, a power of two, begins `before` ahead of it.
    """
    blocks = taps.shape[1]
    if _EQUALISE:
        out = np.empty(blocks * block, np.complex64)
        variance = np.empty(blocks, np.float32)
        _EQUALISE(samples, *samples.shape, taps, *taps.shape[1:], trust, doubt, block, before, window, out, variance)
        return out, variance
    padded = np.pad(samples, ((0, 0), (before, blocks * block + window)))
    windows = sliding_window_view(padded, window, axis=1)[:, ::block][:, :blocks]
    responses = fft(taps, window)
    weights = trust.astype(np.float32)[:, None, None]
    matched = np.sum(weights * responses.conj() * fft(windows), axis=0)
    gain = np.sum(weights * (responses.real**2 + responses.imag**2), axis=0)
    inverse = 1 / (1 + doubt.astype(np.float32)[:, None] * gain)
    share = np.mean(gain * inverse, axis=1) + np.float32(1e-9)
    return (ifft(matched * inverse)[:, before : before + block] / share[:, None]).ravel(), inverse.mean(axis=1) / share
