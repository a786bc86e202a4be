"""Gray-coded square QAM of power 1: bits to symbols, and soft values both ways."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pynq_modem.waveform.tools import Kernel

_WEIGH = Kernel("constellation.c", "weigh")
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
        return float(np.sqrt(2) * self._levels.max())

    def symbols(self, bits: np.ndarray) -> np.ndarray:
        numbers, *later = bits.reshape(-1, len(self._bits)).T
        for bit in later:
            numbers = numbers + numbers + bit
        return self._levels.take(numbers).view(np.complex64)

    def weigh(self, heard: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For symbols in complex Gaussian noise: each bit's log-likelihood ratio, and each symbol's scatter.

        That is its expected squared error, as a multiple of `variance`.
        """
        if _WEIGH and len(heard) % 2 == 0:
            soft = np.empty(len(heard) * self.bits_per_symbol, np.float32)
            scatter = np.empty(len(heard), np.float32)
            _WEIGH(heard, variance, len(heard), self._levels, len(self._bits), soft, scatter)
            return soft, scatter
        distances = (heard.astype(np.complex64).view(np.float32) - self._levels) ** 2
        distances /= np.repeat(variance, 2).astype(np.float32)
        chance = _normalised(-distances)
        parts = np.sum(chance * distances, axis=0)
        return np.log((self._bits @ chance) / ((1 - self._bits) @ chance)).T.ravel(), parts[::2] + parts[1::2]

    def soft_symbols(self, soft_bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each symbol's mean and variance, given its bits' log-likelihood ratios."""
        count = len(soft_bits) // self.bits_per_symbol
        if _EXPECT and count % 2 == 0:
            means = np.empty(count, np.complex64)
            variances = np.empty(count, np.float32)
            _EXPECT(soft_bits, count, self._levels, len(self._bits), means, variances)
            return means, variances
        chance = _normalised(self._bits.T @ soft_bits.astype(np.float32).reshape(-1, len(self._bits)).T)
        mean = self._levels[:, 0] @ chance
        variance = np.sum(chance * (self._levels - mean) ** 2, axis=0)
        return mean.view(np.complex64), variance[::2] + variance[1::2]

    @cached_property
    def _levels(self) -> np.ndarray:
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
