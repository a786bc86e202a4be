"""The signals between blocks, and a guess at their delays."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

NEVER = -1e3  # the time of a signal that no clock starts, or none ends
DIRECT_NS = 0.06  # within a slot, along a carry chain, or from one DSP to the next


def wire_ns(columns: int, rows: int) -> float:
    """A fit to the connections of a routed overlay, which scatter about it by 0.4 ns."""
    return 0.6 + 0.01 * columns + 0.025 * rows + 0.18 * math.sqrt(columns / 2 + rows)


class End(NamedTuple):
    """Where a pin is: so many rows above the foot of the block of this number."""

    block: int
    rows_up: int


@dataclass(eq=False)
class Signal:
    """A cell's output. `arrival_ns` is when it has settled."""

    launch_ns: float = NEVER
    causes: list[tuple[Connection, float]] = field(default_factory=list)  # with the cell's delay from each
    arrival_ns: float = NEVER
    rest_ns: float = NEVER  # the longest way on from here, with the last setup time


@dataclass(eq=False)
class Connection:
    """From a signal to all the inputs that it has in one site. `rest_ns` is the longest way on from there."""

    signal: Signal
    start: End
    end: End
    urgency: float  # how hard it pulls, whatever its path
    wire_ns: float = DIRECT_NS
    rest_ns: float = NEVER
    setup_ns: float = NEVER

    @property
    def path_ns(self) -> float:
        return self.signal.arrival_ns + self.wire_ns + self.rest_ns
