"""The delay of each connection of a routed design, by Elmore's sum over its tree of switches, as Project X-Ray has it.

The router's own figures will not do. It takes a wire's capacitance for its resistance, has 20 ps for each pin of a site
where a look-up table's take up to 500, and guesses for the pins that it swapped.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..board import Board
from ..netlist import Cell, Design
from ..routing import IN_ROUTER, run_router
from .interconnect import Interconnect
from .library import entries


class Wire(NamedTuple):
    """From one cell's output to one input of another."""

    net: str
    driver: str
    output: str
    user: str
    input: str
    least_ns: float
    most_ns: float


class Arrival(NamedTuple):
    """At one wire of a net. `entered` is the library's name for where the net came into this site, if it is in one."""

    least_ns: float
    most_ns: float
    entered: str | None


def read_wires(board: Board, design: Design, folder: Path) -> list[Wire]:
    """Every connection but those to constants."""
    run_router(board, "--json", "routed.json", "--run", IN_ROUTER / "list_routes.py", log=folder / "routes.log")
    interconnect = Interconnect(board.die, design.database)
    wires = []
    for route in json.loads((folder / "routes.json").read_text()):
        found = arrivals(route["switches"], interconnect)
        for user, pin, ends in route["users"]:
            if _is_neighbours(design.routed[user], pin):
                continue
            part = design.routed[user].attributes["NEXTPNR_BEL"].rsplit(".", 1)[1]
            least_ns, most_ns = zip(*(_through_site(found[end], part) for end in ends))
            wires.append(Wire(route["net"], *route["driver"], user, pin, min(least_ns), max(most_ns)))
    return wires


def _is_neighbours(cell: Cell, pin: str) -> bool:
    """Two look-up tables can share their pins. The router then gives each the other's inputs, which it ignores."""
    is_logic = cell.attributes.get("X_ORIG_TYPE", "").startswith("LUT")
    return is_logic and not cell.attributes.get(f"X_ORIG_PORT_{pin}", "").strip()


def arrivals(switches: dict[str, tuple[str, str] | None], interconnect: Interconnect) -> dict[str, Arrival]:
    """`switches` gives, for each wire of a net but its first, the switch that drives it and the wire before."""
    following = defaultdict(list)
    for wire, source in switches.items():
        following[source[1] if source else None].append(wire)
    outwards = list(following[None])
    for wire in outwards:
        outwards += following[wire]
    driving = {wire: interconnect.switch(source[0]) for wire, source in switches.items() if source}
    metal = {wire: (0.0, 0.0) if "." in wire else interconnect.wire(wire) for wire in outwards}

    loads: dict[str, float] = {}
    for wire in reversed(outwards):
        loads[wire] = sum(
            driving[after].capacitance if driving[after].buffered else metal[after][1] + loads[after]
            for after in following[wire]
        )

    found = {wire: Arrival(0.0, 0.0, _library_name(wire)) for wire in following[None]}
    for wire in outwards:
        resistance, capacitance = metal[wire]
        if source := switches[wire]:
            switch, before = driving[wire], found[source[1]]
            charging_ns = switch.resistance * (capacitance + loads[wire]) + resistance * (capacitance / 2 + loads[wire])
            least_ns, most_ns = before[:2] if "." in wire else _through_site(before, source[1].rsplit(".", 1)[-1])
            entered = (before.entered or _library_name(wire)) if "." in wire else None
            found[wire] = Arrival(
                least_ns + charging_ns + switch.least_ns, most_ns + charging_ns + switch.most_ns, entered
            )
    return found


def _through_site(arrival: Arrival, end: str) -> tuple[float, float]:
    """With the way from where it entered a slice to this pin or part of it."""
    least_ns, most_ns = _slice_wires_ns().get((arrival.entered, end.lower()), (0.0, 0.0))
    return arrival.least_ns + least_ns, arrival.most_ns + most_ns


def _library_name(wire: str) -> str:
    return re.sub(r"(?<=LUT)_O[56]|_Q|_OUT", "", wire.rsplit(".", 1)[-1]).lower()


@cache
def _slice_wires_ns() -> dict[tuple[str | None, str], tuple[float, float]]:
    """Without the clock's, which a flip-flop's own timing has."""
    known = entries("slicem", "ROUTING_BEL")
    return {(entry.start, entry.end): (entry.least_ns, entry.most_ns) for entry in known if entry.start != "clk"}
