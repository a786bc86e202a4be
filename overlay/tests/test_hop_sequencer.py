import random

import bench
import cocotb
from cocotb.triggers import RisingEdge
from streams import get, reset, start
from strobes import collect, pulse

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.hop_sequencer import TIME_UNIT, Entry, windows


def test_hop_sequencer():
    bench.run(__file__, "hop_sequencer")


def random_entry(last):
    lead, period = (random.randrange(4 * TIME_UNIT, 7 * TIME_UNIT) for _ in range(2))
    sizes = (random.randint(1, most) for most in (3, 512, 4, 7))
    return Entry(random.getrandbits(24), random.getrandbits(24), lead, period, *sizes, last)


async def preload(dut, pattern):
    for index, e in enumerate(pattern):
        shape = reg.PATTERN_SHAPE.pack(hops=e.hops - 1, taps=e.taps - 1, window=e.window - 1)
        length = reg.PATTERN_LENGTH.pack(symbols=e.symbols - 1, last=e.last)
        for place, word in enumerate([e.carrier, e.spacing, e.lead, e.period, shape, length]):
            await pulse(dut, "pattern_write", 1 << place, pattern_select=index, pattern_data=word)


async def walk(dut, samples):
    """(opens, in a window, closes, ends the pattern) for each sample. Each is known within 3 of its 100 clocks."""
    seen = []
    for _ in range(samples):
        for _ in range(3):
            await RisingEdge(dut.clk)
        assert get(dut.ready)
        seen.append((get(dut.opens), get(dut.in_window), get(dut.closes), get(dut.closes) and get(dut.final_symbol)))
        await pulse(dut, "advance")
    return seen


@cocotb.test()
@cocotb.parametrize(by_reset=[False, True])
async def follows_the_model_after_a_restart_in_mid_frame(dut, by_reset):
    await start(dut, pattern_write=0, restart=0, advance=0)
    pattern = [random_entry(last=index == 7) for index in range(8)]
    await preload(dut, pattern)
    await pulse(dut, "restart", trigger=1)
    await walk(dut, random.randrange(20, 30))
    if by_reset:
        await reset(dut, clocks=1)
        assert await walk(dut, 10) == [(0, 0, 0, 0)] * 10
    await pulse(dut, "restart", trigger=1)
    tunings, expected = [], list(windows(pattern, -1))
    cocotb.start_soon(collect(dut, dut.make_taps, tunings, dut.tone_step, dut.tone_spacing, dut.last_tap))
    flags = [(0, 0, 0, 0)] * (expected[-1].end + 10)
    for window in expected:
        for number in range(window.first, window.end):
            closes = number == window.end - 1
            flags[number] = (number == window.first, 1, closes, closes and window.final)
    assert await walk(dut, len(flags)) == flags
    assert [(step, spacing, last + 1) for step, spacing, last in tunings] == [window.tones for window in expected]
