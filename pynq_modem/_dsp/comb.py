"""The energies of evenly spaced tones, and the sums over them that find and time a hopped preamble."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels import Kernel
from .resample import turn

_ENERGIES, _COMPRESS = Kernel("comb.c", "comb_energies"), Kernel("comb.c", "compress")
_SUM_ALONG, _SUM_BETWEEN = Kernel("comb.c", "sum_along"), Kernel("comb.c", "sum_between")
_SLIDING, _SCALE_ROWS = Kernel("comb.c", "sliding_energies"), Kernel("comb.c", "scale_rows")
_MOST_COMPILED_WINDOW = 4096
_CHUNK_SAMPLES = 1 << 18
_KNEE = 3.0  # about the SNR of the weakest symbols that a coded packet survives


class CombFilter:
    """Matched filters for an even number of tones under one window. Frequencies are in cycles a sample."""

    def __init__(self, window: np.ndarray, lowest: float, spacing: float, tones: int) -> None:
        self.length, self._tones = len(window), tones
        self._window, self._lowest, self._spacing = window.astype(np.float32), lowest, spacing

    def energies(self, samples: np.ndarray, starts: np.ndarray, gain: float = 1.0) -> np.ndarray:
        """[tone, start], for windows of one row of samples, times `gain`. A start is moved inside if it must be."""
        starts = np.minimum(np.maximum(starts, 0), len(samples) - self.length)
        if len(samples) < self.length:
            raise ValueError("the samples are shorter than the window")
        out = np.empty((self._tones, len(starts)), np.float32)
        if _ENERGIES and self.length <= _MOST_COMPILED_WINDOW:
            window, waves = self._folded
            window = window * np.float32(gain)
            _ENERGIES(samples, len(samples), starts, len(starts), window, len(window), waves, self._tones // 2, out)
            return out
        windows, filters = sliding_window_view(samples, self.length), self.filters * np.float32(gain)
        chunk = 1 + _CHUNK_SAMPLES // self.length
        for at in range(0, len(starts), chunk):
            outputs = filters @ windows[starts[at : at + chunk]].T
            np.add(np.square(outputs.real), np.square(outputs.imag), out=out[:, at : at + chunk])
        return out

    @cached_property
    def filters(self) -> np.ndarray:
        """[tone, sample]."""
        frequencies = self._lowest + self._spacing * np.arange(self._tones)
        return turn(np.outer(-frequencies, np.arange(self.length))) * self._window

    @cached_property
    def _folded(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's window, and its waves as [four pairs of tones, folded sample, pair]."""
        samples = np.arange(-(-self.length // 8) * 8)
        window = turn(-(self._lowest + self._spacing * (self._tones - 1) / 2) * samples)
        window *= np.pad(self._window, (0, len(samples) - self.length))
        from_middle = self._spacing * (np.arange(-(-self._tones // 8) * 4) + 0.5)
        waves = turn(from_middle.reshape(-1, 1, 4) * (samples[: len(samples) // 2, None] - samples[-1] / 2))
        return window, waves


def sliding_energies(
    baseband: np.ndarray, starts: np.ndarray, tones: np.ndarray, mixers: np.ndarray, length: int
) -> np.ndarray:
    """[start, shift]: the energy of each start's own tone in `length` samples, summed over the channels.

    `mixers` is [tone, sample], and the window slides to its end. A start is moved inside if it must be.
    """
    span = mixers.shape[1]
    if not length <= span <= baseband.shape[1] or len(tones) != len(starts):
        raise ValueError("the window must fit the mixers, and they the samples")
    starts, tones = np.minimum(np.maximum(starts, 0), baseband.shape[1] - span), tones % len(mixers)
    if _SLIDING and span <= _MOST_COMPILED_WINDOW:
        out = np.zeros((len(starts), span - length + 1), np.float32)
        for channel in baseband:
            _SLIDING(channel, starts, tones, len(starts), mixers, length, out.shape[1], out)
        return out
    mixed = sliding_window_view(baseband, span, axis=1)[:, starts] * mixers[tones]
    sums = np.cumsum(mixed, axis=2)
    windows = sums[..., length - 1 :] - (sums - mixed)[..., : span - length + 1]
    return (windows.real**2 + windows.imag**2).sum(axis=0)


def scale_rows(values: np.ndarray, gains: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Each row of float32 `values` times its gain. `gains` has every axis but the last, and `out` may be `values`."""
    if not _SCALE_ROWS or gains.shape != values.shape[:-1]:
        return np.multiply(values, gains[..., None].astype(np.float32), out=out)
    out = np.empty(values.shape, np.float32) if out is None else out
    _SCALE_ROWS(values, gains, gains.size, values.shape[-1], out)
    return out


def compress(snr: np.ndarray) -> np.ndarray:
    """Linear near the noise and logarithmic above it, so that no click or jammer outvotes the other symbols."""
    if not _COMPRESS:
        return np.log1p(snr * np.float32(1 / _KNEE))
    out = np.empty(snr.shape, np.float32)
    _COMPRESS(snr, snr.size, 1 / _KNEE, out)
    return out


def sum_along(values: np.ndarray, rows: np.ndarray, shifts: np.ndarray, cap: float = np.inf) -> np.ndarray:
    """Element i is the sum of `values[rows, shifts + i]`, each at most `cap`, for as many i as there are values."""
    width = values.shape[1]
    out = np.zeros(max(width - shifts.max(), 0), np.float32)
    if min(shifts.tolist() + rows.tolist()) < 0 or max(rows.tolist()) >= len(values):
        raise IndexError("a row or a shift lies outside the values")
    if _SUM_ALONG:
        _SUM_ALONG(values, rows * width + shifts, len(rows), cap, len(out), out)
        return out
    for row, shift in zip(rows.tolist(), shifts.tolist()):
        out += np.minimum(values[row, shift : shift + len(out)], np.float32(cap))
    return out


def sum_between(values: np.ndarray, places: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """[line, shift]: the sum of `values[row, places[line, row] + shift]`, by parabolas between samples."""
    if _SUM_BETWEEN and values.shape[1] >= 3 and places.shape[1] == len(values):
        out = np.empty((len(places), len(shifts)), np.float32)
        _SUM_BETWEEN(values, *values.shape, places, len(places), shifts, len(shifts), out)
        return out
    places = places[:, None] + shifts[:, None]
    nearest = np.clip(np.floor(places + 0.5).astype(np.intp), 1, values.shape[1] - 2)
    part, row = places - nearest, np.arange(len(values))
    before, at, after = values[row, nearest - 1], values[row, nearest], values[row, nearest + 1]
    return (at + part * (after - before) / 2 + part**2 * ((after + before) / 2 - at)).sum(axis=2)
