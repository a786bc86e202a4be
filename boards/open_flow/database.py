"""Project X-Ray's description of a chip: its tiles and pins, and the configuration bits behind each named feature."""

from __future__ import annotations

import csv
import json
import re
from functools import cache
from typing import NamedTuple

from .board import Board
from .tools import SHARED, BuildError

FAMILY = SHARED / "prjxray" / "database" / "zynq7"
PIN_CLOCK = re.compile(r"HCLK_IOI_CK_IGCLK\d+\.HCLK_IOI_CK_(BUFHCLK\d+)")  # a switch from a row's clock to its pins

Bit = tuple[int, int]  # a frame's address, and a place among its 101 words of 32 bits


class Pin(NamedTuple):
    """One of the fabric's pins. A tile holds two, and its neighbour holds their registers."""

    bank: str
    tile: str
    register_tile: str
    half: int


class Database:
    """One part."""

    def __init__(self, board: Board) -> None:
        self.folder = FAMILY / board.part
        self.tiles = json.loads((FAMILY / board.die / "tilegrid.json").read_text())
        self.tile_at = {f"X{tile['grid_x']}Y{tile['grid_y']}": name for name, tile in self.tiles.items()}
        tile_of = {site: name for name, tile in self.tiles.items() for site in tile["sites"]}
        rows = csv.DictReader((self.folder / "package_pins.csv").read_text().splitlines())
        self.pins = {
            row["pin"]: Pin(row["bank"], row["tile"], tile_of["ILOGIC" + row["site"][3:]], int(row["site"][-1]) % 2)
            for row in rows
            if row["site"].startswith("IOB_")
        }

    def features(self, tile: str) -> list[str]:
        """The name of every feature of this tile's type that has bits."""
        return [name for bus in self.tiles[tile]["bits"] for name in self._table(tile, bus)]

    def clock_tile_beside(self, tile: str) -> str:
        """The nearest HCLK_CMT tile in this one's row."""
        x, y = self.tiles[tile]["grid_x"], self.tiles[tile]["grid_y"]
        row = [name for name, other in self.tiles.items() if other["grid_y"] == y and name.startswith("HCLK_CMT")]
        return min(row, key=lambda name: abs(self.tiles[name]["grid_x"] - x))

    def bits(self, tile: str, feature: str) -> dict[Bit, bool]:
        """The bits that a feature sets or clears. A fixed connection has none."""
        kind = self.tiles[tile]["type"]
        if feature in _fixed_connections(kind) or feature in _fixed_connections(kind.removesuffix("_SING")):
            return {}
        for bus, window in self.tiles[tile]["bits"].items():
            if feature not in self._table(tile, bus):
                continue
            # A tile of one pin borrows the table of a tile of two, and holds half of its words.
            skipped = 32 * window.get("alias", {}).get("start_offset", 0)
            found = {}
            for frame, place, value in self._table(tile, bus)[feature]:
                if not 0 <= place - skipped < 32 * window["words"]:
                    raise BuildError(f"{tile}.{feature} has a bit outside its tile.")
                found[int(window["baseaddr"], 16) + frame, 32 * window["offset"] + place - skipped] = value
            return found
        raise BuildError(f"The database has no feature {tile}.{feature}.")

    def _table(self, tile: str, bus: str) -> dict[str, list[tuple[int, int, bool]]]:
        return _segment_bits(self.tiles[tile]["bits"][bus].get("alias", self.tiles[tile])["type"], bus)


@cache
def _segment_bits(tile_type: str, bus: str) -> dict[str, list[tuple[int, int, bool]]]:
    table = {}
    for name, *bits in _lines(f"segbits_{tile_type}{'.block_ram' * (bus == 'BLOCK_RAM')}.db"):
        places = [(*map(int, bit.lstrip("!").split("_")), not bit.startswith("!")) for bit in bits]
        table[re.sub(r"\[0+(?=\d)", "[", name)] = places
    return table


@cache
def _fixed_connections(tile_type: str) -> set[str]:
    return {name for name, _ in _lines(f"ppips_{tile_type}.db")}


def _lines(name: str) -> list[list[str]]:
    """The words of each line, without the tile type that starts it."""
    path = FAMILY / name.lower()
    return [line.split(".", 1)[1].split() for line in path.read_text().splitlines()] if path.exists() else []
