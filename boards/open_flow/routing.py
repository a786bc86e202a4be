"""Placing and routing, and the limits that the result must keep."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from .board import Board
from .tools import SHARED, compile_library, run, unless_done

IN_ROUTER = Path(__file__).resolve().with_name("in_router")  # scripts that the router runs
PLACING = IN_ROUTER.with_name("placing")
AIM_MHZ = 139  # the router's own timing is rough, and only steers it
# The processor's pins are up to 52 rows from where the router thinks. Each one out of its reach takes seconds.
_SETTINGS = {"router2/bbMargin/y": "52"}
MOST_USED = 0.8
CAPACITY = {
    "xc7z010": {"LUTs": 17_600, "flip-flops": 35_200, "DSPs": 80, "block RAMs": 60},
    "xc7z020": {"LUTs": 53_200, "flip-flops": 106_400, "DSPs": 220, "block RAMs": 140},
}


def run_router(board: Board, *arguments: object, log: Path) -> None:
    """On one thread, since only then does a seed always give the same result."""
    chip = SHARED / "nextpnr" / "himbaechel" / "xilinx" / f"chipdb-{board.die}.bin"
    run("nextpnr-himbaechel-xilinx", "--device", board.part, "--chipdb", chip, "--threads", 1, *arguments, log=log)


def route(board: Board, netlist: Path, folder: Path, seed: int) -> None:
    """Writes routed.json, routed.fasm and report.json into the folder."""
    folder.mkdir(exist_ok=True)
    design = json.loads(netlist.read_text())
    _delay_block_ram_data(design["modules"]["board"])
    design["modules"]["board"]["settings"] = _SETTINGS
    (folder / "unrouted.json").write_text(json.dumps(design))
    (folder / "seed.txt").write_text(str(seed))
    (folder / "pins.xdc").write_text(
        "".join(
            f"set_property {name} {value} [get_ports {{{port}}}]\n"
            for port, properties in board.pins.items()
            for name, value in properties.items()
        )
    )
    arguments = [
        *("--json", "unrouted.json", "-o", "xdc=pins.xdc", "--seed", seed),
        "--placer-heap-no-ctrl-set",  # or it crashes on flip-flops that are already placed
        *("--freq", AIM_MHZ, "--timing-allow-fail"),
        *("-o", "fasm=routed.fasm", "--write", "routed.json", "--report", "report.json"),
    ]
    inputs = [folder / "unrouted.json", folder / "pins.xdc", *sorted(PLACING.glob("*.[cp]*"))]
    with unless_done(folder / "routed", inputs, arguments) as needed:
        if needed:
            compile_library(PLACING / "anneal.c", folder / "anneal.so")
            run_router(board, *arguments, "--pre-place", IN_ROUTER / "place.py", log=folder / "routing.log")


def used(folder: Path) -> dict[str, float]:
    """How much of the chip the design in this folder takes. LUTs are whole sites, with those that pass a signal on."""
    report = json.loads((folder / "report.json").read_text())
    cells = {name: entry["used"] for name, entry in report["utilization"].items()}
    return {
        "LUTs": (folder / "routed.fasm").read_text().count("LUT.INIT["),
        "flip-flops": cells["SLICE_FFX"],
        "DSPs": cells["DSP48E1_DSP48E1"],
        "block RAMs": cells["RAMB36E1_RAMB36E1"] + cells["RAMB18E1_RAMB18E1"] / 2,
    }


def _delay_block_ram_data(module: dict[str, Any]) -> None:
    """A flip-flop beside a block RAM is too quick for its data pins' hold time, and the router never mends that.

    So a LUT goes between the two.
    """
    cells = module["cells"]
    registers = {cell["connections"]["Q"][0] for cell in cells.values() if cell["type"].startswith("FD")}
    spare = 1 + max(bit for wire in module["netnames"].values() for bit in wire["bits"] if isinstance(bit, int))
    delayed: dict[int, int] = {}
    for cell in [cell for cell in cells.values() if cell["type"].startswith("RAMB")]:
        for port, nets in cell["connections"].items():
            if port.startswith("DI"):
                nets[:] = [delayed.setdefault(net, spare + len(delayed)) if net in registers else net for net in nets]
    for early, late in delayed.items():
        module["netnames"][f"held_{late}"] = {"bits": [late]}
        cells[f"hold_{late}"] = {
            "type": "LUT1",
            "parameters": {"INIT": "10"},
            "port_directions": {"I0": "input", "O": "output"},
            "connections": {"I0": [early], "O": [late]},
        }
