"""A packet's samples along the course that it took."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pynq_modem.waveform.tools import Bends, Looks, TapGrid, follow_fading

from .channel import WIDEST, StillChannel, grid_around, stale, within
from .layout import Layout
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE
from .timing import Timing

_LOOK_BLOCK = 256  # one look for each of qpsk-20k's runs of pilots
_MOST_LOOKS = 32


@dataclass(frozen=True, eq=False)
class SymbolReception:
    """Baseband, and where in it the symbols of `layout` lie."""

    baseband: np.ndarray
    gains: np.ndarray  # that each hydrophone's samples are read with
    timing: Timing
    layout: Layout

    @cached_property
    def heard(self) -> np.ndarray:
        """[hydrophone, sample] at one sample a symbol, for the widest grid."""
        count = WIDEST.heard_length(len(self.layout.known))
        return self.timing.read(self.baseband, self.gains, -WIDEST.early, count)

    def spread(self, hydrophone: int, symbols: np.ndarray, grid: TapGrid, most_looks: int = _MOST_LOOKS) -> float:
        """The Doppler spread in cycles a symbol, once all `symbols` are known."""
        symbols = symbols[: len(PREAMBLE) + most_looks * grid.block]
        if self.layout.period:  # its words are chirps, which would make some looks less noisy than the others
            symbols = symbols.copy()
            symbols[LEAD_IN_SYMBOLS:] -= self.layout.known[LEAD_IN_SYMBOLS : len(symbols)]
        return self._looks(hydrophone, symbols, grid).spread() / grid.block

    def steadied(self, still: Sequence[StillChannel], hydrophone: int, rate_hz: float) -> tuple[SymbolReception, float]:
        """Along a better course if the echoes fade, and their Doppler spread as the known symbols show it."""
        grid = look_grid(still)
        known = self._telling_symbols()
        looks = self._looks(hydrophone, known, grid)
        spread = self._spread_of_known(looks)
        if not (stale(spread, len(known)) and known[LEAD_IN_SYMBOLS:].any()):
            return self, spread
        carrier_hz = self.timing.cycles_per_symbol * rate_hz
        bends = follow_fading(self._read, known, len(PREAMBLE), grid, carrier_hz, rate_hz)
        other = replace(self, timing=replace(self.timing, bends=bends))
        other_looks = other._looks(hydrophone, known, grid)
        if other_looks.steadiness() <= looks.steadiness():
            return self, spread
        return other, self._spread_of_known(other_looks)

    def _telling_symbols(self) -> np.ndarray:
        """The known ones that a look can use. Part of a chirp shows only part of the band, and two show ghosts."""
        known = self.layout.known.copy()
        if self.layout.word_symbols > _LOOK_BLOCK:
            known[LEAD_IN_SYMBOLS:] = 0
        elif self.layout.period and self.layout.period < _LOOK_BLOCK:
            known[LEAD_IN_SYMBOLS:].reshape(-1, self.layout.period)[::2] = 0
        return known

    def _spread_of_known(self, looks: Looks) -> float:
        looks = looks.first(_MOST_LOOKS)
        if self.layout.period:
            looks = looks.of_chirps((LEAD_IN_SYMBOLS - len(PREAMBLE)) / _LOOK_BLOCK, self.layout.word_symbols)
        return looks.spread() / _LOOK_BLOCK

    def _looks(self, hydrophone: int, symbols: np.ndarray, grid: TapGrid) -> Looks:
        heard = within(self.heard[hydrophone], grid, len(symbols))
        return Looks.at(heard[len(PREAMBLE) :], symbols[len(PREAMBLE) :], grid)

    def _read(self, bends: Bends, first: int, count: int) -> np.ndarray:
        return replace(self.timing, bends=bends).read(self.baseband, self.gains, first, count)


def look_grid(still: Sequence[StillChannel]) -> TapGrid:
    return grid_around(still, _LOOK_BLOCK, 3 * _LOOK_BLOCK)[0]
