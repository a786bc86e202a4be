"""Two 512-tap filters on one input, with a shadow bank of coefficients."""

from __future__ import annotations

import numpy as np

from pynq_modem._fabric.registers import TAPS
from pynq_modem._kernels import Kernel

_CORRELATE = Kernel("correlator.c", "correlate_pair")
OUTPUT_SHIFT = 17
BEATS = TAPS // 2
_FFT_FROM = 400  # outputs


def pack_taps(taps: np.ndarray) -> np.ndarray:
    """The stream's beats for int16 taps of shape (2, 512). Beat i holds taps i and i + 256 of both filters."""
    halves = np.asarray(taps).astype("<i2").reshape(2, 2, BEATS)
    return np.ascontiguousarray(halves.transpose(2, 1, 0)).reshape(-1).view("<u8")


def unpack_taps(beats: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(beats, "<u8").view("<i2").reshape(BEATS, 2, 2).transpose(2, 1, 0).reshape(2, TAPS)


def correlate(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Outputs of shape (2, n) for n int16 samples that follow 511 of history.

    Sums stay under 2 ** 40, so the FFT's error is far under the half that rounding removes.
    """
    if _CORRELATE:
        outputs = np.empty((2, len(samples) - TAPS + 1), np.int64)
        _CORRELATE(samples, outputs.shape[1], taps, outputs)
        return outputs
    samples, taps = np.asarray(samples, float), np.asarray(taps, float)
    if len(samples) - TAPS < _FFT_FROM:
        sums = np.array([np.convolve(samples, row, "valid") for row in taps])
    else:
        size = 1 << (len(samples) - 1).bit_length()
        sums = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(taps, size), size)
        sums = np.rint(sums[:, TAPS - 1 : len(samples)])
    return sums.astype(np.int64) >> OUTPUT_SHIFT


class Correlator:
    """Feed a block, then ask for the outputs of any part of it. Until the first swap they are zero."""

    def __init__(self) -> None:
        self._samples = np.zeros(TAPS - 1, np.int16)
        self._active = np.zeros((2, TAPS), np.int16)
        self._shadow: np.ndarray | None = None

    def load(self, beats: np.ndarray) -> None:
        """Fill the shadow bank. A set of the wrong length leaves it empty."""
        self._shadow = unpack_taps(beats) if len(beats) == BEATS else None

    def swap(self) -> None:
        if self._shadow is not None:
            self._active, self._shadow = self._shadow, None

    def feed(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples[1 - TAPS :], samples])

    def outputs(self, first: int, end: int) -> np.ndarray:
        return correlate(self._samples[first : end + TAPS - 1], self._active)
