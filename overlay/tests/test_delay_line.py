import random
from collections import deque

import bench
import cocotb
from cocotb.triggers import FallingEdge
from streams import get, reset, start_clock
from strobes import assign

DEPTH = 8


def test_delay_line():
    bench.run(__file__, "delay_line", DEPTH=DEPTH)


@cocotb.test()
async def words_age_and_a_reset_hides_them(dut):
    start_clock(dut.clk)
    for _ in range(10):
        await reset(dut, push=0)
        await FallingEdge(dut.clk)
        kept = deque([0] * DEPTH, DEPTH)
        for _ in range(6 * DEPTH):
            push, pushed, back = random.getrandbits(1), random.randrange(1, 1 << 16), random.randrange(DEPTH)
            assign(dut, push=push, pushed=pushed, back=back)
            await FallingEdge(dut.clk)
            assert get(dut.word) == kept[back]
            kept.extendleft([pushed] * push)
