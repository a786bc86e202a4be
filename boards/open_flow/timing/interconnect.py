"""The delay, resistance and capacitance of the chip's wires, switches and sites' pins, in ns, kΩ and pF."""

from __future__ import annotations

import json
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

from ..database import FAMILY, Database


class Switch(NamedTuple):
    """One that is not `buffered` lets the load behind it through. A site's pin counts as a switch."""

    least_ns: float = 0.0
    most_ns: float = 0.0
    resistance: float = 0.0
    capacitance: float = 0.0
    buffered: bool = True


class Interconnect:
    """Takes the router's names: X12Y34/WIRE for a wire, and X12Y34/TO/FROM for a switch."""

    def __init__(self, die: str, database: Database) -> None:
        self._types = {(tile["grid_x"], tile["grid_y"]): tile["type"] for tile in database.tiles.values()}
        self._joins: dict[tuple[str, str], list[tuple[int, int, str, str]]] = defaultdict(list)
        for join in json.loads((FAMILY / die / "tileconn.json").read_text()):
            (one, other), (right, down) = join["tile_types"], join["grid_deltas"]
            for here, there in join["wire_pairs"]:
                self._joins[one, here].append((right, down, other, there))
                self._joins[other, there].append((-right, -down, one, here))

    def wire(self, name: str) -> tuple[float, float]:
        """The resistance and capacitance of all its lengths, through however many tiles."""
        tile, wire = name.split("/")
        lengths = [(*_position(tile), wire)]
        seen = set(lengths)
        resistance = capacitance = 0.0
        for x, y, wire in lengths:
            if values := _tile_type(self._types[x, y])["wires"].get(wire):
                resistance += float(values["res"]) / 1000
                capacitance += float(values["cap"]) / 1000
            for right, down, kind, there in self._joins.get((self._types[x, y], wire), ()):
                length = x + right, y + down, there
                if self._types.get(length[:2]) == kind and length not in seen:
                    seen.add(length)
                    lengths.append(length)
        return resistance, capacitance

    def switch(self, name: str) -> Switch:
        tile, end, start = name.split("/")
        return _switch(self._types[_position(tile)], start, end)


@cache
def _switch(tile_type: str, start: str, end: str) -> Switch:
    """Only a site's wires have a dot in their names. The library of cells has the switches between those."""
    if "." in start and "." in end:
        return Switch()
    switches, pins = _switches_and_pins(tile_type)
    return pins[end] if "." in start else pins[start] if "." in end else switches[start, end]


@cache
def _switches_and_pins(tile_type: str) -> tuple[dict[tuple[str, str], Switch], dict[str, Switch]]:
    switches = {}
    for pip in _tile_type(tile_type)["pips"].values():
        buffered = pip["is_pass_transistor"] != 1
        switches[pip["src_wire"], pip["dst_wire"]] = _read_switch(pip["src_to_dst"], buffered)
        switches.setdefault((pip["dst_wire"], pip["src_wire"]), _read_switch(pip["dst_to_src"], buffered))
    pins = [pin for site in _tile_type(tile_type)["sites"] for pin in site["site_pins"].values() if pin]
    return switches, {pin["wire"]: _read_switch(pin, True) for pin in pins}


def _read_switch(values: dict[str, Any], buffered: bool) -> Switch:
    _, _, least_ns, most_ns = map(float, values.get("delay") or [0] * 4)  # the first two are the fast corner's
    capacitance = values.get("in_cap") or values.get("cap") or 0
    return Switch(least_ns, most_ns, float(values.get("res") or 0) / 1000, float(capacitance) / 1000, buffered)


@cache
def _tile_type(name: str) -> dict[str, Any]:
    return json.loads((FAMILY / f"tile_type_{name}.json").read_text())


@cache
def _position(tile: str) -> tuple[int, int]:
    x, y = tile[1:].split("Y")
    return int(x), int(y)
