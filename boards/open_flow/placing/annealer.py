"""The arrays that anneal.c works on, and the calls to it."""

from __future__ import annotations

import ctypes
import random
from array import array
from collections.abc import Iterable
from pathlib import Path

from ..tools import BuildError
from .blocks import Block, Kind, controls
from .sites import Sites, Tile
from .wires import Connection, wire_ns

_NONE = -1
_PS_PER_NS = 1000
_WEIGHT_SCALE = 100  # so one of anneal.c's costs is a picosecond of a wire whose weight is a hundredth
_COST_SCALE = _PS_PER_NS * _WEIGHT_SCALE
_LEAST_PRICE = 16
# The fields of anneal.c's records.
_BLOCK = ("kind", "site", "first_piece", "first_wire", "neighbour", "column", "row")
_WIRE = ("other", "rows_up", "weight", "budget")


class _Chip(ctypes.Structure):
    """As in anneal.c."""

    _fields_ = (
        *((name, ctypes.c_int32) for name in ("columns", "rows", "control_sets")),
        *((name, ctypes.c_void_p) for name in ("sites", "blocks", "pieces", "wires", "delays", "sharing")),
        ("random", ctypes.c_uint64),
    )


class Annealer:
    """It starts from a random placement. Costs and temperatures are in nanoseconds of a wire whose weight is 1.

    The large blocks must come first. A wire's end that is numbered past the blocks is at one of the `anchors`.
    """

    def __init__(
        self, blocks: list[Block], anchors: list[Tile], wires: list[Connection], sites: Sites, seed: int, library: Path
    ) -> None:
        self._code = ctypes.CDLL(str(library))
        self._count = len(blocks)
        self._large_count = sum(block.kind != Kind.SLICE for block in blocks)
        self._delays_ns = [[wire_ns(x, y) for x in range(sites.columns)] for y in range(2 * sites.rows)]
        feet = _scatter(blocks, sites, seed) + [sites.at(tile) for tile in anchors]
        joined = _wires_by_block(wires, len(feet))
        self._wire_numbers = [number for ends in joined for _, _, number in ends]
        self._wires = _records((other, rows_up, 0, 0) for ends in joined for other, rows_up, _ in ends)
        self._blocks = _block_records(blocks, feet, [len(ends) for ends in joined])
        pieces, control_sets = _piece_records(blocks)
        site_numbers = range(2 * sites.columns * sites.rows)
        self._arrays = (  # kept, since the C has only their addresses
            _records(
                (sites.kinds.get(n, 0), sites.above.get(n, _NONE), _LEAST_PRICE, _NONE, 0, 0, 0, 0)
                for n in site_numbers
            ),
            self._blocks,
            pieces,
            self._wires,
            _records([round(_PS_PER_NS * delay_ns) for delay_ns in row] for row in self._delays_ns),
            array("i", [0]) * (len(site_numbers) * control_sets),
        )
        addresses = [each.buffer_info()[0] for each in self._arrays]
        self._chip = ctypes.pointer(_Chip(sites.columns, sites.rows, control_sets, *addresses, seed))
        self._code.start(self._chip, len(feet))

    @property
    def feet(self) -> list[int]:
        """The site at the foot of each block."""
        return list(self._blocks[_field(_BLOCK, "site")][: self._count])

    def measure(self, wires: list[Connection]) -> None:
        """Sets the delay of each, from where its ends now are."""
        columns = self._blocks[_field(_BLOCK, "column")]
        rows = self._blocks[_field(_BLOCK, "row")]
        for wire in wires:
            start, end = wire.start, wire.end
            rows_apart = rows[start.block] - start.rows_up - rows[end.block] + end.rows_up
            wire.wire_ns = self._delays_ns[abs(rows_apart)][abs(columns[start.block] - columns[end.block])]

    def weigh(self, weights: list[float], budgets_ns: list[float]) -> None:
        """A wire costs its weight times its delay, and much more once it is over its budget."""
        for name, values, scale in (("weight", weights, _WEIGHT_SCALE), ("budget", budgets_ns, _PS_PER_NS)):
            rounded = [round(scale * value) for value in values]
            self._wires[_field(_WIRE, name)] = array("i", [rounded[number] for number in self._wire_numbers])

    def shake(self, turns: int, large_turns: int, reach_rows: int, temperature: float, stiffness: float) -> None:
        """Tries so many moves of each block, and more of each large one. `stiffness` is the least cost of crowding."""
        scaled = ctypes.c_double(_COST_SCALE * temperature), round(_COST_SCALE * stiffness / _LEAST_PRICE)
        self._code.shake(self._chip, self._large_count, large_turns, reach_rows, *scaled)
        self._code.shake(self._chip, self._count, turns, reach_rows, *scaled)

    def reprice(self, most_times: float) -> int:
        """Makes crowding dearer where it is, by up to so many times. It gives how many sites are crowded."""
        return self._code.reprice(self._chip, _LEAST_PRICE, round(_LEAST_PRICE * most_times))


def _records(records: Iterable[Iterable[int]]) -> array[int]:
    return array("i", [value for record in records for value in record])


def _field(record: tuple[str, ...], name: str) -> slice:
    return slice(record.index(name), None, len(record))


def _wires_by_block(wires: list[Connection], count: int) -> list[list[tuple[int, int, int]]]:
    """For each end: the block at the other end, how much further up in its block this one is, and the wire's number."""
    joined: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
    for number, wire in enumerate(wires):
        for near, far in ((wire.start, wire.end), (wire.end, wire.start)):
            joined[near.block].append((far.block, near.rows_up - far.rows_up, number))
    return joined


def _block_records(blocks: list[Block], feet: list[int], wire_counts: list[int]) -> array[int]:
    """An anchor is a block with no pieces, which never has a turn."""
    records = []
    first_piece = 0
    first_wire = 0
    for number, foot in enumerate(feet):
        block = blocks[number] if number < len(blocks) else Block(Kind(0))
        records.append((block.kind, foot, first_piece, first_wire, _NONE, 0, 0))
        first_piece += len(block.pieces)
        first_wire += wire_counts[number]
    return _records([*records, (0, 0, first_piece, first_wire, _NONE, 0, 0)])


def _piece_records(blocks: list[Block]) -> tuple[array[int], int]:
    """With the number of different sets of controls."""
    numbers: dict[object, int] = {}
    records = []
    for piece in (piece for block in blocks for piece in block.pieces):
        held = piece.flip_flops
        shared = numbers.setdefault(controls(held[0]), len(numbers)) if held else 0
        records.append((piece.tables, piece.bypasses, len(held), shared))
    return _records(records), len(numbers)


def _scatter(blocks: list[Block], sites: Sites, seed: int) -> list[int]:
    shapes = [(block.kind, len(block.pieces)) for block in blocks]
    fitting = {shape: sites.feet_for(*shape) for shape in set(shapes)}
    for (kind, height), feet in fitting.items():
        if not feet:
            raise BuildError(f"A chain of {height} sites, from a {kind.name}, is too long. Split it with a register.")
    chance = random.Random(seed)
    return [chance.choice(fitting[shape]) for shape in shapes]
