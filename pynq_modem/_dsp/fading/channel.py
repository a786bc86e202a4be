"""One hydrophone's impulse response through a packet, learnt from known symbols and soft decisions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._kernels import Kernel
from ..fourier import fft
from ..spectra import add_scaled
from ..sums import blanks, energies
from .convolutions import correlate, echoes
from .smoothing import CELL, Smoother

_WEIGHT_FLOOR = 0.05  # of the mean residual, or the silence around a clean packet would outweigh the packet
_NOISE_FLOOR = 1e-5  # of the power heard: about what cutting the pulses short leaves unexplained
_LEAST_PRECISION = 1e-5  # of the greatest, which keeps a block with no known symbol within float32's range
_STALE_SMOOTHER = 3.0  # a new one is made once the blocks' precisions have shifted against each other by this factor
_MOST_BLOCKS = 80  # that are smoothed together. The cost of each grows with their number
_NOISE_ROUNDS = 3
_MOST_NOISE_DROP = 5  # in each of those rounds
_SPARE_SHARE = 0.01  # of the echoes' energy: two spans that differ by less hold them equally well

_WEIGH_CELLS = Kernel("tracked_channel.c", "weigh_cells")
_TAKE_STEP = Kernel("tracked_channel.c", "take_step")
_NOISE_POWER = Kernel("tracked_channel.c", "noise_power")


@dataclass(frozen=True)
class TapGrid:
    """Where a response is kept, in time and in delay. All are multiples of 32, and `block` + `taps` is a power of 2."""

    block: int  # samples over which the response is taken as constant
    taps: int
    early: int  # how many of the taps come before the path that gave the timing

    @classmethod
    def around(cls, profile: np.ndarray, early: int, block: int, taps: int) -> tuple[TapGrid, float]:
        """The one that holds most of the echoes, with its spare taps on both sides, and the share that it leaves out.

        `profile` is their energy in each cell of 32 taps, from `early` taps before the path that gave the timing.
        """
        held = np.convolve(profile, np.ones(taps // CELL), "valid") / (profile.sum() + 1e-30)
        held = held[: early // CELL + 1]
        good = np.flatnonzero(held >= held.max() - _SPARE_SHARE)
        first = int(good[len(good) // 2])
        return cls(block, taps, early - first * CELL), 1 - float(held[first])

    def heard_length(self, sent: int) -> int:
        """How many samples hold this many that were sent and their echoes, from `early` before the first."""
        return -(-sent // self.block) * self.block + self.taps

    def blocks(self, sent: np.ndarray) -> np.ndarray:
        """[block, sample], with zeros to fill the last."""
        blocks = np.zeros((-(-len(sent) // self.block), self.block), np.complex64)
        blocks.ravel()[: len(sent)] = sent
        return blocks


@dataclass(frozen=True, eq=False)
class Lesson:
    """What a channel learns from: each symbol's expected value, or 0 if unknown. All hydrophones share one."""

    spectra: np.ndarray  # [block, bin]
    probes: np.ndarray  # the same without the preamble
    probe_energy: np.ndarray  # [block, cell]

    @classmethod
    def of(cls, symbols: np.ndarray, grid: TapGrid, preamble: int) -> Lesson:
        """The first `preamble` symbols teach nothing: they repeat, so they would show each path at other delays too."""
        size = grid.block + grid.taps
        blocks = grid.blocks(symbols)
        spectra = fft(blocks, size)
        blocks.ravel()[:preamble] = 0
        leading = slice(0, -(-preamble // grid.block))
        probes = spectra.copy()
        probes[leading] = fft(blocks[leading], size)
        return cls(spectra, probes, energies(blocks, CELL))


class TrackedChannel:
    """`heard[m + k]` holds symbol m times `taps[m // grid.block, k]`, for every m and k, plus noise.

    Where `heard` is exactly 0 it was erased. It then teaches nothing, and the residual is 0 too. The noise is
    measured after the first `preamble` symbols.
    """

    def __init__(self, heard: np.ndarray, grid: TapGrid, preamble: int, first_guess: np.ndarray | None = None) -> None:
        self.grid = grid
        self.heard = heard.astype(np.complex64, copy=False)
        self.residual = self.heard
        self.erased = blanks(self.heard)
        self.taps = np.zeros(((len(heard) - grid.taps) // grid.block, grid.taps), np.complex64)
        self.preamble = preamble
        self.learnt = first_guess is not None
        if first_guess is not None:
            self.taps[:] = first_guess
        # The share of each cell of samples that was not erased.
        self._live = np.ones(len(heard) // CELL, np.float32)
        if len(self.erased):
            self._live -= np.bincount(self.erased // CELL, minlength=len(self._live)) / CELL
        self._smoothers: dict[int, Smoother] = {}  # by their first block
        self._floor = _NOISE_FLOOR * float(energies(self.heard, len(heard))[0]) / len(heard) + 1e-9

    def learn(self, lesson: Lesson, steps: int, frozen: np.ndarray | None = None) -> None:
        """Improve the taps, and update the residual.

        Taps that are true in `frozen` are left as they are. It is for those that the symbols cannot tell from others.
        """
        if self.learnt:
            self.residual = add_scaled(self.heard, -1, self._echoes(lesson.spectra, self.taps))
        self.learnt = True
        for _ in range(steps):
            weights, precision = self._weigh(lesson.probe_energy)
            change = self.change(correlate(self.residual, weights, lesson.probes, self.grid.taps), precision)
            if frozen is not None:
                change[:, frozen] = 0
            self._step(change, precision, self._echoes(lesson.spectra, change), weights)

    def change(self, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The step towards the best taps, from the residual's pull on each and how well each cell's are measured."""
        count = -(-len(slope) // _MOST_BLOCKS)
        edges = [len(slope) * part // count for part in range(count + 1)]
        parts = [self._smoothed(slice(first, stop), slope, precision) for first, stop in pairwise(edges)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def noise_power(self, doubt: np.ndarray) -> float:
        """What is left in a sample besides the echoes of symbols in `doubt` (each one's variance)."""
        inside = slice((self.grid.early + self.preamble) // CELL, (self.grid.early + len(doubt)) // CELL)
        if _NOISE_POWER and inside.start < inside.stop <= len(self._live):
            heard = self.residual, self._live, inside.start, inside.stop
            taps = self.taps, len(self.taps), self.grid.taps // CELL
            return _NOISE_POWER(*heard, *taps, doubt, len(doubt) // CELL, self._floor)
        live = self._live[inside] + 1e-6
        energy = energies(self.residual, CELL)[inside] / CELL
        noise = float(energy.sum() / live.sum()) + self._floor
        if not doubt.any():
            return noise
        profile = energies(self.taps, CELL).mean(axis=0)
        by_cell = doubt.reshape(-1, CELL).mean(axis=1)
        doubted = _between(np.convolve(np.concatenate([[0], by_cell]), profile))[inside]
        for _ in range(_NOISE_ROUNDS):
            weights = live * (noise / (noise + doubted)) ** 2
            unexplained = float(np.sum((energy / live - doubted) * weights) / weights.sum())
            noise = max(unexplained, noise / _MOST_NOISE_DROP, self._floor)
        return noise

    def _echoes(self, spectra: np.ndarray, taps: np.ndarray) -> np.ndarray:
        samples = echoes(spectra, taps)
        if len(self.erased):
            samples[self.erased] = 0
        return samples

    def _step(self, change: np.ndarray, precision: np.ndarray, effect: np.ndarray, weights: np.ndarray) -> None:
        """Each tap was fitted as if alone. Where they overlap, a whole step would overshoot."""
        if _TAKE_STEP:
            _TAKE_STEP(self.taps, change, precision, precision.size, self.residual, effect, weights, len(weights))
            self.taps = change
            self.residual = effect
            return
        expected = np.sum(precision * energies(change, CELL))
        actual = np.sum(weights * energies(effect, CELL))
        step = min(1, expected / actual) if actual else 0
        self.taps = add_scaled(self.taps, step, change)
        self.residual = add_scaled(self.residual, -step, effect)

    def _weigh(self, probe_energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `_weights` and the `_precision`."""
        if not _WEIGH_CELLS or len(probe_energy) != len(self.taps):
            weights = self._weights()
            return weights, self._precision(weights, probe_energy)
        tap_cells = self.grid.taps // CELL
        weights = np.empty(probe_energy.size + tap_cells, np.float32)
        precision = np.empty((len(self.taps), tap_cells), np.float32)
        probes = probe_energy, *probe_energy.shape
        _WEIGH_CELLS(self.residual, self._live, *probes, tap_cells, self._floor, weights, precision)
        return weights, precision

    def _weights(self) -> np.ndarray:
        """For each cell. Samples count for less where unknown symbols or a burst of noise leave more unexplained."""
        energy = energies(self.residual, CELL) / CELL
        live = self._live + np.float32(1e-6)
        left = np.convolve(energy, [1, 2, 1], "same") / np.convolve(live, [1, 2, 1], "same")
        return (1 / (left + _WEIGHT_FLOOR * energy.sum() / live.sum() + self._floor)).astype(np.float32)

    def _precision(self, weights: np.ndarray, probe_energy: np.ndarray) -> np.ndarray:
        """[block, cell of taps]: how well each tap can be measured, were it the only one."""
        cells = self.grid.block // CELL
        under = _between(weights * self._live)
        (size,) = under.strides
        spans = as_strided(under, (len(self.taps), self.grid.taps // CELL, cells), (cells * size, size, size))
        precision = np.einsum("btc,bc->bt", spans, probe_energy)
        return np.maximum(precision, _LEAST_PRECISION * precision.max() + np.float32(1e-20))

    def _smoothed(self, blocks: slice, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        # The smoother needs precision as a block's factor times a tap's. Where that claims too much, move less.
        precision = precision[blocks]
        by_block = np.sort(precision)[:, precision.shape[1] // 4].astype(float)  # the lower quartile
        smoother = self._smoothers.get(blocks.start)
        shifts = (by_block / smoother.precision).tolist() if smoother else []
        if not smoother or max(shifts) > _STALE_SMOOTHER * min(shifts):
            smoother = Smoother(by_block)
            self._smoothers[blocks.start] = smoother
        by_block = smoother.precision
        by_tap = by_block.sum() / (by_block * by_block).dot(np.reciprocal(precision, dtype=float))
        reach = 1 / np.maximum(precision, by_block[:, None] * by_tap)
        return smoother.change(self.taps[blocks], slope[blocks], reach, np.sqrt(by_tap))


def teach(
    channels: Sequence[TrackedChannel], symbols: np.ndarray, steps: int, frozen: np.ndarray | None = None
) -> None:
    """Has each hydrophone's channel `learn` from these symbols."""
    lesson = Lesson.of(symbols, channels[0].grid, channels[0].preamble)
    for channel in channels:
        channel.learn(lesson, steps, frozen)


def look_alikes(profile: np.ndarray, period: int) -> np.ndarray:
    """Symbols that repeat cannot tell taps a `period` apart. These are all but the likeliest of each such set.

    `profile` is the echoes' energy in each cell of 32 taps.
    """
    cells = period // CELL
    sets = np.pad(profile, (0, -len(profile) % cells)).reshape(-1, cells)
    return np.repeat((np.arange(len(sets))[:, None] != sets.argmax(axis=0)).ravel()[: len(profile)], CELL)


def _between(cells: np.ndarray) -> np.ndarray:
    """A cell of symbols, through a cell of taps, falls half on one cell of samples and half on the next."""
    return (cells[:-1] + cells[1:]) / 2
