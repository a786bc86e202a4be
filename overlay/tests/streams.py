"""What the benches share: clock and reset, and AXI-Stream ends that stall at random.

Inputs change just after a rising edge, and a value read just after an edge is the one that the edge sampled.
"""

import json
import os
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

PATIENCE_CLOCKS = 20_000


def parameter(name):
    """A parameter that was given to `bench.run`."""
    return json.loads(os.environ["BENCH_PARAMETERS"])[name]


def start_clock(signal, period_ns=10):
    """Run a clock in the simulator, so that Python pays only for the edges it awaits."""
    clock = Clock(signal, round(period_ns * 1000), unit="ps", impl="gpi")
    clock.start(start_high=False)
    return clock


async def start(dut, period_ns=10, **inputs):
    """Start `clk`, set the named inputs and reset."""
    start_clock(dut.clk, period_ns)
    await reset(dut, **inputs)


async def reset(dut, clocks=2, **inputs):
    """Set the named inputs and hold `rst` high."""
    for name, value in inputs.items():
        getattr(dut, name).value = value
    dut.rst.value = 1
    await ClockCycles(dut.clk, clocks)
    dut.rst.value = 0


def put(signal, value):
    """Drive a signed or unsigned integer, NumPy's included."""
    signal.value = int(value) & ((1 << len(signal)) - 1)


def get(signal, signed=False):
    value = int(signal.value)
    return value - (value >> (len(signal) - 1) << len(signal)) if signed else value


async def send(dut, prefix, words, idle=0.3, last=None, clk=None):
    """Send `words` on `<prefix>_tdata`, idle on that share of clocks. `last` holds the indices that get TLAST."""
    edge = RisingEdge(dut.clk if clk is None else clk)
    data, valid = getattr(dut, f"{prefix}_tdata"), getattr(dut, f"{prefix}_tvalid")
    ready = getattr(dut, f"{prefix}_tready", None)
    for index, word in enumerate(words):
        while random.random() < idle:
            valid.value = 0
            put(data, random.getrandbits(len(data)))
            await edge
        put(data, word)
        valid.value = 1
        if last is not None:
            getattr(dut, f"{prefix}_tlast").value = int(index in last)
        for _ in range(PATIENCE_CLOCKS):
            await edge
            if ready is None or ready.value:
                break
        else:
            raise AssertionError(f"{prefix} did not take word {index}")
    valid.value = 0


async def receive(dut, prefix, count, stall=0.3, signed=False, last=None, clk=None):
    """Take `count` words, stalling on that share of clocks. The indices with TLAST are appended to the list `last`.

    Fails if a stalled word is withdrawn or changes.
    """
    edge = RisingEdge(dut.clk if clk is None else clk)
    data, valid = getattr(dut, f"{prefix}_tdata"), getattr(dut, f"{prefix}_tvalid")
    ready = getattr(dut, f"{prefix}_tready", None)
    words, held, waited = [], None, 0
    while len(words) < count:
        taking = ready is None or random.random() >= stall
        if ready is not None:
            ready.value = int(taking)
        await edge
        offered = get(data, signed) if valid.value else None
        assert held is None or offered == held, f"{prefix} changed a stalled word from {held} to {offered}"
        held, waited = offered, waited + 1
        assert waited < PATIENCE_CLOCKS, f"{prefix} gave {len(words)} of {count} words"
        if taking and offered is not None:
            if last is not None and getattr(dut, f"{prefix}_tlast").value:
                last.append(len(words))
            words.append(offered)
            held, waited = None, 0
    if ready is not None:
        ready.value = 0
    return words


async def through(dut, words, count=None, idle=0.3, stall=0.3, signed=False):
    """Send `words` into the stream `s` and return `count` words, as many by default, from the stream `m`."""
    sender = cocotb.start_soon(send(dut, "s", words, idle))
    received = await receive(dut, "m", len(words) if count is None else count, stall, signed)
    await sender
    return received
