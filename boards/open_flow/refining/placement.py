"""The placed cells, and legal moves of look-up tables and flip-flops."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

LUT, FLIP_FLOP = "SLICE_LUTX", "SLICE_FFX"
Tile = tuple[int, int]
_REACH = 12  # rows around a goal in which to look. A row is as far as two or three columns


@dataclass(eq=False)
class Placed:
    """One cell. Its `bel` is the router's name for its place, such as X12Y34/SLICE_X0Y0.A6LUT."""

    cell: Any
    type: str
    bel: str
    tile: Tile

    @property
    def slice(self) -> str:
        return self.bel.partition(".")[0]

    @property
    def slot(self) -> str:
        """A quarter of a slice, which has two look-up tables and two flip-flops."""
        return self.bel[: len(self.slice) + 2]


class Placement:
    """The router has the last word on whether a place is legal."""

    def __init__(self, ctx: Any, strength: Any) -> None:
        self._ctx = ctx
        self._strength = strength
        self.cells = {name: Placed(cell, cell.type, cell.bel, _tile_of(cell.bel)) for name, cell in ctx.cells}
        self._taken = {placed.bel for placed in self.cells.values()}
        self._slots: dict[Tile, list[str]] = defaultdict(list)
        for bel in ctx.getBels():
            if bel.endswith("6LUT"):
                self._slots[_tile_of(bel)].append(bel.removesuffix("6LUT"))

    def tiles_near(self, goal: Tile, reach: int = _REACH) -> Iterator[Tile]:
        """Those with slices, nearest first."""
        tiles = ((goal[0] + right, goal[1] + down) for right, down in _offsets(reach))
        return (tile for tile in tiles if tile in self._slots)

    def move(self, group: list[Placed], tile: Tile) -> bool:
        """Puts a look-up table, a flip-flop, or one of each into one slot of this tile, if there is room."""
        for slot in self._slots[tile]:
            bels = [self._free_bel(placed, slot) for placed in group]
            if all(bels) and self._try(group, bels):
                for placed, bel in zip(group, bels):
                    self._taken.remove(placed.bel)
                    self._taken.add(bel)
                    placed.bel = bel
                    placed.tile = tile
                return True
        return False

    def _free_bel(self, placed: Placed, slot: str) -> str:
        """A table's pins are already chosen, so it cannot join another or change its size."""
        if placed.type == LUT:
            is_free = f"{slot}5LUT" not in self._taken and f"{slot}6LUT" not in self._taken
            return slot + placed.bel[-len("6LUT") :] if is_free else ""
        return "" if f"{slot}FF" in self._taken else f"{slot}FF"

    def _try(self, group: list[Placed], bels: list[str]) -> bool:
        before = [placed.bel for placed in group]
        self._rebind(group, before, bels)
        if all(self._ctx.isBelLocationValid(bel, False) for bel in [*bels, *before]):
            return True
        self._rebind(group, bels, before)
        return False

    def _rebind(self, group: list[Placed], old: list[str], new: list[str]) -> None:
        for placed, leaving, arriving in zip(group, old, new):
            self._ctx.unbindBel(leaving)
            self._ctx.bindBel(arriving, placed.cell, self._strength)


def _tile_of(bel: str) -> Tile:
    ((x, y),) = re.findall(r"^X(\d+)Y(\d+)", bel)
    return int(x), int(y)


@cache
def _offsets(reach: int) -> list[Tile]:
    offsets = [(right, down) for right in range(-2 * reach, 2 * reach + 1) for down in range(-reach, reach + 1)]
    return sorted(offsets, key=lambda offset: abs(offset[0]) + 2 * abs(offset[1]))
