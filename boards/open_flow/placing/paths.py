"""An estimate of the longest path through each connection of a design, before it has wires."""

from __future__ import annotations

from graphlib import TopologicalSorter
from statistics import mode

from ..netlist import Cell
from ..timing.cells import arcs, is_clock
from .blocks import ANY_SLOT, Block
from .packed import FLIP_FLOP, LUT, Net, Packed
from .sites import PIECE_ROWS, Sites, Tile
from .wires import NEVER, Connection, End, Signal

_FASTER_CLOCK_NS = 1.8  # how much less time a path has, if it ends on another clock than the core's
_PIN_URGENCY = 30.0  # the bits of a bus must reach their flip-flops together
_CROSSING_URGENCY = 3.0  # a path from another clock may have only half a period


class Paths:
    """`wires` are the connections that pass through switches. `anchors` follow the blocks, and stand for fixed pins."""

    def __init__(self, cells: list[Packed], blocks: list[Block], sites: Sites) -> None:
        self._sites = sites
        self._block_count = len(blocks)
        self.anchors: dict[Tile, int] = {}
        self._ends: dict[Packed, End] = {}
        self._parts: dict[Packed, str] = {}
        for number, block in enumerate(blocks):
            for height, piece in enumerate(block.pieces):
                for part, cell in piece.parts.items():
                    self._ends[cell] = End(number, round(height * PIECE_ROWS.get(block.kind, 0)))
                    self._parts[cell] = part.replace(ANY_SLOT, "A")
        signals = {net: Signal() for cell in cells for net in cell.outputs.values() if not net.is_constant}
        self._connections: dict[tuple[Net, End, bool], Connection] = {}
        self._core_clock = mode(_clock(cell) for cell in cells if cell.type == FLIP_FLOP)
        for cell in cells:
            live = {pin: net for pin, net in cell.inputs.items() if net in signals}
            inputs = {
                pin: self._connect(net, signals[net], cell, pin) for pin, net in live.items() if not is_clock(pin)
            }
            outputs = {pin: signals[net] for pin, net in cell.outputs.items() if net in signals}
            if live or outputs:
                self._add_arcs(cell, inputs, outputs)
        self.wires = [each for (_, _, is_direct), each in self._connections.items() if not is_direct]
        self.between_blocks = [each for each in self.wires if each.start.block != each.end.block]
        causes = {signal: [cause.signal for cause, _ in signal.causes] for signal in signals.values()}
        self._in_order = list(TopologicalSorter(causes).static_order())
        self._timed = [each for each in self._connections.values() if each.setup_ns > NEVER]

    def update(self) -> float:
        """Works out every time again from the wires' own, and gives the longest path's."""
        for signal in self._in_order:
            latest_ns = signal.launch_ns
            for cause, delay_ns in signal.causes:
                time_ns = cause.signal.arrival_ns + cause.wire_ns + delay_ns
                if time_ns > latest_ns:
                    latest_ns = time_ns
            signal.arrival_ns = latest_ns
            signal.rest_ns = NEVER
        for connection in self._connections.values():
            connection.rest_ns = NEVER
        for connection in self._timed:
            _lengthen(connection, connection.setup_ns)
        for signal in reversed(self._in_order):
            for cause, delay_ns in signal.causes:
                if signal.rest_ns + delay_ns > cause.rest_ns:
                    _lengthen(cause, signal.rest_ns + delay_ns)
        return max(each.signal.arrival_ns + each.wire_ns + each.setup_ns for each in self._timed)

    def _connect(self, net: Net, signal: Signal, user: Packed, pin: str) -> Connection:
        start, end = self._end(net.driver, net.pin), self._end(user, pin)
        if user.type == FLIP_FLOP:
            is_direct = start == end and pin == "D" and net.driver.type != FLIP_FLOP
        else:
            is_direct = pin.startswith(("CIN", "PCIN", "ACIN", "BCIN")) or (start == end and user.type != LUT)
        return self._connections.setdefault(
            (net, end, is_direct), Connection(signal, start, end, _urgency(net.driver, user))
        )

    def _end(self, cell: Packed, pin: str) -> End:
        if cell in self._ends:
            return self._ends[cell]
        tile = self._sites.tile_of_pin(cell, pin)
        return End(self.anchors.setdefault(tile, self._block_count + len(self.anchors)), 0)

    def _add_arcs(self, cell: Packed, inputs: dict[str, Connection], outputs: dict[str, Signal]) -> None:
        less_ns = 0.0 if _clock(cell) is self._core_clock else _FASTER_CLOCK_NS
        part = self._parts.get(cell, "")
        if "O6" in outputs:  # the router renames a small table's output only once it is placed
            part = part.replace("5LUT", "6LUT")
        timed = Cell(cell.name, cell.type, cell.parameters, cell.attributes | {"NEXTPNR_BEL": f".{part}"}, {})
        pins = frozenset(pin for pin, net in cell.inputs.items() if not net.is_constant)
        for arc in sorted(arcs(timed, pins, frozenset(outputs))):
            if arc.kind == "launch":
                outputs[arc.end].launch_ns = max(outputs[arc.end].launch_ns, arc.most_ns)
            elif arc.kind == "delay":
                outputs[arc.end].causes.append((inputs[arc.start], arc.most_ns))
            elif arc.kind == "setup":
                inputs[arc.start].setup_ns = max(inputs[arc.start].setup_ns, arc.most_ns + less_ns)


def _lengthen(connection: Connection, rest_ns: float) -> None:
    connection.rest_ns = rest_ns
    connection.signal.rest_ns = max(connection.signal.rest_ns, connection.wire_ns + rest_ns)


def _urgency(driver: Packed, user: Packed) -> float:
    if user.type != FLIP_FLOP:
        return 0.0
    if driver.type.endswith("INBUF_EN"):
        return _PIN_URGENCY
    return _CROSSING_URGENCY if driver.type == FLIP_FLOP and _clock(driver) is not _clock(user) else 0.0


def _clock(cell: Packed) -> Net | None:
    return next((net for pin, net in cell.inputs.items() if is_clock(pin) and not net.is_constant), None)
