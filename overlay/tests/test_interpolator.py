import random

import bench
import cocotb
import numpy as np
import pytest
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from signals import harsh, without_leading_zeros
from streams import get, parameter, put, reset, start, start_clock

from pynq_modem._fabric.model.rate_change import interpolate


@pytest.mark.parametrize("ratio", [10, 125, *(pytest.param(r, marks=pytest.mark.full) for r in [1, 5, 80, 250])])
def test_interpolator(ratio):
    bench.run(__file__, "interpolator", RATIO=ratio)


async def dac(dut, taken):
    """Take a sample on each clock. A DAC slower than 40 Msps takes them on a strobe of a 40 MHz clock."""
    ratio = parameter("RATIO")
    clocks = max(40 // ratio, 1)
    start_clock(dut.dac_clk, 1000 / ratio / clocks)
    while True:
        if clocks > 1:
            dut.dac_tready.value = 0
            await ClockCycles(dut.dac_clk, clocks - 1)
        dut.dac_tready.value = 1
        await RisingEdge(dut.dac_clk)
        taken.append(get(dut.dac_tdata, signed=True))


async def feed(dut, samples):
    """One sample in each 100 clocks, up to 8 clocks late, as from a clock crossing at its worst."""
    for sample in samples:
        late = random.randrange(9)
        await Timer(10 * late + 5, "ns")
        await RisingEdge(dut.clk)
        put(dut.s_tdata, sample)
        dut.s_tvalid.value = 1
        await RisingEdge(dut.clk)
        dut.s_tvalid.value = 0
        await Timer(10 * (98 - late), "ns")


async def begin(dut):
    taken = []
    await Timer(random.randrange(1, 200_000), "ps")
    cocotb.start_soon(dac(dut, taken))
    await start(dut, s_tvalid=0)
    await Timer(2, "us")
    taken.clear()
    return taken


async def check(dut, samples, taken):
    await feed(dut, [*samples, 0, 0, 0])
    expected = without_leading_zeros(interpolate(samples, parameter("RATIO")))
    assert without_leading_zeros(taken)[: len(expected)] == expected
    return expected


@cocotb.test()
async def matches_the_model_with_no_gap_at_full_scale(dut):
    taken = await begin(dut)
    expected = await check(dut, np.append(harsh(8, 16, hold=0.2), [0, 0]), taken)
    assert (min(expected), max(expected)) == (-32768, 32767)


@cocotb.test()
async def falls_to_zero_when_samples_stop(dut):
    taken = await begin(dut)
    await feed(dut, [20000] * 12)
    assert taken[-1] > 15000
    await Timer(4, "us")
    assert not any(taken[-parameter("RATIO") :])


@cocotb.test()
async def forgets_everything_on_a_reset_in_mid_stream(dut):
    taken = await begin(dut)
    await feed(dut, [20000] * 34)  # the whole of the low-pass's memory
    await reset(dut, clocks=1)
    await Timer(200, "ns")
    assert get(dut.dac_tdata) == 0
    taken.clear()
    await check(dut, harsh(10, 16)[:10], taken)
