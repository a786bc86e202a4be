"""A bitstream, read back, against the netlist that Yosys wrote.

The checks take from the router only where each cell is and which net reaches each pin. They never see the features
that it wrote, or the repairs. Each yields a `Finding` for every setting that it looks at.
"""

from __future__ import annotations

from ..bitstream import ReadBack
from ..board import Board
from ..netlist import Design
from .block_ram import check_block_ram
from .clock import check_buffer, check_pin_clocks, check_pll
from .dsp import check_dsp
from .finding import Finding
from .lut import check_luts
from .pin import check_pins


def check(board: Board, design: Design, chip: ReadBack) -> dict[str, list[Finding]]:
    """All findings, right and wrong, by the kind of cell."""
    return {
        "DSP": [found for cell in design.of_type("DSP48E1") for found in check_dsp(cell, design, chip)],
        "block RAM": [found for cell in design.of_type("RAMB.*") for found in check_block_ram(cell, design, chip)],
        "PLL": [found for cell in design.of_type("PLLE2.*") for found in check_pll(cell, design, chip)],
        "clock buffer": [found for cell in design.of_type("BUFG.*") for found in check_buffer(cell, design, chip)],
        "pin clock": list(check_pin_clocks(chip)),
        "pin": list(check_pins(board, design, chip)),
        "LUT": list(check_luts(design, chip)),
    }
