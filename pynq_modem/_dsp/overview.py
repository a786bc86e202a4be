"""A spectrogram of a stream of any length in fixed memory: when it is full, neighbouring columns merge."""

from __future__ import annotations

import numpy as np
from scipy import fft

_SIZE = 1024
_COLUMNS = 2048
_WINDOW = np.hanning(_SIZE).astype(np.float32)


class Overview:
    """Give `centre_hz` when the samples are complex."""

    def __init__(self, rate_hz: float, centre_hz: float | None = None) -> None:
        self._rate_hz, self._real = rate_hz, centre_hz is None
        self.band_hz = (0.0, rate_hz / 2) if centre_hz is None else (centre_hz - rate_hz / 2, centre_hz + rate_hz / 2)
        self._sums = np.zeros((_COLUMNS, _SIZE // 2 + 1 if self._real else _SIZE))
        self._spectra, self._per_column, self._samples = 0, 1, 0
        self._rest: np.ndarray | None = None

    @property
    def duration_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def drawn_s(self) -> float:
        """The time that the columns of `levels_db` span."""
        return self._columns * self._per_column * _SIZE / self._rate_hz

    @property
    def _columns(self) -> int:
        return max(1, -(-self._spectra // self._per_column))

    def add(self, block: np.ndarray) -> None:
        """[channel, sample]. Channels are averaged in power."""
        self._samples += block.shape[1]
        if self._rest is not None:
            block = np.hstack([self._rest, block])
        count = block.shape[1] // _SIZE
        self._rest = block[:, count * _SIZE :]
        if not count:
            return
        frames = block[:, : count * _SIZE].reshape(len(block), count, _SIZE)
        if self._real:
            spectra = fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * _WINDOW)
        else:
            spectra = fft.fftshift(fft.fft(frames * _WINDOW), axes=2)
        while self._spectra + count > _COLUMNS * self._per_column:
            self._sums = np.pad(self._sums[::2] + self._sums[1::2], ((0, _COLUMNS // 2), (0, 0)))
            self._per_column *= 2
        columns, starts = np.unique((self._spectra + np.arange(count)) // self._per_column, return_index=True)
        self._sums[columns] += np.add.reduceat(np.mean(np.abs(spectra) ** 2, axis=0), starts)
        self._spectra += count

    def levels_db(self) -> np.ndarray:
        """[time, frequency]: power in 1 Hz, in dB against a steady level of 1."""
        counts = np.clip(self._spectra - self._per_column * np.arange(self._columns), 1, self._per_column)
        scale = (1 + self._real) / (self._rate_hz * float(_WINDOW @ _WINDOW))
        return 10 * np.log10(self._sums[: self._columns] / counts[:, None] * scale + 1e-20)
