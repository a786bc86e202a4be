"""The Gold-code synchroniser of Li, Zhang, Benson and Kastner, extended to hopped preambles.

No setting depends on the level. It rejects clicks, and finds a packet straight after a louder one. A preamble a quarter
stronger than the open frame's takes over from it. With only two tones, it ignores one that has been jammed for 128
steps (80 ms on gold-200).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem._fabric.model.chip_shaper import shape_chips
from pynq_modem._fabric.model.jammer_guard import JammerGuard
from pynq_modem._fabric.model.tone_bank import ToneBank
from pynq_modem._kernels import Kernel

_ADD_CHIPS = Kernel("synchronisers.c", "add_chips")
_RUNNING_MEANS = Kernel("synchronisers.c", "running_means")
LEVEL_SHIFT = 9
THRESHOLD = 7  # times the orthogonal correlation's mean magnitude: 5.6 standard deviations


@dataclass(frozen=True)
class CodeSettings:
    """What the registers tell the code synchroniser."""

    carrier: int
    spacing: int
    step: int
    chips: int
    hops: int
    period_steps: int
    symbol_steps: int
    code: int
    orthogonal: int
    least_votes: int
    sure_votes: int


class CodeSync:
    """Each step's magnitudes add to the correlations of all the later steps at which they would be a chip."""

    def __init__(self, settings: CodeSettings) -> None:
        self._settings = s = settings
        self._bank = ToneBank(s.carrier, s.spacing, 2 * s.hops, s.step, s.symbol_steps)
        self._guard = JammerGuard() if s.hops == 1 else None  # or the other hops outvote a jammer
        self._span = (s.chips - 1) * s.period_steps
        self._unfinished = np.zeros((3, self._span), np.int32)
        self._steps = 0
        self._level = 0

    def run(self, samples: np.ndarray) -> list[tuple[int, int]]:
        """The number of each sample at which the preamble seems to end, with its correlation."""
        first = self._steps
        scores, thresholds, votes = self._search(samples)
        least, sure = self._settings.least_votes, self._settings.sure_votes
        if not len(votes) or votes.max() < min(least, sure):
            return []
        found = (votes >= sure) | (votes >= least) & (scores > thresholds)
        steps = np.flatnonzero(found & (scores > 0)).tolist()
        return [(self._bank.last_sample(first + i), int(scores[i])) for i in steps if first + i >= self._span]

    def measure(self, samples: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray]:
        """For each step: the sample that ends it, the correlation, the threshold and the votes."""
        first = self._steps
        scores, thresholds, votes = self._search(samples)
        return [self._bank.last_sample(step) for step in range(first, self._steps)], scores, thresholds, votes

    def _search(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        magnitudes = self._bank.run(samples)
        steps = len(magnitudes)
        sums = np.zeros((3, steps + self._span), np.int32)  # with the code, with the orthogonal one, and the votes
        sums[:, : self._span] = self._unfinished
        if self._guard:
            magnitudes, jammed = self._guard.run(magnitudes)
            # One tone against its mean gives fewer votes than two against each other, so each chip gets half one more.
            sums[2, :steps] += jammed * ((self._settings.chips - 1) // 2)
        self._add_chips(magnitudes, sums)
        levels = self._levels(sums[1, :steps], max(self._span - self._steps, 0))
        self._unfinished = sums[:, steps:]
        self._steps += steps
        return sums[0, :steps], THRESHOLD * levels, sums[2, :steps]

    def _add_chips(self, magnitudes: np.ndarray, sums: np.ndarray) -> None:
        s = self._settings
        steps = len(magnitudes)
        if _ADD_CHIPS:
            _ADD_CHIPS(magnitudes, steps, s.hops, s.chips, s.period_steps, s.code, s.orthogonal, sums)
            return
        shaped, votes = shape_chips(magnitudes[:, 0::2], magnitudes[:, 1::2])
        terms = np.array([shaped.T, shaped.T, votes.T], np.int32)
        for chip in range(s.chips):
            signs = np.array([[(code >> chip & 1) * 2 - 1] for code in (s.code, s.orthogonal, s.code)], np.int32)
            later = self._span - chip * s.period_steps
            sums[:, later : later + steps] += signs * terms[:, chip % s.hops]

    def _levels(self, orthogonal: np.ndarray, filling: int) -> np.ndarray:
        """The running mean size before each step. It moves eight times as fast until one preamble's time has passed."""
        means = np.empty(len(orthogonal), np.int64)
        if _RUNNING_MEANS:
            self._level = int(_RUNNING_MEANS(orthogonal, len(means), filling, self._level, means))
            return means
        for index, size in enumerate(abs(orthogonal).tolist()):
            mean = self._level >> LEVEL_SHIFT
            means[index] = mean
            self._level += (size - mean) * 8 if index < filling else size - mean
        return means
