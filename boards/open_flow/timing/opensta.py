"""Hands a routed design to OpenSTA, as a netlist, a library of its cells and the delays of its wires."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ..netlist import Design
from ..tools import BuildError, run
from .cells import arcs
from .library import Entry
from .wires import Wire

CROSSING_NS = 7.0  # between unrelated clocks, as each constraints.xdc has it for Vivado
_THRESHOLDS = {"input": 50, "output": 50, "slew_lower": 20, "slew_upper": 80}
_LIBERTY_TYPES = {"delay": "combinational", "launch": "rising_edge", "setup": "setup_rising", "hold": "hold_rising"}


class Clock(NamedTuple):
    """Clocks of one `family` keep their phases. Others are unrelated."""

    name: str
    family: str
    cell: str
    pin: str
    period_ns: float
    rises_ns: float


class PathEnd(NamedTuple):
    """The worst path from one clock to one pin."""

    launch: Clock
    capture: Clock
    slack_ns: float
    start: str
    end: str


class Analyser:
    """Each distinct set of pins and delays becomes a cell of the library. A cell is named after the net it drives."""

    def __init__(self, design: Design, wires: list[Wire], clocks: list[Clock], folder: Path) -> None:
        self._wires = wires
        self._clocks = clocks
        self._folder = folder
        inputs: dict[str, dict[str, str]] = defaultdict(dict)
        outputs: dict[str, dict[str, str]] = defaultdict(dict)
        nets = {net: f"n{index}" for index, net in enumerate(dict.fromkeys(wire.net for wire in wires))}
        labels = {wire.driver: re.sub(r"\W+", "_", wire.net[-60:]) for wire in wires}
        for wire in wires:
            inputs[wire.user][wire.input] = nets[wire.net]
            outputs[wire.driver][wire.output] = nets[wire.net]
        self._names = {cell: f"c{index}_{labels.get(cell, '')}" for index, cell in enumerate(inputs | outputs)}
        self._types: dict[tuple[frozenset[str], frozenset[str], frozenset[Entry]], str] = {}
        lines = ["module board ();", *(f"wire {net};" for net in nets.values())]
        for cell, name in self._names.items():
            pins = frozenset(inputs[cell]), frozenset(outputs[cell])
            key = (*pins, arcs(design.routed[cell], *pins))
            kind = self._types.setdefault(key, f"{design.routed[cell].type}_{len(self._types)}")
            joined = ", ".join(f".p{pin}({net})" for pin, net in (inputs[cell] | outputs[cell]).items())
            lines.append(f"{kind} {name} ({joined});")
        self._write("routed.v", [*lines, "endmodule"])

    def paths(self, check: str) -> list[PathEnd]:
        """For "setup" or "hold". It leaves the worst in full in a text file of that name."""
        bound = "max" if check == "setup" else "min"
        self._write(f"{check}.lib", self._liberty(check))
        self._write(f"{check}.sdf", self._sdf(check))
        steps = [f"read_liberty {check}.lib", "read_verilog routed.v", "link_design board", f"read_sdf {check}.sdf"]
        steps += self._constraints()
        steps += [
            f"report_checks -path_delay {bound} -group_count 10 -digits 3 -fields input_pin > {check}.txt",
            "foreach clock [all_clocks] {",
            f"  foreach path [find_timing_paths -from $clock -path_delay {bound} -group_count 1000000] {{",
            '    puts "path [get_name $clock] [get_name [$path target_clk]] [$path slack]\\',
            '      [get_full_name [get_property $path startpoint]] [get_full_name [[$path vertex] pin]]"',
            "}}",
        ]
        self._write(f"{check}.tcl", steps)
        log = self._folder / f"{check}.log"
        run("sta", "-no_splash", "-no_init", "-exit", f"{check}.tcl", log=log)
        clocks = {clock.name: clock for clock in self._clocks}
        found = []
        for line in log.read_text().splitlines():
            if not line.startswith("path "):  # it goes on after an error, and exits as if all were well
                raise BuildError(f"OpenSTA says: {line}\nSee {log}.")
            _, launch, capture, slack_s, start, end = line.split()
            found.append(PathEnd(clocks[launch], clocks[capture], 1e9 * float(slack_s), start, end))
        return found

    def _constraints(self) -> list[str]:
        steps = []
        for clock in self._clocks:
            waveform = f"{{{clock.rises_ns} {clock.rises_ns + clock.period_ns / 2}}}"
            pin = f"[get_pins {self._names[clock.cell]}/p{clock.pin}]"
            steps.append(f"create_clock -name {clock.name} -period {clock.period_ns} -waveform {waveform} {pin}")
        for launch in self._clocks:
            for capture in (other for other in self._clocks if other.family != launch.family):
                between = f"-from [get_clocks {launch.name}] -to [get_clocks {capture.name}]"
                steps.append(f"set_max_delay -ignore_clock_latency {between} {CROSSING_NS}")
                steps.append(f"set_false_path -hold {between}")
        return [*steps, "set_propagated_clock [all_clocks]"]

    def _sdf(self, check: str) -> list[str]:
        lines = ['(DELAYFILE (DIVIDER /) (TIMESCALE 1ns) (CELL (CELLTYPE "board") (INSTANCE) (DELAY (ABSOLUTE']
        for wire in self._wires:
            ends = f"{self._names[wire.driver]}/p{wire.output} {self._names[wire.user]}/p{wire.input}"
            lines.append(f"(INTERCONNECT {ends} ({wire.most_ns if check == 'setup' else wire.least_ns:.3f}))")
        return [*lines, "))))"]

    def _liberty(self, check: str) -> list[str]:
        lines = ['library (zynq) { delay_model : table_lookup; time_unit : "1ns";']
        for name, percent in _THRESHOLDS.items():
            lines += [f"{name}_threshold_pct_{edge} : {percent};" for edge in ("rise", "fall")]
        for (inputs, outputs, timed), name in self._types.items():
            groups = defaultdict(list)
            for arc in sorted(timed):
                if arc.kind in ("delay", "launch"):
                    delay_ns = arc.most_ns if check == "setup" else arc.least_ns
                    groups[arc.end].append(_timing(arc.kind, arc.start, ("cell_rise", "cell_fall"), delay_ns))
                elif arc.kind == check:
                    tables = ("rise_constraint", "fall_constraint")
                    groups[arc.start].append(_timing(arc.kind, arc.end, tables, arc.most_ns))
            lines.append(f"cell ({name}) {{")
            for pin in sorted(inputs | outputs):
                lines += [f"pin (p{pin}) {{ direction : {'input' if pin in inputs else 'output'};", *groups[pin], "}"]
            lines.append("}")
        return [*lines, "}"]

    def _write(self, name: str, lines: list[str]) -> None:
        (self._folder / name).write_text("\n".join(lines) + "\n")


def _timing(kind: str, related: str, tables: tuple[str, ...], time_ns: float) -> str:
    """Both edges take as long, so every gate may as well be a buffer."""
    values = dict.fromkeys(tables, time_ns)
    if kind in ("delay", "launch"):
        values |= {"rise_transition": 0, "fall_transition": 0}
    sense = "timing_sense : positive_unate; " * (kind == "delay")
    listed = " ".join(f'{table} (scalar) {{ values ("{value:.3f}"); }}' for table, value in values.items())
    return f'timing () {{ related_pin : "p{related}"; timing_type : {_LIBERTY_TYPES[kind]}; {sense}{listed} }}'
