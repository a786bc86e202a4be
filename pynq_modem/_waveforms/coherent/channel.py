"""The channel as the lead-in shows it, and the grids on which it is followed from there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from pynq_modem.waveform.tools import (
    TAP_CELL,
    Kernel,
    Lesson,
    TapGrid,
    TrackedChannel,
    add_scaled,
    energies,
    look_alikes,
    power,
    weighted,
)

from .layout import Layout
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE

WIDEST = TapGrid(block=512, taps=1536, early=256)
# Each halving follows changes that are twice as fast, in echoes that are half as long, at the same cost.
_FINER_BLOCKS = (256, 128)
_CHANGE_COST = 0.25  # the share of the signal that is lost when the echoes turn by a radian (rms) in a block
_FALSE_SHARE = 0.01  # of the lead-in's taps' energy, which noise alone puts far from the echoes
_STALE_RADIANS = 0.7  # rms
_WORTH_HALVING = 0.001  # of the signal

_STILL_CHANGE = Kernel("tracked_channel.c", "still_change")


class StillChannel(TrackedChannel):
    """The response during the lead-in alone, taken as constant. It costs a fraction of what a TrackedChannel does."""

    GRID = TapGrid(4096 - WIDEST.taps, WIDEST.taps, WIDEST.early)
    # A tap is believed if it stands this far over its noise, or if its cell's mean does. Noise alone passes the first
    # once in 1,100 taps and the second once in 150 cells.
    _TIMES_NOISE = 7.0
    _CELL_TIMES_NOISE = 1.5

    def __init__(self, heard: np.ndarray) -> None:
        silence = np.zeros(self.GRID.heard_length(1) - len(heard), np.complex64)
        super().__init__(np.concatenate([heard, silence]), self.GRID, len(PREAMBLE))
        self.fitted_taps = 0.0  # how many it has spent its samples on

    def change(self, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        if _STILL_CHANGE:
            change = np.empty(self.taps.shape, np.complex64)
            limits = self._TIMES_NOISE, self._CELL_TIMES_NOISE
            self.fitted_taps = _STILL_CHANGE(self.taps, slope, precision, precision.size, *limits, change)
            return change
        looks = add_scaled(self.taps, 1, weighted(slope, (1 / precision).repeat(TAP_CELL, axis=1)))
        snr = power(looks).reshape(-1, TAP_CELL) * precision.T
        strong = snr > self._TIMES_NOISE
        # One strong path says little of its neighbours.
        typical = np.minimum(snr, 4 * self._TIMES_NOISE).mean(axis=1, keepdims=True)
        gain = 1 - 1 / np.where(strong, snr, np.where(typical > self._CELL_TIMES_NOISE, typical, np.float32(1)))
        self.fitted_taps = float(gain.sum())
        return add_scaled(weighted(looks, gain.reshape(1, -1)), -1, self.taps)


@lru_cache(maxsize=8)
def lead_in_lesson(layout: Layout) -> Lesson:
    """For a StillChannel. Packets of one size have the same."""
    return Lesson.of(layout.known[:LEAD_IN_SYMBOLS], StillChannel.GRID, len(PREAMBLE))


def grid_around(still: Sequence[StillChannel], block: int, taps: int) -> tuple[TapGrid, float]:
    """One that holds the lead-in's echoes as well as it can, and the share of them that it leaves out."""
    return TapGrid.around(_profile(still), WIDEST.early, block, taps)


def ghosts(still: Sequence[StillChannel], grid: TapGrid, period: int | None) -> np.ndarray | None:
    """The taps that known symbols of this period would fill with copies of the lead-in's echoes."""
    profile = _profile(still)[(WIDEST.early - grid.early) // TAP_CELL :][: grid.taps // TAP_CELL]
    return look_alikes(profile, period) if period else None


def _profile(still: Sequence[StillChannel]) -> np.ndarray:
    return reduce(np.add, (energies(channel.taps[0], TAP_CELL) for channel in still))


def _best_grid(still: Sequence[StillChannel], spread: float) -> TapGrid:
    """The one that loses least, for a Doppler spread in cycles a symbol."""

    def lost_to_change(block: int) -> float:
        return _CHANGE_COST * (2 * np.pi * spread * block) ** 2

    best = WIDEST
    least = lost_to_change(WIDEST.block)
    for block in _FINER_BLOCKS:
        grid, outside = grid_around(still, block, 3 * block)
        lost = max(outside - _FALSE_SHARE, 0) + lost_to_change(block)
        if lost < least - _WORTH_HALVING:
            best = grid
            least = lost
    return best


def within(heard: np.ndarray, grid: TapGrid, symbols: int) -> np.ndarray:
    """The part that `grid` needs, of [..., sample] that were read for WIDEST."""
    return heard[..., WIDEST.early - grid.early :][..., : grid.heard_length(symbols)]


def stale(spread: float, symbols: int) -> bool:
    """Whether the lead-in's response says little of the last of so many symbols, at this Doppler spread."""
    return 2 * np.pi * spread * symbols > _STALE_RADIANS


def tracked(heard: np.ndarray, still: Sequence[StillChannel], symbols: int, spread: float = 0) -> list[TrackedChannel]:
    """One for each hydrophone, on the grid that suits the Doppler spread. A stale guess is worse than none."""
    grid = _best_grid(still, spread)
    guesses = [channel.taps if grid == WIDEST and not stale(spread, symbols) else None for channel in still]
    rows = within(heard, grid, symbols)
    return [TrackedChannel(row, grid, len(PREAMBLE), guess) for row, guess in zip(rows, guesses)]
