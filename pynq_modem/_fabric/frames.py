"""Frames, put together from the words of the message ring."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pynq_modem._fabric.model.detector import MANTISSA_BITS

_SOFT_LIMIT = 1.6  # times a usual symbol's magnitude, so that one click cannot outvote its neighbours


@dataclass(eq=False)
class Frame:
    """The symbols after one preamble, header first. The driver adds to it until `ended`."""

    start_sample: int  # of the transmission, preamble included
    timestamp: int  # the sample at which the synchroniser fired
    hops: tuple[tuple[int, int], ...] = field(repr=False)  # the symbols and hops of each waveform in turn
    words: list[int] = field(default_factory=list, repr=False)
    ended: bool = False

    @property
    def symbols(self) -> int:
        return len(self.words)

    @property
    def bits(self) -> np.ndarray:
        """The fabric's own decisions."""
        return (np.array(self.words, np.int64) >> 30).astype(np.uint8)

    @property
    def energies(self) -> np.ndarray:
        """Of each symbol's lower and upper tone: shape (symbols, 2)."""
        words = np.array(self.words, np.int64)[:, None]
        return (words >> np.array([0, MANTISSA_BITS])) % (1 << MANTISSA_BITS) * 2.0 ** (words >> 24 & 63)

    @property
    def soft(self) -> np.ndarray:
        """One value for each symbol, positive for a 1 and about 1 in size."""
        magnitudes, parts, first = np.sqrt(self.energies), [np.zeros(0)], 0
        for symbols, hops in self.hops:
            if first < len(magnitudes):
                parts.append(_soft(magnitudes[first : first + symbols], hops))
            first += symbols
        return np.concatenate(parts)

    def snr_db(self, first: int = 0, end: int | None = None) -> float:
        """Es/N0 of these symbols, from the winning tones against the losing ones. Leakage limits it to about 25 dB."""
        energies = self.energies[first:end]
        noise = max(float(np.median(energies.min(axis=1))) / np.log(2), 1e-9)
        signal = float(np.median(energies.sum(axis=1))) - 2 * noise
        return float(10 * np.log10(np.clip(signal / noise, 0.1, 1e4)))


def _soft(magnitudes: np.ndarray, hops: int) -> np.ndarray:
    usual = max(float(np.median(magnitudes.max(axis=1))), 1e-9)
    sizes = np.minimum(magnitudes / usual, _SOFT_LIMIT)
    # A tone that is loud in every symbol of its hop is jammed. Its partner then decides alone, by being on or off.
    for hop in range(hops if len(sizes) >= 4 * hops else 0):
        pairs = sizes[hop::hops]
        for tone in np.flatnonzero(pairs.min(axis=0) > 0.8)[:1]:
            pairs[:, tone] = 1.2 - pairs[:, 1 - tone]
    return sizes[:, 1] - sizes[:, 0]
