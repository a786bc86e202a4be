"""Groups the cells into blocks, which keep their shapes as they move."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntFlag, auto

from ..tools import BuildError
from .packed import CARRY, FLIP_FLOP, LUT, MUX, Net, Packed

SLOTS = "ABCD"  # the quarters of a slice. Each has a look-up table, flip-flops, and one input that passes the table by
ANY_SLOT = "?"
_WRITE_PINS = ("CLK", "WE", *(f"WA{bit}" for bit in range(1, 7)))


class Kind(IntFlag):
    """What a block needs of the site at its foot."""

    SLICE = auto()
    FIRST_SLICE = auto()  # of the two in its tile
    MEMORY_SLICE = auto()
    DSP = auto()
    LOWER_DSP = auto()
    RAM = auto()  # half of a block RAM
    LOWER_RAM = auto()


@dataclass
class Piece:
    """What a block has in one site, by the name of each part. Unless it says otherwise, it leaves no room there."""

    parts: dict[str, Packed]
    tables: int = len(SLOTS)
    bypasses: int = len(SLOTS)

    @property
    def flip_flops(self) -> list[Packed]:
        return [cell for cell in self.parts.values() if cell.type == FLIP_FLOP]


@dataclass(eq=False)
class Block:
    """Its pieces stand one above another."""

    kind: Kind
    pieces: list[Piece] = field(default_factory=list)


def controls(flip_flop: Packed) -> tuple[object, ...]:
    """What all the flip-flops of a slice must share."""
    inversions = sorted(name for name, value in flip_flop.parameters.items() if "INVERTED" in name and "1" in value)
    return *flip_flop.nets("CK", "CE", "SR"), "X_FFSYNC" in flip_flop.attributes, *inversions


def blocks_of(cells: list[Packed]) -> list[Block]:
    """For every cell that has no place yet. The blocks that fill their sites come first."""
    free = dict.fromkeys(cell for cell in cells if not cell.bel)
    blocks = []
    for find in (_carry_chains, _multiplexers, _lut_memories, _dsp_chains, _block_rams, _tables, _flip_flops):
        for block in find(list(free)):
            blocks.append(block)
            for piece in block.pieces:
                for cell in piece.parts.values():
                    del free[cell]
    if free:
        cell = next(iter(free))
        raise BuildError(f"{cell.name}, a {cell.type}, cannot be placed. Add its shape to {__file__}.")
    return blocks


def _chains(cells: list[Packed], links: tuple[str, ...]) -> Iterator[list[Packed]]:
    """Each from its start. `links` are the inputs that only the cell below can drive."""
    above = {net.driver: cell for cell in cells for net in cell.nets(*links) if net and not net.is_constant}
    following = set(above.values())
    for chain in ([cell] for cell in cells if cell not in following):
        while chain[-1] in above:
            chain.append(above[chain[-1]])
        yield chain


def _carry_chains(cells: list[Packed]) -> Iterator[Block]:
    for chain in _chains([cell for cell in cells if cell.type == CARRY], ("CIN",)):
        yield Block(Kind.FIRST_SLICE, [_carry_slice(carry) for carry in chain])


def _carry_slice(carry: Packed) -> Piece:
    """With as many of its sums' flip-flops as can share it. The start of a chain takes the first bypass."""
    parts = {"CARRY4": carry}
    starts = "CYINIT" in carry.inputs
    registers: dict[object, dict[str, Packed]] = defaultdict(dict)
    for bit, slot in enumerate(SLOTS):
        for pin, part in (("S", "6LUT"), ("DI", "5LUT")):
            if net := carry.inputs.get(f"{pin}{bit}"):
                parts[slot + part] = net.driver
        total = carry.outputs.get(f"O{bit}")
        if (register := _register(total)) and not (starts and slot == "A"):
            registers[controls(register)][f"{slot}FF"] = register
    kept = max(registers.values(), key=len, default={})
    return Piece(parts | kept, bypasses=len(kept) + starts)


