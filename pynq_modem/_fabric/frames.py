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
        """A rough Es/N0, from the winning tones against the losing ones: 2 dB low, and at most about 18 dB."""
        energies = self.energies[first:end]
        noise = max(float(np.median(energies.min(axis=1))) / np.log(2), 1e-9)
        signal = float(np.median(energies.sum(axis=1))) - 2 * noise
        return float(10 * np.log10(np.clip(signal / noise, 0.1, 1e4)))


def _soft(magnitudes: np.ndarray, hops: int) -> np.ndarray:
    # A tone that is always louder than most tones ever get is jammed. Its partner decides alone, by being on or off.
    jammed = np.zeros(magnitudes.shape, bool)
    if len(magnitudes) >= 4 * hops:
        rounds = magnitudes[: len(magnitudes) // hops * hops].reshape(-1, 2 * hops)
        jammed = np.resize(rounds.min(axis=0) > 1.2 * np.sort(rounds.max(axis=0))[hops - 1], magnitudes.shape)
    if hops == 1 and len(magnitudes) >= 32 and not jammed.any():
        # With no other hop to make up for it, a jammer as weak as the signal matters too. Its tone is never quiet.
        quiet, loud = np.percentile(magnitudes, [25, 75], axis=0)
        jammed[:] = quiet > np.maximum(2 * quiet, loud / 2)[::-1]
    usual = max(float(np.percentile(magnitudes[~jammed], 75)), 1e-9)  # half of them are on
    sizes = np.minimum(magnitudes / usual, _SOFT_LIMIT)
    sizes = np.where(jammed, np.maximum(1.2 - sizes[:, ::-1], 0), sizes)
    return sizes[:, 1] - sizes[:, 0]
