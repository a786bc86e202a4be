"""The timing of each kind of cell, on the router's names for its pins."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from ..netlist import Cell
from ..tools import BuildError
from .library import Entry, cells, entries

# What no clock times: the pins' buffers, the PLL, a clock buffer's enable, and the processor's interrupt and reset.
_UNTIMED_CELLS = re.compile(r"PAD|IOB33.*|PLLE2_ADV.*")
_UNTIMED_PINS = re.compile(r"CE0|IRQF2P\d+|FCLK\w+")
_DSP_DEFAULTS = {"USE_DPORT": "FALSE", "USE_MULT": "MULTIPLY", "USE_PATTERN_DETECT": "NO_PATDET"}
_DSP_DEFAULTS |= {"A_INPUT": "DIRECT", "B_INPUT": "DIRECT"}
_DSP_SETTING = re.compile(rf"([A-Z]+REG|{'|'.join(_DSP_DEFAULTS)})_(NO_PATDET|[A-Z0-9]+)")
_BLOCK_RAM_PINS = {"ADDRARDADDR": "ADDRAU", "ADDRBWRADDR": "ADDRBU", "WEBWE": "WEBU", "RSTRAMARSTRAM": "RSTRAMAU"}


def arcs(cell: Cell, inputs: frozenset[str], outputs: frozenset[str]) -> frozenset[Entry]:
    """The worst of each kind between the pins in use. A delay from a clock has the kind "launch".

    It refuses a pin that it cannot time, so that no path is left out unseen.
    """
    if _UNTIMED_CELLS.fullmatch(cell.type):
        return frozenset()
    if cell.type not in _MODELS:
        raise BuildError(f"The timing of a {cell.type} is not known. Add it to {__file__}.")
    known, rename = _MODELS[cell.type](cell)
    timed = {pin for entry in known for pin in (entry.start, entry.end)}
    missing = [pin for pin in inputs | outputs if rename(pin) not in timed and not _UNTIMED_PINS.fullmatch(pin)]
    if missing:
        raise BuildError(f"The timing of {', '.join(sorted(missing))} on {cell.name} is not known. See {__file__}.")
    return _on_pins(known, rename, inputs, outputs)


Model = tuple[tuple[Entry, ...], Callable[[str], str]]  # the library's entries, and its name for each of our pins


@cache
def _on_pins(
    known: tuple[Entry, ...], rename: Callable[[str], str], inputs: frozenset[str], outputs: frozenset[str]
) -> frozenset[Entry]:
    ours: dict[str, list[str]] = {}
    for pin in sorted(inputs | outputs):
        ours.setdefault(rename(pin), []).append(pin)
    worst: dict[tuple[str, str, str], tuple[float, float]] = {}
    for entry in known:
        kind = "launch" if entry.kind == "delay" and is_clock(entry.start) else entry.kind
        for start in ours.get(entry.start, []):
            for end in ours.get(entry.end, []):
                least_ns, most_ns = worst.get((kind, start, end), entry[3:])
                worst[kind, start, end] = min(least_ns, entry.least_ns), max(most_ns, entry.most_ns)
    return frozenset(Entry(*key, *limits_ns) for key, limits_ns in worst.items())


def is_clock(pin: str) -> bool:
    return "CLK" in pin or pin == "CK"


def _same(pin: str) -> str:
    return pin


def _part(cell: Cell) -> str:
    return cell.attributes["NEXTPNR_BEL"].rsplit(".", 1)[1]


def _lut(cell: Cell) -> Model:
    part = _part(cell)
    if "X_LUT_AS_DRAM" in cell.attributes:
        return tuple(entries("slicem", rf"LUT_OR_MEM{part[1]}LRAM SLICEM(/{part})?$")), _same
    return tuple(entries("slicel", rf"LUT{part[1]} SLICEL/{part}")), _same


def _flip_flop(_: Cell) -> Model:
    return tuple(_flip_flop_entries()), _flip_flop_pin


@cache
def _flip_flop_entries() -> list[Entry]:
    """The clock's way through the slice counts against both setup and hold. A reset is timed as data are."""
    (way,) = [entry for entry in entries("slicem", "ROUTING_BEL SLICEM/AFF$") if entry.start == "clk"]
    found = []
    for entry in entries("slicem", r"(REG_INIT_FF|FF_INIT)(_Q[HL])? "):
        if entry.kind == "setup":
            found.append(entry)
        elif entry.kind == "hold" or entry.start == "CLK":
            found.append(entry._replace(least_ns=entry.least_ns + way.least_ns, most_ns=entry.most_ns + way.most_ns))
    return found


