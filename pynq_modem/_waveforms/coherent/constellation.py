"""Gray-coded square QAM of power 1: bits to symbols, and soft values both ways."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pynq_modem.waveform.tools import Kernel

_SOFT_BITS = Kernel("constellation.c", "soft_bits")
_SCATTER = Kernel("constellation.c", "scatter")
_EXPECT = Kernel("constellation.c", "expect")


@dataclass(frozen=True)
class Constellation:
    """The first half of a symbol's bits choose its real part and the second half its imaginary part."""

    levels: tuple[int, ...]  # 2 or 4 of one part, in the order of the binary number that its bits spell

    @property
    def bits_per_symbol(self) -> int:
        return 2 * len(self._bits)

    @property
    def peak(self) -> float:
        """The largest symbol's magnitude."""
        return float(np.sqrt(2) * self.scaled_levels.max())

    def symbols(self, bits: np.ndarray) -> np.ndarray:
        numbers, *later = bits.reshape(-1, len(self._bits)).T
        for bit in later:
            numbers = numbers + numbers + bit
        return self.scaled_levels.take(numbers).view(np.complex64)

    def soft_bits(self, heard: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Each bit's log-likelihood ratio, for symbols in complex Gaussian noise."""
        if _SOFT_BITS and len(heard) % 2 == 0:
            soft = np.empty(len(heard) * self.bits_per_symbol, np.float32)
            _SOFT_BITS(heard, variance, len(heard), self.scaled_levels, len(self._bits), soft)
            return soft
        chance = _normalised(-self._distances(heard, variance))
        return np.log((self._bits @ chance) / ((1 - self._bits) @ chance)).T.ravel()

    def scatter(self, heard: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Each symbol's expected squared error, as a multiple of `variance`."""
        if _SCATTER and len(heard) % 2 == 0:
            scatter = np.empty(len(heard), np.float32)
            _SCATTER(heard, variance, len(heard), self.scaled_levels, len(self._bits), scatter)
            return scatter
        distances = self._distances(heard, variance)
        parts = np.sum(_normalised(-distances) * distances, axis=0)
        return parts[::2] + parts[1::2]

    def soft_symbols(self, soft_bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each symbol's mean and variance, given its bits' log-likelihood ratios."""
        count = len(soft_bits) // self.bits_per_symbol
        if _EXPECT and count % 2 == 0:
            means = np.empty(count, np.complex64)
            variances = np.empty(count, np.float32)
            _EXPECT(soft_bits, count, self.scaled_levels, len(self._bits), means, variances)
            return means, variances
        chance = _normalised(self._bits.T @ soft_bits.astype(np.float32).reshape(-1, len(self._bits)).T)
        mean = self.scaled_levels[:, 0] @ chance
        variance = np.sum(chance * (self.scaled_levels - mean) ** 2, axis=0)
        return mean.view(np.complex64), variance[::2] + variance[1::2]

    def _distances(self, heard: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """[level, part of a symbol]: squared, over the variance."""
        distances = (heard.astype(np.complex64).view(np.float32) - self.scaled_levels) ** 2
        return distances / np.repeat(variance, 2).astype(np.float32)

    @cached_property
    def scaled_levels(self) -> np.ndarray:
        """As a column."""
        levels = np.array(self.levels, float)[:, None]
        return (levels / np.sqrt(2 * np.mean(levels**2))).astype(np.float32)

    @cached_property
    def _bits(self) -> np.ndarray:
        shifts = np.arange(len(self.levels).bit_length() - 1)[::-1, None]
        return (np.arange(len(self.levels)) >> shifts & 1).astype(np.float32)


def _normalised(logarithms: np.ndarray) -> np.ndarray:
    chances = np.exp(np.maximum(logarithms - logarithms.max(axis=0), -40))
    return chances / chances.sum(axis=0)


QPSK = Constellation((-1, 1))
QAM16 = Constellation((-3, -1, 3, 1))
