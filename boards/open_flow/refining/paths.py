"""An estimate of the longest path through each connection of a placed design, before it has wires."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

from ..netlist import Cell
from ..timing.cells import arcs, is_clock
from .placement import FLIP_FLOP, LUT, Placed, Placement, Tile

NEVER = -1e3  # the time of a signal that no clock starts, or none ends
DIRECT_NS = 0.06  # within a slot, along a carry chain, or from one DSP to the next


@dataclass(eq=False)
class Signal:
    """A cell's output. `arrival_ns` is when it has settled."""

    driver: Placed
    launch_ns: float = NEVER
    causes: list[tuple[Connection, float]] = field(default_factory=list)  # with the cell's delay from each
    users: list[Connection] = field(default_factory=list)
    arrival_ns: float = NEVER


@dataclass(eq=False)
class Connection:
    """From a signal to one input. `rest_ns` is the longest way on from there, with the last setup time."""

    signal: Signal
    user: Placed
    pin: str
    setup_ns: float = NEVER
    wire_ns: float = 0.0
    rest_ns: float = NEVER

    @property
    def path_ns(self) -> float:
        return self.signal.arrival_ns + self.wire_ns + self.rest_ns

    @property
    def is_direct(self) -> bool:
        """Whether it takes a wire of its own, and so none of the chip's switches."""
        driver, user = self.signal.driver, self.user
        if self.pin.startswith(("CIN", "PCIN")):
            return True
        if user.type == FLIP_FLOP:
            return self.pin == "D" and driver.type != FLIP_FLOP and driver.slice == user.slice
        return user.type != LUT and driver.slice == user.slice


def wire_ns(start: Tile, end: Tile) -> float:
    """A fit to the connections of a routed overlay, which scatter about it by 0.4 ns."""
    return _wire_ns(abs(start[0] - end[0]), abs(start[1] - end[1]))


@cache
def _wire_ns(columns: int, rows: int) -> float:
    return 0.6 + 0.01 * columns + 0.025 * rows + 0.18 * math.sqrt(columns / 2 + rows)


class Paths:
    """Every path counts as if it had one and the same clock."""

    def __init__(self, placement: Placement) -> None:
        self.inputs: dict[Placed, list[Connection]] = {}
        self.outputs: dict[Placed, list[Signal]] = {}
        signals: dict[str, Signal] = {}

        def signal_of(net: Any) -> Signal:
            if net.name not in signals:
                signals[net.name] = Signal(placement.cells[net.driver.cell.name])
            return signals[net.name]

        for placed in placement.cells.values():
            ports = {pin: port.net for pin, port in placed.cell.ports if port.net and _is_live(port.net)}
            driven = {pin for pin, net in ports.items() if _is_driver(placed, pin, net)}
            inputs = {pin: Connection(signal_of(net), placed, pin) for pin, net in ports.items() if pin not in driven}
            outputs = {pin: signal_of(ports[pin]) for pin in sorted(driven)}
            if ports:
                _add_arcs(placed, inputs, outputs)
            self.inputs[placed] = [each for each in inputs.values() if not is_clock(each.pin)]
            self.outputs[placed] = list(outputs.values())
            for connection in self.inputs[placed]:
                connection.signal.users.append(connection)
        self.connections = [each for inputs in self.inputs.values() for each in inputs]
        causes = {signal: [cause.signal for cause, _ in signal.causes] for signal in signals.values()}
        self._in_order = list(TopologicalSorter(causes).static_order())
        self.measure(self.connections)

    def measure(self, connections: list[Connection]) -> None:
        """For those whose ends have moved."""
        for each in connections:
            each.wire_ns = DIRECT_NS if each.is_direct else wire_ns(each.signal.driver.tile, each.user.tile)

    def update(self) -> float:
        """Works out every time again, and gives the longest path's."""
        for signal in self._in_order:
            latest_ns = signal.launch_ns
            for cause, delay_ns in signal.causes:
                time_ns = cause.signal.arrival_ns + cause.wire_ns + delay_ns
                if time_ns > latest_ns:
                    latest_ns = time_ns
            signal.arrival_ns = latest_ns
        for connection in self.connections:
            connection.rest_ns = connection.setup_ns
        for signal in reversed(self._in_order):
            if signal.causes and signal.users:
                rest_ns = max(user.wire_ns + user.rest_ns for user in signal.users)
                for cause, delay_ns in signal.causes:
                    if rest_ns + delay_ns > cause.rest_ns:
                        cause.rest_ns = rest_ns + delay_ns
        return max(connection.path_ns for connection in self.connections)


def _is_live(net: Any) -> bool:
    return bool(net.driver.cell) and not net.driver.cell.type.startswith("PSEUDO") and len(net.users) > 0


def _is_driver(placed: Placed, pin: str, net: Any) -> bool:
    return net.driver.port == pin and net.driver.cell.name == placed.cell.name


def _add_arcs(placed: Placed, inputs: dict[str, Connection], outputs: dict[str, Signal]) -> None:
    attributes = {name: str(value) for name, value in placed.cell.attrs} | {"NEXTPNR_BEL": placed.bel}
    parameters = {name: str(value) for name, value in placed.cell.params}
    cell = Cell(placed.cell.name, placed.type, parameters, attributes, {})
    for arc in sorted(arcs(cell, frozenset(inputs), frozenset(outputs))):
        if arc.kind == "launch":
            outputs[arc.end].launch_ns = max(outputs[arc.end].launch_ns, arc.most_ns)
        elif arc.kind == "delay":
            outputs[arc.end].causes.append((inputs[arc.start], arc.most_ns))
        elif arc.kind == "setup":
            inputs[arc.start].setup_ns = max(inputs[arc.start].setup_ns, arc.most_ns)
