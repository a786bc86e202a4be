"""The minimum-mean-square-error filter of every equaliser here, with its kernel."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import Kernel

_DESIGN = Kernel("channel.c", "design_filters")
_APPLY = Kernel("channel.c", "apply_filters")
_EQUALISE = Kernel("channel.c", "equalise")


def design(taps: np.ndarray, trust: np.ndarray, doubt: float, window: int) -> tuple[np.ndarray, float]:
    """The conjugates of the filters [hydrophone, bin] that give unbiased symbols, and those symbols' noise variance.

    `taps` is [hydrophone, tap], `trust` is 1 over each hydrophone's noise, and `doubt` is the symbols' own variance.
    """
    if _DESIGN:
        filters = np.empty((len(taps), window), np.complex64)
        return filters, _DESIGN(taps, *taps.shape, taps.shape[1], trust, doubt, window, filters)
    responses = fft(taps, window)
    weights = trust.astype(np.float32)[:, None]
    gain = np.sum(weights * (responses.real**2 + responses.imag**2), axis=0)
    inverse = 1 / (1 + np.float32(doubt) * gain)
    share = np.mean(gain * inverse) + np.float32(1e-9)
    return responses * (weights * inverse / share), float(inverse.mean() / share)


def filtered(samples: np.ndarray, filters: np.ndarray, first: int, blocks: int, block: int, before: int) -> np.ndarray:
    """Blocks of the symbols in [hydrophone, sample], from the `first`. Each one's window begins `before` ahead."""
    window = filters.shape[1]
    if _APPLY:
        out = np.empty(blocks * block, np.complex64)
        _APPLY(samples, *samples.shape, first - before, filters, blocks, block, before, window, out)
        return out
    padded = np.pad(samples, ((0, 0), (before, first + blocks * block + window)))[:, first:]
    windows = sliding_window_view(padded, window, axis=1)[:, ::block][:, :blocks]
    return ifft(np.sum(fft(windows) * filters.conj()[:, None], axis=0))[:, before : before + block].ravel()


def mmse(
    samples: np.ndarray, taps: np.ndarray, trust: np.ndarray, doubt: np.ndarray, block: int, before: int, window: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `design` and `filtered`, with other `taps` [hydrophone, block, tap] and another `doubt` in each block."""
    blocks = taps.shape[1]
    out = np.empty((blocks, block), np.complex64)
    variance = np.empty(blocks, np.float32)
    if _EQUALISE:
        room = np.empty((len(taps), window), np.complex64)
        lengths = block, before, window
        _EQUALISE(samples, *samples.shape, taps, *taps.shape[1:], trust, doubt, *lengths, room, out, variance)
    else:
        for number in range(blocks):
            filters, variance[number] = design(taps[:, number], trust, doubt[number], window)
            out[number] = filtered(samples, filters, number * block, 1, block, before)
    return out.ravel(), variance
