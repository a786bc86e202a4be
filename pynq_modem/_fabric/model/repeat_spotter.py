"""Spots a wake-up of repeated words in a band: the specification of quadrants.sv and repeat_spotter.sv.

A repeated word still repeats after any echoes, at any speed and on any carrier, so only the lag has to be set. Of each
band sample it keeps just the quadrant. That costs 2 dB, and makes the threshold independent of the level and of clicks.
A steady tone repeats too, so the host then searches all the time, which it can do through a tone.
"""

from __future__ import annotations

import numpy as np

from pynq_modem._fabric.registers import INPUT_COUNT

DROPPED_BITS = 2  # of each sum, before it is compared


class Quadrants:
    """Follows a band from its start."""

    def __init__(self) -> None:
        self._last = np.zeros((1, INPUT_COUNT, 2), np.int32)

    def skip(self, baseband: np.ndarray) -> None:
        """As `run`, when nothing wants the result."""
        if len(baseband):
            self._last = baseband[-1:].copy()

    def run(self, baseband: np.ndarray, inputs: int) -> np.ndarray:
        """[band sample, input, I and Q] to signs, [input, I and Q, band sample]. Both are 0 in exact silence."""
        joined = np.concatenate([self._last, baseband])[:, :inputs].transpose(1, 2, 0).astype(np.int64, order="C")
        self.skip(baseband)
        sums = joined[..., 1:] + joined[..., :-1]
        signs = 1 - 2 * (sums < 0).view(np.int8)
        signs *= (sums[:, :1] | sums[:, 1:]) != 0
        return signs


class RepeatSpotter:
    """`spotted` counts the band samples at which the last `window` were like those `lag` before them."""

    def __init__(self, both: int, lag: int, window: int, threshold: int) -> None:
        self.inputs = INPUT_COUNT if both else 1
        self.spotted = 0
        self._lag, self._window, self._threshold = lag, window, threshold
        self._past = np.zeros((self.inputs, 2, lag + window), np.int8)

    def run(self, signs: np.ndarray) -> None:
        """Takes what `Quadrants` gave."""
        signs = np.concatenate([self._past, signs[: self.inputs]], axis=2)
        self._past = signs[..., -self._lag - self._window :]
        newer, older = signs[..., self._lag :], signs[..., : -self._lag]
        turns = np.empty_like(newer)
        turns[:, 0] = newer[:, 0] * older[:, 0] + newer[:, 1] * older[:, 1]
        turns[:, 1] = newer[:, 1] * older[:, 0] - newer[:, 0] * older[:, 1]
        totals = np.cumsum(turns >> 1, axis=2, dtype=np.int16)  # they may wrap, since only differences count
        sums = totals[..., self._window :] - totals[..., : -self._window] >> DROPPED_BITS
        root_two_times = self._threshold + (self._threshold >> 2) + (self._threshold >> 3)
        over = _outside(sums, self._threshold, root_two_times).any(axis=0)
        if self.inputs > 1:
            over |= _outside(sums[0] + sums[1], root_two_times, 2 * self._threshold)
        self.spotted += int(np.count_nonzero(over))


def _outside(sums: np.ndarray, side: int, diagonal: int) -> np.ndarray:
    """Whether [..., real and imaginary, band sample] lies outside an octagon."""
    sizes = sums ^ sums >> 15
    real, imaginary = sizes[..., 0, :], sizes[..., 1, :]
    return (np.maximum(real, imaginary) > side) | (real + imaginary > diagonal)
