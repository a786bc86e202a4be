import random

import bench
import cocotb
from cocotb.triggers import ClockCycles, Timer
from streams import get, receive, send, start_clock

DEPTH = 8


def test_crossing_fifo():
    bench.run(__file__, "crossing_fifo", WIDTH=18, DEPTH=DEPTH)


async def pulse_reset(dut):
    dut.s_tvalid.value, dut.m_tready.value, dut.async_rst.value = 0, 0, 1
    await Timer(3, "ns")
    dut.async_rst.value = 0


async def cross(dut, words, idle=0.3, stall=0.3):
    async def sender():
        await ClockCycles(dut.s_clk, 1)
        await send(dut, "s", words, idle, clk=dut.s_clk)

    cocotb.start_soon(sender())
    await ClockCycles(dut.m_clk, 1)
    return await receive(dut, "m", len(words), stall, clk=dut.m_clk)


async def changes_one_bit_at_a_time(pointer):
    while True:
        before = get(pointer)
        await pointer.value_change
        assert (before ^ get(pointer)).bit_count() == 1


@cocotb.test()
@cocotb.parametrize((("s_ns", "m_ns"), [(8, 9.002), (25, 9), (9, 25)]))
async def keeps_order_between_unrelated_clocks(dut, s_ns, m_ns):
    start_clock(dut.s_clk, s_ns)
    start_clock(dut.m_clk, m_ns)
    await pulse_reset(dut)
    cocotb.start_soon(changes_one_bit_at_a_time(dut.written_gray))
    cocotb.start_soon(changes_one_bit_at_a_time(dut.fetched_gray))
    words = [random.getrandbits(18) for _ in range(100)]
    assert await cross(dut, words) == words


@cocotb.test()
async def a_reset_empties_it_while_one_clock_is_stopped(dut):
    writer = start_clock(dut.s_clk, 8)
    start_clock(dut.m_clk, 10)
    await pulse_reset(dut)
    await send(dut, "s", [1, 2, 3], clk=dut.s_clk)
    writer.stop()
    await ClockCycles(dut.m_clk, 5)
    assert get(dut.m_tvalid) == 1
    await pulse_reset(dut)
    await ClockCycles(dut.m_clk, 10)
    assert get(dut.m_tvalid) == 0
    writer.start()
    assert await cross(dut, [7, 8]) == [7, 8]
