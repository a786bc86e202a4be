"""For the benches of the core's blocks, whose samples come with a strobe and no back-pressure."""

import random

import numpy as np
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from streams import get, put


def generator():
    """NumPy's, seeded from the bench's seed."""
    return np.random.default_rng(random.getrandbits(32))


def harsh(count, bits=16):
    """Random values over the whole range, with a run at each end of it."""
    top = 1 << bits - 1
    values = generator().integers(-top, top, count, dtype=np.int64)
    values[count // 4 : count // 2], values[count // 2 : 3 * count // 4] = -top, top - 1
    return values


def pair(lower, upper):
    """Two correlator outputs as one word."""
    return int(upper) % (1 << 24) << 24 | int(lower) % (1 << 24)


def assign(dut, **inputs):
    for name, value in inputs.items():
        put(getattr(dut, name), value)


async def rest(dut, clocks):
    """Let 10 ns clocks pass without waking Python for each."""
    if clocks > 1:
        await Timer(10 * clocks - 5, "ns")
    if clocks:
        await RisingEdge(dut.clk)


async def pulse(dut, name, value=1, then=0, **inputs):
    """Hold one input for a clock, with these others set, and let `then` clocks pass."""
    assign(dut, **inputs, **{name: value})
    await RisingEdge(dut.clk)
    assign(dut, **{name: 0})
    await rest(dut, then)


async def collect(dut, valid, into, *signals, signed=False):
    """Append the signals' values to a list on each clock with `valid` high. Costs nothing while it is low."""
    while True:
        if not valid.value:
            await RisingEdge(valid)
        await FallingEdge(dut.clk)
        if valid.value:
            values = tuple(get(signal, signed) for signal in signals)
            into.append(values if len(values) > 1 else values[0])
