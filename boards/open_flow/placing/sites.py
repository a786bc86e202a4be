"""The chip's slices, DSPs and block RAMs, and the place of each cell within them."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from .blocks import ANY_SLOT, SLOTS, Block, Kind, Piece
from .packed import Packed

Tile = tuple[int, int]  # a column, and a row. Rows count downwards
PIECE_ROWS = {Kind.FIRST_SLICE: 1.0, Kind.LOWER_DSP: 2.5}  # how far above the last each piece of a chain stands
_BEL = re.compile(r"X(\d+)Y(\d+)/(SLICE|DSP48|RAMB18)_X(\d)Y(\d)\.(?:A6LUT|DSP48E1|RAMB18E1)")
_TALL_ROWS = 5  # of a tile of DSPs or block RAM, which is named after its lowest


class Sites:
    """A site's number is 2 × (row × columns + column), plus 1 for a tile's second slice."""

    def __init__(self, ctx: Any) -> None:
        self._ctx = ctx
        found = [match for bel in ctx.getBels() if (match := _BEL.fullmatch(bel))]
        tiles = [_tile_of(bel) for bel in ctx.getBels() if "IOB" in bel]
        self.columns = 1 + max(x for x, _ in tiles)
        self.rows = 1 + max(int(match[2]) for match in found)
        self.names: dict[int, str] = {}
        self.kinds: dict[int, Kind] = {}
        above = {}
        for match in found:
            x, y, right, upper = (int(match[group]) for group in (1, 2, 4, 5))
            if match[3] == "SLICE":
                site = self.at((x, y)) + right
                kind = Kind.SLICE if right else Kind.SLICE | Kind.FIRST_SLICE
                kind |= Kind.MEMORY_SLICE if ctx.getBelPinWire(match[0], "WE") else 0
                above[site] = self.at((x, y - 1)) + right
            else:
                site = self.at((x, y - 1 - 2 * upper))
                any_half, lower = (Kind.DSP, Kind.LOWER_DSP) if match[3] == "DSP48" else (Kind.RAM, Kind.LOWER_RAM)
                kind = any_half if upper else any_half | lower
                above[site] = self.at((x, y - 1 - (_TALL_ROWS if upper else 2)))
            self.names[site] = match[0].partition(".")[0]
            self.kinds[site] = kind
        # So no chain crosses a row of clock wires.
        self.above = {site: next_site for site, next_site in above.items() if next_site in self.names}

    def at(self, tile: Tile) -> int:
        return 2 * (tile[1] * self.columns + tile[0])

    def feet_for(self, kind: Kind, height: int) -> list[int]:
        """The sites on which a block of this kind and height can stand."""
        tops = {site: site for site, kinds in self.kinds.items() if kinds & kind}
        for _ in range(1, height):
            tops = {foot: self.above[top] for foot, top in tops.items() if top in self.above}
        return list(tops)

    def tile_of_pin(self, cell: Packed, pin: str) -> Tile:
        """Where a fixed cell's pin meets the chip's switches, which for the processor is far from its own tile."""
        ctx = self._ctx
        wire, place = ctx.getBelPinWire(cell.bel, pin), cell.bel
        leaving = pin in cell.outputs
        while wire and len(pips := list(ctx.getPipsDownhill(wire) if leaving else ctx.getPipsUphill(wire))):
            place = pips[0]
            if cell.type != "PS7_PS7" or "/INT" in place or len(pips) > 2:
                break
            wire = ctx.getPipDstWire(place) if leaving else ctx.getPipSrcWire(place)
        x, y = _tile_of(place)
        return min(x, self.columns - 1), min(y, self.rows - 1)


def bels_of(blocks: list[Block], chosen: list[int], sites: Sites) -> dict[Packed, str]:
    """The router's name for each cell's place, given the site at the foot of each block."""
    pieces: dict[int, list[Piece]] = defaultdict(list)
    for block, foot in zip(blocks, chosen):
        site = foot
        for piece in block.pieces:
            pieces[site].append(piece)
            site = sites.above.get(site, -1)
    bels = {}
    for site, sharing in pieces.items():
        for part, cell in _arrange(sharing).items():
            name = sites.names[site].replace("RAMB18", "RAMB36") if part == "RAMB36E1" else sites.names[site]
            bels[cell] = f"{name}.{part}"
    return bels


def _arrange(pieces: list[Piece]) -> dict[str, Packed]:
    """Tables take the slots in turn. A lone flip-flop takes a slot that has none, or else a slot's second one."""
    parts: dict[str, Packed] = {}
    slots = iter(SLOTS)
    for piece in pieces:
        if piece.tables:
            slot = next(slots)
            parts |= {part.replace(ANY_SLOT, slot): cell for part, cell in piece.parts.items()}
    starts_chain = "CARRY4" in parts and "CYINIT" in parts["CARRY4"].inputs
    spare = [f"{slot}FF" for slot in SLOTS[starts_chain:] if f"{slot}FF" not in parts]
    spare += [f"{slot}5FF" for slot in SLOTS if f"{slot}FF" in parts]
    return parts | dict(zip(spare, [piece.flip_flops[0] for piece in pieces if not piece.tables]))


def _tile_of(name: str) -> Tile:
    ((x, y),) = re.findall(r"^X(\d+)Y(\d+)", name)
    return int(x), int(y)
