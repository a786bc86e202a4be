"""Build a board's bitstream with open tools. `make TOOLS=open` in the board's folder runs this."""

from __future__ import annotations

import argparse
import shutil
import sys
from pathlib import Path

from .bitstream import ReadBack, assemble, read_fasm, write_bitstream
from .board import Board, read_board
from .checks import check
from .database import Database
from .netlist import Design
from .repair import REPAIRS
from .routing import CAPACITY, MOST_USED, route, used
from .synthesis import synthesise
from .timing import Timing, analyse, fastest_mhz, margin
from .tools import BuildError


def build(board: Board, folder: Path, seeds: list[int]) -> None:
    """Leaves pynq_modem.bit, from the first seed, and its .hwh, but only if every seed passes every check."""
    folder.mkdir(parents=True, exist_ok=True)
    for suffix in ("bit", "hwh"):
        (folder / f"pynq_modem.{suffix}").unlink(missing_ok=True)
    print("Synthesising.", flush=True)
    synthesise(board, folder)
    netlist = folder / "netlist.json"
    problems = []
    for seed in seeds:
        print(f"Placing and routing with seed {seed}. This takes a few minutes.", flush=True)
        work = folder / f"seed-{seed}"
        route(board, netlist, work, seed)
        design = Design(netlist, work / "routed.json", Database(board))
        timing = analyse(board, design, work)
        _describe(timing)
        found = timing.misses() + _check_size(board, work) + write_and_check(board, design, work)
        problems += [f"Seed {seed}: {problem}." for problem in found[:10]]
    if problems:
        advice = (
            f"No bitstream was left. Try other SEEDS. The worst paths are in {folder}/seed-*/setup.txt and hold.txt."
        )
        raise BuildError("\n".join([*problems, advice]))
    (folder / "pynq_modem.hwh").write_text(board.hwh())
    shutil.copy(folder / f"seed-{seeds[0]}" / "candidate.bit", folder / "pynq_modem.bit")
    print(f"Built {folder}/pynq_modem.bit and .hwh")


def write_and_check(board: Board, design: Design, work: Path) -> list[str]:
    """Makes candidate.bit from a routed design, reads it back, and says how it differs from the netlist."""
    database = design.database
    features = read_fasm(work / "routed.fasm")
    for repair in REPAIRS:
        repair(features, design)
    ones = assemble(features, database)
    write_bitstream(ones, database, work / "candidate.bit")
    chip = ReadBack(work / "candidate.bit", database)
    problems = [f"{len(ones ^ chip.ones)} bits read back wrongly"] if ones != chip.ones else []
    for kind, findings in check(board, design, chip).items():
        wrong = [str(finding) for finding in findings if finding.wrong]
        print(f"  {kind}: {len(findings) - len(wrong)} of {len(findings)} settings match the netlist")
        problems += wrong
    return problems


def _describe(timing: Timing) -> None:
    for family, path in sorted(timing.slowest.items()):
        print(f"  {family} clock: {fastest_mhz(path):.1f} MHz, a margin of {margin(path):.1%}")
    print(f"  longest path between clocks: {timing.crossing_ns:.2f} ns")
    print(f"  least hold slack: {timing.hold_slack_ns:.2f} ns")
    print(f"  input pins to flip-flops: {min(timing.pins_ns):.2f} to {max(timing.pins_ns):.2f} ns", flush=True)


def _check_size(board: Board, work: Path) -> list[str]:
    problems = []
    for name, count in used(work).items():
        capacity = CAPACITY[board.die][name]
        print(f"  {name}: {count:g} of {capacity} ({count / capacity:.0%})")
        if count > MOST_USED * capacity:
            problems.append(f"it uses {count:g} of {capacity} {name}, which is over {MOST_USED:.0%}")
    return problems


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="open_flow", description=__doc__)
    parser.add_argument("board", type=Path, help="the board's folder")
    parser.add_argument("build", type=Path, help="where the results go")
    parser.add_argument("seeds", type=int, nargs="+", help="of the placer")
    arguments = parser.parse_args()
    try:
        build(read_board(arguments.board.resolve()), arguments.build.resolve(), arguments.seeds)
    except BuildError as error:
        sys.exit(str(error))
