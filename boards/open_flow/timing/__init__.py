"""Times a routed design with OpenSTA, on Project X-Ray's delays for the slow corner.

The router's own report leaves out the load on wires, the switches inside slices, LUT memories, DSPs and the processor.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..board import Board
from ..netlist import Design
from .opensta import CROSSING_NS, Analyser, Clock, PathEnd
from .wires import Wire, read_wires

MARGIN = 0.1  # each clock must be able to run this much faster
PIN_NS = 3.0  # from an input pin to its flip-flop
# phase_picker.v comes to rest only if all of a word's bits change within one of its steps, which are 2 ns. The ADC may
# take 0.6 of that (its skew from data to clock, as Red Pitaya designs quote it), and we allow 0.2 for the traces.
PIN_SPREAD_NS = 1.2
_PROCESSOR_CLOCKS = {"FCLKCLK0": "core", "FCLKCLK1": "converters"}
_PROCESSOR_PERIOD_NS = 10.0  # as handoff.py sets both


@dataclass(frozen=True)
class Timing:
    """What the analysis found."""

    setups: list[PathEnd]
    holds: list[PathEnd]
    pins_ns: list[float]  # from each input pin to each flip-flop that samples it

    @property
    def slowest(self) -> dict[str, PathEnd]:
        """The path that limits each family of clocks."""
        related = [path for path in self.setups if path.launch.family == path.capture.family]
        return {path.launch.family: path for path in sorted(related, key=margin, reverse=True)}

    @property
    def crossing_ns(self) -> float:
        """The longest path between unrelated clocks."""
        slacks_ns = [path.slack_ns for path in self.setups if path.launch.family != path.capture.family]
        return CROSSING_NS - min(slacks_ns, default=CROSSING_NS)

    @property
    def hold_slack_ns(self) -> float:
        return min(path.slack_ns for path in self.holds)

    def misses(self) -> list[str]:
        """Each limit that it breaks."""
        found = [
            f"the {family} clock has a margin of {margin(path):.1%} and needs {MARGIN:.0%}, at {path.end}"
            for family, path in self.slowest.items()
            if margin(path) < MARGIN
        ]
        if self.crossing_ns > CROSSING_NS:
            found.append(f"a path between two clocks takes {self.crossing_ns:.2f} ns, of {CROSSING_NS:g}")
        if early := [path for path in self.holds if path.slack_ns < 0]:
            found.append(f"{len(early)} paths miss their hold time, by up to {-self.hold_slack_ns:.2f} ns")
        first_ns, last_ns = min(self.pins_ns), max(self.pins_ns)
        if last_ns > PIN_NS or last_ns - first_ns > PIN_SPREAD_NS:
            limits = f"at most {PIN_NS:g}, within {PIN_SPREAD_NS:g} of each other"
            found.append(f"the input pins take {first_ns:.2f} to {last_ns:.2f} ns, and may take {limits}")
        return found


def margin(path: PathEnd) -> float:
    """How much faster the clocks of one family could run before this path fails."""
    period_ns = path.capture.period_ns
    allowed_ns = (path.capture.rises_ns - path.launch.rises_ns) % period_ns or period_ns
    return allowed_ns / max(allowed_ns - path.slack_ns, 1e-3) - 1


def fastest_mhz(path: PathEnd) -> float:
    """The rate of its clock at which this path has no slack."""
    return 1000 / path.capture.period_ns * (1 + margin(path))


def analyse(board: Board, design: Design, folder: Path) -> Timing:
    """Leaves the worst paths in setup.txt and hold.txt, beside the routed design."""
    wires = read_wires(board, design, folder)
    analyser = Analyser(design, wires, _clocks(design, wires), folder)
    sampled = [wire for wire in wires if design.routed[wire.driver].type.endswith("INBUF_EN") and wire.input == "D"]
    return Timing(analyser.paths("setup"), analyser.paths("hold"), [wire.most_ns for wire in sampled])


def _clocks(design: Design, wires: list[Wire]) -> list[Clock]:
    """Each starts at the processor or at the PLL, so the skew of all that follows is counted."""
    clocks = []
    for cell, pin in sorted({(wire.driver, wire.output) for wire in wires if "CLK" in wire.output}):
        if pin in _PROCESSOR_CLOCKS:
            family = _PROCESSOR_CLOCKS[pin]
            clocks.append(Clock(family, family, cell, pin, _PROCESSOR_PERIOD_NS, 0.0))
        elif pin.startswith("CLKOUT"):
            pll = design.routed[cell]
            oscillator_ns = float(pll.text("CLKIN1_PERIOD", "0")) * pll.number("DIVCLK_DIVIDE", 1)
            period_ns = oscillator_ns / pll.number("CLKFBOUT_MULT", 5) * pll.number(f"{pin}_DIVIDE", 1)
            rises_ns = period_ns * float(pll.text(f"{pin}_PHASE", "0")) / 360
            clocks.append(Clock(f"converters_{pin[-1]}", "converters", cell, pin, period_ns, rises_ns))
    return clocks
