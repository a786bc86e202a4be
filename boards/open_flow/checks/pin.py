"""Every pin of the package: its direction, standard, drive, slew, pull and register, or that it is left alone."""

from __future__ import annotations

from collections.abc import Iterator

from ..bitstream import ReadBack
from ..board import Board
from ..database import Pin
from ..netlist import Cell, Design
from .finding import Finding, behind_inverter

_LOW_VOLTAGES = ("12", "15", "18")
# The database knows no HSTL, so such a pair gets the differential receiver that it lists for SSTL and LVDS.
_DIFFERENTIAL = "SSTL15"


def check_pins(board: Board, design: Design, chip: ReadBack) -> Iterator[Finding]:
    """Goes by the board's constraints and the package's pin list."""
    pins = chip.database.pins
    ports = {board.pins[port]["PACKAGE_PIN"]: port for port in design.ports}
    low_banks = {
        pins[name].bank for name, port in ports.items() if board.pins[port]["IOSTANDARD"].endswith(_LOW_VOLTAGES)
    }
    for name, pin in pins.items():
        settings = _settings(pin, chip)
        yield Finding(name, "STEPDOWN", pin.bank in low_banks, any(words[-1] == "STEPDOWN" for words in settings))
        if name in ports:
            yield from _check_port(ports[name], board.pins[ports[name]], pin, design, chip)
        else:
            yield Finding(name, "driven", False, any("DRIVE" in words for words in settings))


def _settings(pin: Pin, chip: ReadBack) -> list[list[str]]:
    """The features that are on, such as ["LVCMOS33_LVTTL", "DRIVE", "I12_I8"], which lists all that share its bits."""
    names = [name for name in chip.database.features(pin.tile) if name.startswith(f"IOB_Y{pin.half}.")]
    return [name.split(".")[1:] for name in names if chip.has(pin.tile, name)]


def _check_port(port: str, wanted: dict[str, str], pin: Pin, design: Design, chip: ReadBack) -> Iterator[Finding]:
    (buffer,) = [cell for cell in design.of_type("[IO]BUF(DS)?") if [design.ports[port]] in cell.ports.values()]
    standard = _DIFFERENTIAL if buffer.type == "IBUFDS" else wanted["IOSTANDARD"]
    settings = _settings(pin, chip)

    def expect(kind: str, value: str | None = None) -> Finding:
        matching = [words[2:] for words in settings if words[1:2] == [kind] and standard in words[0].split("_")]
        found = any(value is None or value in words[0].split("_") for words in matching)
        return Finding(port, f"{standard} {kind} {value or ''}", True, found)

    pulls = [words[1] for words in settings if words[0] == "PULLTYPE"]
    place = design.place(design.routed[port])
    half = pin.half if "SING" in place.tile else 1 - place.row
    yield Finding(port, "its site", (pin.tile, pin.half), (place.tile, half))
    yield Finding(port, "PULLTYPE", [wanted.get("PULLTYPE", "NONE")], pulls)
    if buffer.type == "OBUF":
        yield expect("DRIVE", f"I{wanted.get('DRIVE', 12)}")
        yield expect("SLEW", wanted.get("SLEW", "SLOW"))
        register = [cell for cell in design.of_type("ODDR") if cell.net("Q") == buffer.net("I")]
        yield from _check_output_register(port, register, pin, design, chip)
    else:
        yield expect("IN_ONLY")
        yield expect("IN_DIFF" if buffer.type == "IBUFDS" else "IN")
        yield Finding(port, "IDDR.IN_USE", False, chip.has(pin.register_tile, f"ILOGIC_Y{pin.half}.IDDR.IN_USE"))


def _check_output_register(
    port: str, register: list[Cell], pin: Pin, design: Design, chip: ReadBack
) -> Iterator[Finding]:
    wanted = {"OQUSED": True, "OMUX.D1": not register}
    for cell in register:
        wanted |= {
            "OSERDES.DATA_RATE_OQ.DDR": True,
            "ODDR.DDR_CLK_EDGE.SAME_EDGE": cell.text("DDR_CLK_EDGE", "OPPOSITE_EDGE") == "SAME_EDGE",
            "ZINIT_OQ": not cell.number("INIT"),
            "ZINV_CLK": True,
        }
        for data in ("D1", "D2"):
            inverted = chip.has(pin.register_tile, f"OLOGIC_Y{pin.half}.IS_{data}_INVERTED")
            yield Finding(port, data, cell.net(data), behind_inverter(design.routed[cell.name].net(data), inverted))
        yield Finding(port, "clock inputs", 1, _sources(f"IOI_OCLK_{pin.half}", pin, chip))
    for feature, value in wanted.items():
        yield Finding(port, feature, value, chip.has(pin.register_tile, f"OLOGIC_Y{pin.half}.{feature}"))


def _sources(wire: str, pin: Pin, chip: ReadBack) -> int:
    """How many switches that drive this wire are on."""
    switches = [name for name in chip.database.features(pin.register_tile) if name.startswith(f"{wire}.")]
    return sum(chip.has(pin.register_tile, name) for name in switches)
