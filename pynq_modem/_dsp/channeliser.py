"""Mixes a stream down into several bands with one FFT."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from .clicks import blank_clicks, drop_wild_samples
from .steady_tones import cancel_steady_tones

FLAT_SHARE = 0.9
# A block is ten ticks of about 10 ms. Its first and last are overlap, and are thrown away.
_TICK_S = 0.01
_BLOCK_TICKS = 10
# SciPy transforms four interleaved phases side by side in a quarter of the time of one long transform.
# Each band then finishes the transform for its own bins alone.
_PHASES = 4
_SHORT_BLOCK = 10_000  # samples. Up to this it is whole blocks that go side by side
_RUMBLE_HZ = 400.0
_RATE_TOLERANCE = 5e-6


@dataclass(frozen=True)
class Band:
    """Complex baseband, flat over FLAT_SHARE of its rate. A cosine of amplitude 1 comes out with magnitude 1."""

    centre_hz: float
    rate_hz: int  # a multiple of 100, and 4,000 or more
    click_s: float = 0.0  # loud bursts shorter than this, 5 ms at most, become exact zeros
    notch: bool = False  # whether tones that last a whole block are cancelled


class Mixer:
    """Turns numbered blocks of a stream into baseband. It keeps no state, so blocks may come in any order.

    Output sample n lies at time n / band.rate_hz. Give `centre_hz` when the input is complex.
    """

    def __init__(self, rate_hz: float, centre_hz: float | None = None) -> None:
        self._rate_hz, self._centre_hz = rate_hz, centre_hz
        self._hundredths = next(n for n in itertools.count(1) if _nearly_whole(n * _TICK_S * rate_hz))
        # The input samples that a block needs on each side of its own, and its own.
        self.margin = round(self._hundredths * _TICK_S * rate_hz)
        self.step = (_BLOCK_TICKS - 2) * self.margin
        # An odd rate leaves the outputs up to _RATE_TOLERANCE off theirs. Multiply their times by this.
        self.time_scale = self.margin / (self._hundredths * _TICK_S * rate_hz)

    def output_step(self, band: Band) -> int:
        """The samples of each block in this band."""
        return (_BLOCK_TICKS - 2) * (self._hundredths * band.rate_hz // 100)

    def convert(self, samples: np.ndarray, block: int, bands: Sequence[Band]) -> list[np.ndarray]:
        """Blocks from this one on with a margin at each end, as [channel, sample], to such an array for each band.

        Several at once give the same as each by itself, and cost less when they are short.
        """
        channels, size = len(samples), self.step + 2 * self.margin
        count = (samples.shape[1] - 2 * self.margin) // self.step
        rows = np.empty((channels, count, size), samples.dtype)
        for at in range(count):
            rows[:, at] = samples[:, at * self.step : at * self.step + size]
        rows = rows.reshape(-1, size)
        drop_wild_samples(rows)
        if not all(map(self._is_input, bands)):
            phases = rows.reshape(len(rows), -1, _phases(size))
            spectra = fft.rfft(phases, axis=1) if self._centre_hz is None else fft.fft(phases, axis=1)
        first_ticks = (block + np.arange(len(rows)) % count) * (_BLOCK_TICKS - 2) - 1
        converted = []
        for band in bands:
            if self._is_input(band):
                baseband = rows.copy() if len(bands) > 1 else rows
                if band.notch:
                    cancel_steady_tones(baseband)
            else:
                output = _output(band, self._hundredths, size, self._rate_hz, self._centre_hz)
                baseband = output.take(spectra, first_ticks)
            if band.click_s:
                blank_clicks(baseband, band.click_s * band.rate_hz)
            tick = baseband.shape[1] // _BLOCK_TICKS
            converted.append(baseband[:, tick:-tick].reshape(channels, -1))
        return converted

    def _is_input(self, band: Band) -> bool:
        """As when the fabric has mixed it down already."""
        return (band.centre_hz, band.rate_hz) == (self._centre_hz, self._rate_hz)


class Channeliser:
    """A Mixer on a stream. Blocks are counted from the first sample, so it does not matter how the input is cut."""

    def __init__(self, bands: Sequence[Band], rate_hz: float, channels: int, centre_hz: float | None = None) -> None:
        self._bands, self._mixer = bands, Mixer(rate_hz, centre_hz)
        self.step, self.time_scale, self._margin = self._mixer.step, self._mixer.time_scale, self._mixer.margin
        kind = np.float32 if centre_hz is None else np.complex64
        self._block = np.zeros((channels, self.step + 2 * self._margin), kind)
        self._filled, self._number = self._margin, 0

    def feed(self, samples: np.ndarray) -> list[list[np.ndarray]]:
        """[channel, sample] in. Out come the blocks now complete, each a list of [channel, sample] by band."""
        blocks = []
        while samples.shape[1]:
            taken = min(samples.shape[1], self._block.shape[1] - self._filled)
            self._block[:, self._filled : self._filled + taken] = samples[:, :taken]
            samples, self._filled = samples[:, taken:], self._filled + taken
            if self._filled == self._block.shape[1]:
                blocks.append(self._mixer.convert(self._block, self._number, self._bands))
                self._filled, self._number = 2 * self._margin, self._number + 1
                self._block[:, : self._filled] = self._block[:, -self._filled :]
        return blocks

    def flush(self) -> list[list[np.ndarray]]:
        """The rest, padded with zeros."""
        return self.feed(np.zeros((len(self._block), self.step + self._margin), self._block.dtype))


class _Output:
    """One band's bins of the shared transform, and its way back to samples."""

    def __init__(self, band: Band, hundredths: int, size: int, rate_hz: float, centre_hz: float | None) -> None:
        self._notch = band.notch
        count, bin_hz = _BLOCK_TICKS * hundredths * band.rate_hz // 100, rate_hz / size
        self._centre_bins = (band.centre_hz - (centre_hz or 0.0)) / bin_hz
        offsets = np.round(fft.fftfreq(count, 1 / count)).astype(np.intp)
        bins = round(self._centre_bins) + offsets
        gain = _rise((0.5 - np.abs(offsets) / count) / (0.5 - FLAT_SHARE / 2)) * (np.abs(bins) < size / 2)
        if centre_hz is None:
            gain *= 2 * _rise(bins * bin_hz / _RUMBLE_HZ)
        phases = _phases(size)
        short = size // phases
        weights = (gain * count / size)[:, None] * np.exp(-2j * np.pi * bins[:, None] * np.arange(phases) / size)
        # The upper half of a real signal's spectrum is the lower half, mirrored and conjugated.
        mirrored = (bins % short > short // 2) & (centre_hz is None)
        self._bins = np.where(mirrored, -bins, bins) % short
        self._weights = np.where(mirrored[:, None], weights.conj(), weights).astype(np.complex64)
        self._imaginary_signs = np.where(mirrored, -1, 1).astype(np.float32)
        leftover_bins = self._centre_bins - round(self._centre_bins)
        self._mixer = np.exp(-2j * np.pi * leftover_bins * np.arange(count) / count).astype(np.complex64)

    def take(self, spectra: np.ndarray, first_ticks: np.ndarray) -> np.ndarray:
        parts = spectra.take(self._bins, axis=1)
        parts *= self._weights
        spectrum = sum((parts[..., phase] for phase in range(1, parts.shape[2])), parts[..., 0])
        spectrum.imag *= self._imaginary_signs
        baseband = fft.ifft(spectrum)
        if self._notch:
            cancel_steady_tones(baseband, spectrum)
        baseband *= self._mixer
        baseband *= np.exp(-2j * np.pi * self._centre_bins * first_ticks / _BLOCK_TICKS).astype(np.complex64)[:, None]
        return baseband


_output = lru_cache(maxsize=64)(_Output)  # it keeps no state, and every block needs one


def mix_down(samples: np.ndarray, rate_hz: float, band: Band, centre_hz: float | None = None) -> np.ndarray:
    """A whole array at once: [channel, sample] or [sample] to [channel, sample]."""
    samples = np.atleast_2d(samples)
    channeliser = Channeliser([band], rate_hz, len(samples), centre_hz)
    blocks = [block for (block,) in channeliser.feed(samples) + channeliser.flush()]
    return np.concatenate(blocks, axis=1)[:, : round(samples.shape[1] * band.rate_hz / rate_hz)]


def _phases(size: int) -> int:
    return math.gcd(size, _PHASES) if size > _SHORT_BLOCK else 1


def _nearly_whole(count: float) -> bool:
    return abs(count - round(count)) <= _RATE_TOLERANCE * count


def _rise(position: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
