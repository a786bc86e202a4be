"""Estimate the size of the overlay, or of one module, with Yosys. boards/open_flow routes it and gives its speed."""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

OVERLAY = Path(__file__).resolve().parent
BUILD = OVERLAY / "build"
TOP = "modem_top"  # the core with its decimator and interpolator
BUDGET = {"lut": 14_080, "ff": 28_160, "dsp": 64, "bram36": 48}  # 80% of a Zynq-7010
GEN1 = {"lut": 7919, "ff": 13_021, "dsp": 49, "bram36": 30.5}  # with its DMA
NOT_IN_GEN1 = ("code_sync", "cazac_sync", "down_converter", "up_converter", "band_meter", "symbol_tagger")
NOT_IN_GEN1 += ("quadrants", "repeat_spotter")

# What each cell takes. Memories and shift registers made of LUTs count as the LUTs that they fill.
LUTS = {f"LUT{n}": 1 for n in range(1, 7)} | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32X1S": 1, "RAM64X1S": 1}
LUTS |= {"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1S": 2, "RAM32M": 4, "RAM64M": 4, "RAM128X1D": 4, "RAM256X1S": 4}
COSTS = {
    "lut": LUTS,
    "ff": dict.fromkeys(["FDRE", "FDSE", "FDCE", "FDPE"], 1),
    "dsp": {"DSP48E1": 1},
    "bram36": {"RAMB36E1": 1, "RAMB18E1": 0.5},
}
FREE = {"CARRY4", "MUXF7", "MUXF8", "BUFG", "$scopeinfo"}


def yosys(name: str, script: str) -> None:
    log = BUILD / f"{name}.log"
    if subprocess.run(["yosys", "-q", "-q", "-l", log, "-p", script], cwd=OVERLAY, check=False).returncode:
        sys.exit(f"Yosys failed: see {log}")


def read(top: str, settings: list[str]) -> str:
    sources = " ".join(f"rtl/{path.name}" for path in sorted(OVERLAY.glob("rtl/*.sv")))
    return f"read_slang --unroll-limit 20000 {sources} --top {top}" + "".join(f" -G {each}" for each in settings)


def estimate(top: str, settings: list[str], left_out: tuple[str, ...]) -> dict[str, float]:
    netlist = f"build/{top}.json"
    steps = f"synth_xilinx -family xc7 -top {top} -flatten -abc9 -noiopad; write_json {netlist}"
    # A module that is left out becomes ports, so what feeds it and what it feeds are still counted.
    boxes = "".join(f" --blackboxed-module {module}" for module in left_out)
    ports = "".join(f"expose -evert t:{module}; " for module in left_out)
    yosys(top, f"{read(top, settings)}{boxes}; {ports}{steps}")
    cells = Counter(
        cell["type"] for cell in json.loads((OVERLAY / netlist).read_text())["modules"][top]["cells"].values()
    )
    unknown = set(cells) - FREE - {name for cost in COSTS.values() for name in cost}
    if unknown:
        sys.exit(f"No cost is known for the cells {sorted(unknown)}")
    return {kind: sum(cells[name] * each for name, each in cost.items()) for kind, cost in COSTS.items()}


def report(top: str, settings: list[str], limits: dict[str, float], left_out: tuple[str, ...] = ()) -> None:
    figures = estimate(top, settings, left_out)
    for name, figure in figures.items():
        print(f"{top} {name:15}{figure:8g}" + (f" of {limits[name]:g}" if name in limits else ""))
    if any(figures[name] > limit for name, limit in limits.items()):
        sys.exit("It is over its budget.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("top", nargs="?", default=TOP, help="any module; only the whole is held to the budget")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter")
    parser.add_argument("--gen1", action="store_true", help="only the part that GEN1 has too, held to GEN1's size")
    arguments = parser.parse_args()
    if not shutil.which("yosys"):
        sys.exit("This needs Yosys 0.69 or later: micromamba install -c conda-forge yosys")
    BUILD.mkdir(exist_ok=True)
    if arguments.gen1:
        report(TOP, ["INPUTS=1"], GEN1, NOT_IN_GEN1)
    else:
        report(arguments.top, arguments.set, BUDGET if arguments.top == TOP else {})