def _register(net: Net | None) -> Packed | None:
    return next((user for user, pin in (net.users if net else []) if (user.type, pin) == (FLIP_FLOP, "D")), None)


def _multiplexers(cells: list[Packed]) -> Iterator[Block]:
    feeding = {"F8MUX": ("F7BMUX", "F7AMUX"), "F7AMUX": ("B6LUT", "A6LUT"), "F7BMUX": ("D6LUT", "C6LUT")}

    def tree(part: str, cell: Packed) -> dict[str, Packed]:
        parts = {part: cell}
        for pin, earlier in zip("01", feeding.get(part, ())):
            parts |= tree(earlier, cell.inputs[pin].driver)
        return parts

    muxes = [cell for cell in cells if cell.type == MUX]
    inner = {cell.inputs[pin].driver for cell in muxes for pin in "01"}
    for cell in muxes:
        if cell not in inner:
            part = "F8MUX" if cell.inputs["0"].driver.type == MUX else "F7AMUX"
            yield Block(Kind.FIRST_SLICE, [Piece(tree(part, cell))])


def _lut_memories(cells: list[Packed]) -> Iterator[Block]:
    """The router names each table after its place in a memory. The last slot has the address that all write at."""
    slices: dict[str, dict[str, Packed]] = defaultdict(dict)
    readers: dict[object, list[Packed]] = defaultdict(list)
    for cell in filter(_is_memory, cells):
        memory, _, role = cell.name.rpartition("/")
        if port := re.fullmatch(r"DPR(\d)(_[01])?", role):
            slices[memory][SLOTS[int(port[1])] + ("5LUT" if port[2] == "_0" else "6LUT")] = cell
        elif role == "ADDR":
            slices[memory]["D6LUT"] = cell
        elif role == "DP":
            readers[cell.nets(*_WRITE_PINS)].append(cell)
    for parts in slices.values():
        if len(parts) == 1:
            waiting = readers[parts["D6LUT"].nets(*_WRITE_PINS)]
            parts.update(zip(("C6LUT", "B6LUT", "A6LUT"), waiting))
            del waiting[:3]
        yield Block(Kind.MEMORY_SLICE, [Piece(parts)])


def _is_memory(cell: Packed) -> bool:
    return "X_LUT_AS_DRAM" in cell.attributes


def _dsp_chains(cells: list[Packed]) -> Iterator[Block]:
    for chain in _chains([cell for cell in cells if cell.type.startswith("DSP48E1")], ("PCIN0", "ACIN0", "BCIN0")):
        yield Block(Kind.LOWER_DSP if len(chain) > 1 else Kind.DSP, [Piece({"DSP48E1": cell}) for cell in chain])


def _block_rams(cells: list[Packed]) -> Iterator[Block]:
    for cell in cells:
        if cell.type.startswith("RAMB18E1"):
            yield Block(Kind.RAM, [Piece({"RAMB18E1": cell})])
        elif cell.type.startswith("RAMB36E1"):
            yield Block(Kind.LOWER_RAM, [Piece({"RAMB36E1": cell}), Piece({})])


def _tables(cells: list[Packed]) -> Iterator[Block]:
    """Each with a flip-flop that it feeds, if it has one."""
    for cell in cells:
        if cell.type == LUT and not _is_memory(cell):
            parts = {f"{ANY_SLOT}6LUT": cell}
            if register := _register(cell.outputs.get("O6")):
                parts[f"{ANY_SLOT}FF"] = register
            yield Block(Kind.SLICE, [Piece(parts, tables=1, bypasses=0)])


def _flip_flops(cells: list[Packed]) -> Iterator[Block]:
    for cell in cells:
        if cell.type == FLIP_FLOP:
            yield Block(Kind.SLICE, [Piece({f"{ANY_SLOT}FF": cell}, tables=0, bypasses=1)])
