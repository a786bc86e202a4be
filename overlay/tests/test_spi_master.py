import random

import bench
import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, First, RisingEdge
from cocotb.utils import get_sim_time
from streams import get, reset, send, start

HALF_PERIOD_NS = 30


def test_spi_master():
    bench.run(__file__, "spi_master", WIDTH=16, HALF_PERIOD_CLOCKS=3)


async def frame(dut):
    """Act as a mode 0 slave. Return the bits, and the times at which select fell, the clock rose and select rose."""
    await FallingEdge(dut.spi_cs_n)
    assert get(dut.spi_sclk) == 0
    bits, times_ns = "", [get_sim_time("ns")]
    while True:
        await First(RisingEdge(dut.spi_sclk), RisingEdge(dut.spi_cs_n))
        times_ns.append(get_sim_time("ns"))
        if dut.spi_cs_n.value:
            assert get(dut.spi_sclk) == 0
            return bits, times_ns
        bits += str(dut.spi_mosi.value)


async def data_is_still_while_clock_is_high(dut):
    while True:
        await dut.spi_mosi.value_change
        assert get(dut.spi_sclk) == 0


@cocotb.test()
async def sends_each_word_in_its_own_frame(dut):
    await start(dut, s_tvalid=0)
    cocotb.start_soon(data_is_still_while_clock_is_high(dut))
    words = [0x8001, 0xFFFF, 0, *(random.getrandbits(16) for _ in range(5))]
    cocotb.start_soon(send(dut, "s", words))
    ended_ns = -HALF_PERIOD_NS
    for word in words:
        bits, times_ns = await frame(dut)
        assert bits == f"{word:016b}"
        assert times_ns[0] - ended_ns >= HALF_PERIOD_NS
        assert [round(time - times_ns[0]) for time in times_ns[1:]] == [HALF_PERIOD_NS * n for n in range(1, 34, 2)]
        ended_ns = times_ns[-1]


@cocotb.test()
async def reset_ends_a_frame(dut):
    await start(dut, s_tvalid=0)
    await send(dut, "s", [0xFFFF])
    await ClockCycles(dut.clk, 22)
    await reset(dut)
    assert (get(dut.spi_cs_n), get(dut.spi_sclk)) == (1, 0)
    cocotb.start_soon(send(dut, "s", [0x1234]))
    assert (await frame(dut))[0] == f"{0x1234:016b}"
