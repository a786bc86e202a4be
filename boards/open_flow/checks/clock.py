"""The clock buffers, and a PLL's dividers and phases, worked out from its counters as AMD's note XAPP888 describes."""

from __future__ import annotations

from collections.abc import Iterator

from ..bitstream import ReadBack
from ..database import PIN_CLOCK
from ..netlist import Cell, Design
from .finding import Finding, behind_inverter

# The lock detector's and the loop filter's settings depend on the multiplier. The router always writes these, for 8.
_MULTIPLIER_OF_TABLES = {(0xB5BE8FA401, 0x3B4): 8}


def check_buffer(cell: Cell, design: Design, chip: ReadBack) -> Iterator[Finding]:
    """It must pass its first input, whenever it is enabled."""
    place, routed = design.place(cell), design.routed[cell.name]
    buffer = f"BUFGCTRL.BUFGCTRL_X0Y{place.row}"
    yield Finding(cell.name, "IN_USE", True, chip.has(place.tile, f"{buffer}.IN_USE"))
    for pin, wanted in (("CE0", cell.net("CE") or "1"), ("S0", "1"), ("S1", "0")):
        inverted = not chip.has(place.tile, f"{buffer}.ZINV_{pin}")
        yield Finding(cell.name, pin, wanted, behind_inverter(routed.net(pin), inverted))


def check_pin_clocks(chip: ReadBack) -> Iterator[Finding]:
    """Each clock that is switched to a row's pins must be marked as used there, as Vivado marks it."""
    for tile in (name for name in chip.database.tiles if name.startswith("HCLK_IOI3")):
        for feature in chip.database.features(tile):
            if (clock := PIN_CLOCK.fullmatch(feature)) and chip.has(tile, feature):
                marked = chip.has(chip.database.clock_tile_beside(tile), f"HCLK_CMT_CK_{clock[1]}_USED")
                yield Finding(tile, f"{clock[1]}_USED", True, marked)


def check_pll(cell: Cell, design: Design, chip: ReadBack) -> Iterator[Finding]:
    """Outputs that nothing uses must be off."""
    tile = design.place(cell).tile

    def number(name: str, width: int = 1) -> int:
        return chip.number(tile, f"PLLE2_ADV.{name}", width)

    def divisor(times: str, flags: str) -> int | str:
        high, low = number(f"{times}_HIGH_TIME", 6), number(f"{times}_LOW_TIME", 6)
        if number(f"{flags}_NO_COUNT"):
            return 1
        return high + low if low - high == number(f"{flags}_EDGE") else "uneven"

    def finding(setting: str, wanted: object, found: object) -> Finding:
        return Finding(cell.name, setting, wanted, found)

    multiplier = cell.number("CLKFBOUT_MULT", 5)
    yield finding("IN_USE", True, chip.has(tile, "PLLE2_ADV.IN_USE"))
    yield finding("DIVCLK_DIVIDE", cell.number("DIVCLK_DIVIDE", 1), divisor("DIVCLK_DIVCLK", "DIVCLK_DIVCLK"))
    tables = number("LKTABLE", 40), number("TABLE", 10)
    yield finding("the multiplier of its tables", multiplier, _MULTIPLIER_OF_TABLES.get(tables))
    routed = design.routed[cell.name]
    # Despite their names, the first two of these features are set to invert.
    for pin, feature, idle in (
        ("RST", "ZINV_RST", "0"),
        ("PWRDWN", "ZINV_PWRDWN", "0"),
        ("CLKINSEL", "INV_CLKINSEL", "1"),
    ):
        yield finding(
            pin, cell.net(pin) or idle, behind_inverter(routed.net(pin), chip.has(tile, f"PLLE2_ADV.{feature}"))
        )

    for output in ("CLKFBOUT", *(f"CLKOUT{index}" for index in range(6))):
        used = cell.net(output) is not None
        yield finding(f"{output} enabled", used, bool(number(f"{output}_CLKOUT1_OUTPUT_ENABLE")))
        if used:
            divide = multiplier if output == "CLKFBOUT" else cell.number(f"{output}_DIVIDE", 1)
            eighths = 8 * number(f"{output}_CLKOUT2_DELAY_TIME", 6) + number(f"{output}_CLKOUT1_PHASE_MUX", 3)
            yield finding(f"{output} divisor", divide, divisor(f"{output}_CLKOUT1", f"{output}_CLKOUT2"))
            yield finding(f"{output}_PHASE", float(cell.text(f"{output}_PHASE", "0")), eighths * 45 / divide)
