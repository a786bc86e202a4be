"""How the processor makes the fabric's clocks, from its own registers (AMD's UG585, appendix B.28).

pynq's figures in megahertz assume a 50 MHz crystal, which a Red Pitaya does not have.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from pynq_modem._fabric.board import runtime

_ADDRESS = 0xF800_0000
_IO_PLL_CONTROL = 0x108
_FABRIC_CLOCK_CONTROLS = (0x170, 0x180)
_SOURCES = ("I/O PLL", "I/O PLL", "ARM PLL", "DDR PLL")


class FabricClock(NamedTuple):
    """One of the processor's clocks for the fabric."""

    source: str
    divisor: int


class Clocks(NamedTuple):
    """`core` runs the modem. `reference` runs the converters of a board that has no clock for them."""

    io_pll_multiplier: int
    core: FabricClock
    reference: FabricClock


def read_clocks(device: Any) -> Clocks:
    registers = runtime.import_pynq().MMIO(_ADDRESS, max(_FABRIC_CLOCK_CONTROLS) + 4, device=device)
    words = [int(registers.read(control)) for control in _FABRIC_CLOCK_CONTROLS]
    core, reference = (FabricClock(_SOURCES[word >> 4 & 3], (word >> 8 & 63) * (word >> 20 & 63)) for word in words)
    return Clocks(int(registers.read(_IO_PLL_CONTROL)) >> 12 & 127, core, reference)
