"""The frequency-domain equaliser, with soft decision feedback."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .channel import BLOCK, Channel

_SIZE = 4096
_BEFORE = 1280  # the inverse of an echoing channel reaches both ways in time


def equalise(channels: Sequence[Channel], symbols: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol as all hydrophones hear it once the others are cancelled, and that estimate's noise variance.

    `symbols` are the expected values that the channels last learnt from, and `doubt` their variances. With no
    decisions this is the linear MMSE equaliser, and with sure ones the matched filter. An estimate never leans on
    the decision for its own symbol.
    """
    blocks = len(channels[0].taps)
    matched, gain = np.zeros((blocks, _SIZE), np.complex64), np.zeros((blocks, _SIZE), np.float32)
    for channel in channels:
        response, trust = fft.fft(channel.taps, _SIZE), np.float32(1 / channel.noise_power(doubt))
        windows = sliding_window_view(np.pad(channel.residual, (_BEFORE, _SIZE)), _SIZE)[::BLOCK][:blocks]
        matched += trust * response.conj() * fft.fft(windows)
        gain += trust * (response.real**2 + response.imag**2)
    in_blocks = np.pad(doubt, (0, blocks * BLOCK - len(doubt))).reshape(blocks, BLOCK)
    typical = in_blocks.mean(axis=1, keepdims=True, dtype=np.float32)
    inverse = 1 / (1 + typical * gain)
    share = np.mean(gain * inverse, axis=1, keepdims=True) + np.float32(1e-9)
    correction = fft.ifft(matched * inverse)[:, _BEFORE : _BEFORE + BLOCK] / share
    variance = np.mean(inverse, axis=1, keepdims=True) / share
    return symbols + correction.ravel()[: len(symbols)], np.repeat(variance, BLOCK)[: len(symbols)]