def _flip_flop_pin(pin: str) -> str:
    return {"CK": "CLK", "D": "DIN"}.get(pin, pin)


def _output_register(_: Cell) -> Model:
    return tuple(entries("RIOI3", "OLOGICE3_OUTFF(_DDR|_SAMEEDGE)? ")), _same


def _clock_buffer(_: Cell) -> Model:
    return tuple(entries("CLK_BUFG_TOP_R", "BUFGCTRL")), _bus


def _bus(pin: str) -> str:
    return pin if re.fullmatch("CE[AB][12]", pin) else pin.rstrip("0123456789")


def _dsp(cell: Cell) -> Model:
    """The library has a cell for each mix of settings, which its name spells out."""

    def has(name: str, value: str) -> bool:
        return value == (cell.text(name, _DSP_DEFAULTS[name]) if name in _DSP_DEFAULTS else str(cell.number(name, 1)))

    def matching() -> Iterator[Entry]:
        for name, found in cells("DSP_L"):
            settings = dict(reversed(_DSP_SETTING.findall(name.removeprefix("DSP48E1"))))  # one name has DREG twice
            if all(has(*setting) for setting in settings.items()):
                yield from found

    return tuple(matching()), _bus


def _block_ram(cell: Cell) -> Model:
    """Ours have one clock, so every pin is timed against each of its clock pins."""
    clocks = {cell.net(pin) for pin in cell.ports if pin.startswith("CLK")} - {"0", "1", None}
    if len(clocks) > 1:
        raise BuildError(f"{cell.name} has two clocks, and its timing is known only for one. See {__file__}.")
    modes = {cell.text(f"WRITE_MODE_{port}", "WRITE_FIRST") for port in "AB"}
    writes = f".*18TDP_U_WRITE_MODE_U_{'RF' if modes == {'READ_FIRST'} else 'WF'}"
    reads = f".*18TDP_U_DO[AB]_REG_U_{min(cell.number(f'DO{port}_REG') for port in 'AB')}"
    return tuple(_on_one_clock(entries("BRAM_L", f"RAMBFIFO36E1( |_ISFIFO_FALSE|{writes}|{reads})"))), _block_ram_pin


def _on_one_clock(known: Iterable[Entry]) -> Iterator[Entry]:
    for entry in known:
        yield entry._replace(start="CLK") if entry.kind == "delay" else entry._replace(end="CLK")


def _block_ram_pin(pin: str) -> str:
    name = re.sub(r"[LU]?\d*$", "", pin.removesuffix("LRST"))
    return "CLK" if name.startswith("CLK") else _BLOCK_RAM_PINS.get(name, f"{name}U")


_MODELS: dict[str, Callable[[Cell], Model]] = {
    "SLICE_LUTX": _lut,
    "SLICE_FFX": _flip_flop,
    "CARRY4": lambda _: (tuple(entries("slicem", "CARRY4")), _same),
    "SELMUX2_1": lambda cell: (tuple(entries("slicem", f"SELMUX2_1 SLICEM/{_part(cell)}")), _same),
    "DSP48E1_DSP48E1": _dsp,
    "RAMB18E1_RAMB18E1": _block_ram,
    "RAMB36E1_RAMB36E1": _block_ram,
    "PS7_PS7": lambda _: (tuple(entries("PSS2", "PS7")), _bus),
    "OLOGICE3_OUTFF": _output_register,
    "BUFGCTRL": _clock_buffer,
}
