"""Size and route symbol_sync alone on the Red Pitaya's chip, with each kind of filter bank."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

from .board import read_board
from .database import Database
from .netlist import Design
from .routing import route, used
from .synthesis import MAPPING, READ, RTL, copy_sources
from .timing import analyse, fastest_mhz
from .tools import BOARDS, run

BANKS = ("serial", "parallel", "multipliers")


def measure(bank: str) -> str:
    """One row of the table."""
    folder = BOARDS / "build" / f"synchroniser-{bank}"
    folder.mkdir(parents=True, exist_ok=True)
    sources = copy_sources(folder, Path(__file__).with_name("synchroniser.sv"), *sorted(RTL.glob("*.sv*")))
    steps = [
        f"{READ} {sources} --top wrapped -G BANK={BANKS.index(bank)}",
        "read_verilog -lib +/xilinx/cells_sim.v +/xilinx/cells_xtra.v",
        f"read_verilog {copy_sources(folder, Path(__file__).with_name('synchroniser_board.v'))}",
        *MAPPING,
        "delete t:$scopeinfo; hierarchy -top board -purge_lib; write_json netlist.json",
    ]
    run("yosys", "-p", "; ".join(steps), log=folder / "synthesis.log")
    netlist = json.loads((folder / "netlist.json").read_text())["modules"]["board"]
    cells = Counter(cell["type"][:3] for cell in netlist["cells"].values())
    board = read_board(BOARDS / "red-pitaya")
    pins = {"serial_in": "pps", "serial_out": "spi_mosi"}
    board = replace(board, pins={ours: board.pins[its] for ours, its in pins.items()})
    route(board, folder / "netlist.json", folder, 1)
    design = Design(folder / "netlist.json", folder / "routed.json", Database(board))
    (slowest,) = analyse(board, design, folder).slowest.values()
    size = used(folder)
    counts = [cells["LUT"] + cells["INV"], size["LUTs"], size["flip-flops"], size["DSPs"]]
    return f"| {bank} | {' | '.join(f'{count:,}' for count in counts)} | {fastest_mhz(slowest):.0f} MHz |"


if __name__ == "__main__":
    print("| bank | LUTs | LUT sites | flip-flops | DSPs | routed |")
    for name in BANKS:
        print(measure(name), flush=True)
