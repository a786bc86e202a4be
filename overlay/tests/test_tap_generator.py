import random

import bench
import cocotb
from cocotb.triggers import RisingEdge
from streams import reset, start
from strobes import collect, pulse, rest

from pynq_modem._fabric.model.tap_generator import tone_beats


def test_tap_generator():
    bench.run(__file__, "tap_generator")


async def begin(dut, length):
    step, spacing = random.getrandbits(24), random.getrandbits(24)
    await pulse(dut, "start", step=step, spacing=spacing, last_tap=length - 1)
    return [(beat, int(index == 255)) for index, beat in enumerate(tone_beats(step, spacing, length).tolist())]


async def watch(dut):
    await start(dut, start=0)
    beats = []
    cocotb.start_soon(collect(dut, dut.m_tvalid, beats, dut.m_tdata, dut.m_tlast))
    return beats


@cocotb.test()
@cocotb.parametrize(length=[2, 256, 257, 512])
async def is_idle_only_after_the_models_taps(dut, length):
    beats = await watch(dut)
    expected = await begin(dut, length)
    await RisingEdge(dut.idle)
    assert beats == expected


@cocotb.test()
async def a_start_in_mid_set_gives_a_second_whole_set(dut):
    beats = await watch(dut)
    expected = await begin(dut, 500)
    await rest(dut, random.randrange(5, 500))
    expected += await begin(dut, 500)
    await RisingEdge(dut.idle)
    assert beats == expected


@cocotb.test()
async def a_reset_abandons_the_set(dut):
    beats = await watch(dut)
    await begin(dut, 500)
    await rest(dut, 301)
    await reset(dut, clocks=1)
    beats.clear()
    expected = await begin(dut, 300)
    await RisingEdge(dut.idle)
    assert beats == expected
