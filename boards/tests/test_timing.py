"""The timing's arithmetic and its limits. test_open_flow.py runs it on the real designs."""

import pytest
from open_flow.timing import Timing, fastest_mhz, wires
from open_flow.timing.interconnect import Switch
from open_flow.timing.opensta import Clock, PathEnd

CORE = Clock("core", "core", "", "", 10.0, 0.0)
FIRST = Clock("first", "converters", "", "", 8.0, 1.0)
LAST = Clock("last", "converters", "", "", 8.0, 7.0)


def path(slack_ns, launch=CORE, capture=CORE):
    return PathEnd(launch, capture, slack_ns, "from", "to")


class Tree:
    """A buffer drives a wire, which feeds a buffer and, through a pass transistor, a second wire with another."""

    def wire(self, name):
        return {"first": (0.5, 0.2), "second": (0.0, 0.1)}.get(name, (0.0, 0.0))

    def switch(self, name):
        return Switch(0.1, 0.2, 2.0, 0.01) if name == "buffer" else Switch(0.0, 0.0, 1.0, 0.0, buffered=False)


def test_a_wires_delay_is_elmores_sum(monkeypatch):
    monkeypatch.setattr(wires, "_slice_wires_ns", dict)
    switches = {
        "root": None,
        "first": ("buffer", "root"),
        "near": ("buffer", "first"),
        "second": ("pass", "first"),
        "far": ("buffer", "second"),
    }
    found = wires.arrivals(switches, Tree())
    load = 0.01 + 0.1 + 0.01
    first_ns = 0.2 + 2.0 * (0.2 + load) + 0.5 * (0.2 / 2 + load)
    assert found["near"].most_ns == pytest.approx(first_ns + 0.2)
    assert found["far"].most_ns == pytest.approx(first_ns + 1.0 * (0.1 + 0.01) + 0.2)
    assert found["far"].least_ns == pytest.approx(found["far"].most_ns - 0.2)


def test_a_path_between_two_phases_is_judged_by_the_time_that_it_has():
    timing = Timing([path(1.0, FIRST, FIRST), path(1.0, FIRST, LAST), path(0.1, LAST, FIRST)], [path(0.1)], [1.0])
    assert fastest_mhz(timing.slowest["converters"]) == pytest.approx(125 * 2 / 1.9)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({}, None),
        ({"setups": [path(0.9)]}, "margin of 9.9%"),
        ({"setups": [path(-0.1, CORE, FIRST)]}, "between two clocks takes 7.10 ns"),
        ({"holds": [path(-0.01)]}, "hold time"),
        ({"pins_ns": [1.0, 2.25]}, "input pins"),
        ({"pins_ns": [3.1]}, "input pins"),
    ],
)
def test_each_limit_fails_the_build(change, complaint):
    misses = Timing(**{"setups": [path(0.92)], "holds": [path(0.0)], "pins_ns": [1.0, 2.1], **change}).misses()
    assert [complaint in miss for miss in misses] == [True] * bool(complaint)
