"""Corrections to the features that nextpnr 0.11 writes. Each does no harm once the router is mended."""

from __future__ import annotations

import re

from .bitstream import Features
from .database import PIN_CLOCK
from .netlist import Cell, Design

# These reach a DSP only through a tie in its tile, which the router leaves out. The multiplier then sees a zero.
_TIED_DSP_PINS = [*(("INMODE", i) for i in range(5)), ("ALUMODE", 2), ("ALUMODE", 3), ("OPMODE", 6)]
_PULLS = ("NONE", "PULLDOWN", "PULLUP", "KEEPER")
_STEP_DOWN = "LVCMOS12_LVCMOS15_LVCMOS18_SSTL135_SSTL15.STEPDOWN"


def tie_dsp_pins(features: Features, design: Design) -> None:
    """Ties each as Vivado does: to its value, with its inverter off (openXC7/nextpnr-xilinx, pull request 159)."""
    for cell in design.of_type("DSP48E1"):
        place = design.place(cell)
        side, dsp = place.tile[len("DSP_")], f"DSP_{place.row}"
        for port, index in _TIED_DSP_PINS:
            rail = "VCC" if cell.net(port, index) == "1" else "GND"
            features.add((place.tile, f"{dsp}_{port}{index}.DSP_{rail}_{side}"))
            features.add((place.tile, f"DSP48.{dsp}.ZIS_{port}_INVERTED[{index}]"))


def set_dsp_input_stages(features: Features, design: Design) -> None:
    """One bit must be clear only for two input registers that cascade from the first. The router errs."""
    for cell in design.of_type("DSP48E1"):
        place = design.place(cell)
        for port in "AB":
            if (cell.number(f"{port}REG", 1), cell.number(f"{port}CASCREG", 1)) != (2, 1):
                features.add((place.tile, f"DSP48.DSP_{place.row}.Z{port}REG_2_{port}CASCREG_1"))


def rewrite_merged_luts(features: Features, design: Design) -> None:
    """When one pin feeds two inputs of a look-up table, the router runs their names together and misreads them."""
    luts = [cell for cell in design.routed.values() if cell.attributes.get("X_ORIG_TYPE", "").startswith("LUT")]
    places = {cell.name: design.place(cell) for cell in luts}
    taken = {(place.tile, place.lut, place.part[1]) for place in places.values()}
    for cell in luts:
        if not any(" " in cell.attributes.get(f"X_ORIG_PORT_A{pin}", "") for pin in range(1, 7)):
            continue
        place = places[cell.name]
        shared = all((place.tile, place.lut, size) in taken for size in "56")
        rows = range(64) if not shared else range(32) if place.part[1] == "5" else range(32, 64)
        for row in rows:
            change = features.add if _output(cell, row) else features.discard
            change((place.tile, f"{place.lut}.INIT[{row}]"))


def _output(lut: Cell, row: int) -> int:
    high_pins = [pin + 1 for pin in range(6) if row >> pin & 1]
    inputs = re.findall(r"I(\d)", " ".join(lut.attributes.get(f"X_ORIG_PORT_A{pin}", "") for pin in high_pins))
    return lut.number("INIT") >> sum(1 << int(each) for each in set(inputs)) & 1


def swap_misplaced_pins(features: Features, design: Design) -> None:
    """The router sorts a tile's two pins by name, so numbers 9 and 10 get each other's settings."""
    places = [design.place(cell) for cell in design.routed.values() if cell.type == "PAD"]
    used = {(place.tile, 1 - place.row) for place in places if "SING" not in place.tile}
    for pin in design.database.pins.values():
        configured = any((pin.tile, f"IOB_Y{pin.half}.PULLTYPE.{pull}") in features for pull in _PULLS)
        if (pin.tile, pin.half) in used and not configured:
            moved = {(tile, name) for tile, name in features if tile in (pin.tile, pin.register_tile)}
            features -= moved
            features |= {
                (tile, re.sub(r"_Y([01])\.", lambda half: f"_Y{1 - int(half[1])}.", name)) for tile, name in moved
            }


def step_down_whole_banks(features: Features, design: Design) -> None:
    """A bank at 1.8 V or less needs this on every pin, and the router sets it only on some."""
    pins = design.database.pins.values()
    banks = {pin.bank for pin in pins if (pin.tile, f"IOB_Y{pin.half}.{_STEP_DOWN}") in features}
    features |= {(pin.tile, f"IOB_Y{pin.half}.{_STEP_DOWN}") for pin in pins if pin.bank in banks}


def mark_pin_clocks_used(features: Features, design: Design) -> None:
    """Vivado marks each of a row's clocks as used. The router leaves out those that reach only pins' registers."""
    for tile, feature in list(features):
        if clock := PIN_CLOCK.fullmatch(feature):
            features.add((design.database.clock_tile_beside(tile), f"HCLK_CMT_CK_{clock[1]}_USED"))


REPAIRS = (
    tie_dsp_pins,
    set_dsp_input_stages,
    rewrite_merged_luts,
    swap_misplaced_pins,
    step_down_whole_banks,
    mark_pin_clocks_used,
)
