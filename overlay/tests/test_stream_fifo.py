import random

import bench
import cocotb
from cocotb.triggers import ClockCycles
from cocotb.utils import get_sim_time
from streams import get, receive, reset, send, start, through

DEPTH = 8


def test_stream_fifo():
    bench.run(__file__, "stream_fifo", WIDTH=16, DEPTH=DEPTH)


@cocotb.test()
@cocotb.parametrize((("idle", "stall"), [(0.1, 0.7), (0.7, 0.1), (0.4, 0.4)]))
async def keeps_order_under_stalls(dut, idle, stall):
    await start(dut, s_tvalid=0, m_tready=0)
    words = [0xFFFF, 0, *(random.getrandbits(16) for _ in range(150))]
    assert await through(dut, words, idle=idle, stall=stall) == words


@cocotb.test()
async def moves_one_word_a_clock(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    began_ns = get_sim_time("ns")
    await through(dut, range(50), idle=0, stall=0)
    assert get_sim_time("ns") - began_ns == 10 * (50 + 2)


@cocotb.test()
async def holds_exactly_its_depth(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    cocotb.start_soon(send(dut, "s", range(DEPTH + 3), idle=0))
    await ClockCycles(dut.clk, 3 * DEPTH)
    assert (get(dut.level), get(dut.s_tready)) == (DEPTH, 0)
    assert await receive(dut, "m", DEPTH + 3) == list(range(DEPTH + 3))


@cocotb.test()
async def reset_leaves_no_stale_word(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    await send(dut, "s", [1, 2, 3])
    await reset(dut, clocks=1)
    assert await through(dut, [7, 8]) == [7, 8]
