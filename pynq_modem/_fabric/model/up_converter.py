"""Interpolates complex baseband to 1 Msps, and mixes it up to a carrier."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem._fabric.model.resampler_taps import SPAN, Period, period, split_taps
from pynq_modem._fabric.model.sine_rom import MIXER_WORDS, mixer_waves
from pynq_modem._fabric.registers import RATE_HZ
from pynq_modem._kernels import Kernel
from pynq_modem._kernels.blas import one_blas_thread

_UP_CONVERT = Kernel("converters.c", "up_convert")
_FILTER_SHIFT, _MIXER_SHIFT = 14, 13


class UpConverter:
    """The whole output for int16 words of I and Q in turn, made only when a slice of it is asked for.

    The filter starts full, so output 0 lies at band sample BEFORE, and the last output needs the last band sample.
    """

    def __init__(self, words: np.ndarray, step: int, rate_hz: int) -> None:
        self._baseband = words[: len(words) // 2 * 2].reshape(-1, 2).T
        self._step = step
        self._rate_hz = rate_hz

    @property
    def _period(self) -> Period:
        return period(self._rate_hz)

    def __len__(self) -> int:
        return max(-(-(self._baseband.shape[1] - SPAN + 1) * RATE_HZ // self._rate_hz), 0)

    def __getitem__(self, wanted: slice) -> np.ndarray:
        first, end, _ = wanted.indices(len(self))
        return self._convert_by_kernel(first, end) if _UP_CONVERT else self._convert(first, end)

    def _convert_by_kernel(self, first: int, end: int) -> np.ndarray:
        whole, position = divmod(first * self._rate_hz, RATE_HZ)
        baseband = self._baseband[:, whole : end * self._rate_hz // RATE_HZ + SPAN]
        taps = split_taps(self._rate_hz)
        filtering = self._rate_hz, position, taps, len(taps), first % len(taps)
        mixer = MIXER_WORDS, first * self._step % (1 << 32), self._step
        samples = np.empty(end - first, np.int16)
        _UP_CONVERT(baseband, baseband.shape[1], *filtering, *mixer, len(samples), samples)
        return samples

    def _convert(self, first: int, end: int) -> np.ndarray:
        first_period, into_period = divmod(first, self._period.samples)
        periods = -(-end // self._period.samples) - first_period
        smooth = self._filter(first_period, periods)[:, into_period : into_period + end - first]
        smooth = np.floor(smooth / (1 << _FILTER_SHIFT) + 0.5)
        mixed = (smooth * mixer_waves(self._step, first, end - first)).sum(axis=0)
        samples: np.ndarray = np.floor(mixed / (1 << _MIXER_SHIFT) + 0.5).clip(-32768, 32767).astype(np.int16)
        return samples

    @one_blas_thread()
    def _filter(self, first_period: int, periods: int) -> np.ndarray:
        length = self._period.band_samples
        padded = np.zeros((2, periods * length + SPAN))
        present = self._baseband[:, first_period * length :][:, : padded.shape[1]]
        padded[:, : present.shape[1]] = present
        rows = sliding_window_view(padded, length + SPAN, axis=1)[:, ::length].reshape(2 * periods, -1)
        smooth = np.empty((2 * periods, self._period.samples))
        for samples, band_samples, taps in self._period.segments:
            smooth[:, samples] = rows[:, band_samples] @ taps.T
        return smooth.reshape(2, -1)
