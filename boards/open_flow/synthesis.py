"""From the HDL to a netlist of the chip's own cells."""

from __future__ import annotations

import shutil
from pathlib import Path

from .board import Board
from .tools import BOARDS, run, unless_done

RTL = BOARDS.parent / "overlay" / "rtl"
SIMULATED = ("modem_core", "decimator", "interpolator")  # kept whole, so that the tests can simulate them
READ = "read_slang -j 1"  # Yosys from PyPI has no threads
# No LUT shift registers: the router may put one in a slice with a LUT memory, and then fails on their write enables.
_SYNTHESIS = "synth_xilinx -family xc7 -top board -flatten -abc9 -nosrl -noclkbuf"
MAPPING = [
    # ABC must take a wire to be as slow as the router's. With its usual 300 ps, it chains too many LUTs.
    "scratchpad -set abc9.script +&scorr;&sweep;&dc2;&dch,-r;&ps;&if,-W,700,-v;&mfs",
    f"{_SYNTHESIS} -run :fine",
    # Narrow sums go in LUTs, since the placer strands short carry chains far from their users.
    "techmap t:$alu r:Y_WIDTH<=8 %i",
    f"{_SYNTHESIS} -run fine:map_ffs",
    # An enable or a reset of only a few flip-flops is quicker in their LUTs, and then lets them share a slice.
    "dfflegalize -cell $_DFFE_?P?P_ 01 -cell $_SDFFE_?P?P_ 01 -mince 6 -minsrst 6",
    f"{_SYNTHESIS} -run map_ffs:",
]
_HERE = Path(__file__).resolve().parent


def pins_macro(board: Board) -> str:
    """The board's ports, for board.sv."""
    directions = {"I": "input", "O": "output"}
    ports = [f"{directions[way]} wire {f'[{width - 1}:0] ' * (width > 1)}{name}" for name, way, width in board.ports]
    return f"`define BOARD_PINS {', '.join(ports)}\n"


def copy_sources(build: Path, *files: Path) -> str:
    """Their names for Yosys, which cannot read above its folder. The result is then the same in every checkout."""
    (build / "sources").mkdir(exist_ok=True)
    for file in files:
        shutil.copy(file, build / "sources")
    return " ".join(f"sources/{file.name}" for file in files if file.suffix != ".svh")


def synthesise(board: Board, build: Path) -> None:
    """Writes netlist.json for the router, and into netlist/ the same cells as Verilog, with Yosys's models of them."""
    (build / "pins.svh").write_text(pins_macro(board))
    (build / "netlist").mkdir(exist_ok=True)
    modem = copy_sources(build, *sorted(RTL.glob("*.sv*")), BOARDS / "common" / "modem_ip.v")
    chip = copy_sources(build, _HERE / "board.sv", *sorted(board.folder.glob("*.v")))
    rates = " ".join(f"-G {name}={value}" for name, value in board.rates.items())
    steps = [
        f"{READ} --unroll-limit 20000 --best-effort-hierarchy {modem} --top modem_ip {rates}",
        "read_verilog -lib +/xilinx/cells_sim.v +/xilinx/cells_xtra.v",
        f"read_verilog -sv pins.svh {chip}",
        *(f"setattr -mod -set keep_hierarchy 1 {module}$*" for module in SIMULATED),
        *MAPPING,
        f"techmap -map {copy_sources(build, _HERE / 'single_port_ram.v')}",
        "setundef -zero -params",
        "delete t:$scopeinfo",
        "opt_clean -purge",
        *(f"select {module}$*; write_verilog -noattr -selected netlist/{module}.v" for module in SIMULATED),
        "select -clear",
        "write_file netlist/cells.v +/xilinx/cells_sim.v",
        "setattr -mod -unset keep_hierarchy",
        "flatten -noscopeinfo",
        "opt_clean -purge",
        "check -assert",
        "hierarchy -top board -purge_lib",
        "write_json netlist.json",
    ]
    (build / "synthesis.ys").write_text("\n".join(steps) + "\n")
    inputs = [build / "synthesis.ys", build / "pins.svh", *sorted((build / "sources").iterdir())]
    with unless_done(build / "synthesised", inputs) as needed:
        if needed:
            run("yosys", "-s", "synthesis.ys", log=build / "synthesis.log")
