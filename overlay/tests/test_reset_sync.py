import bench
import cocotb
from cocotb.triggers import FallingEdge, Timer
from streams import get, start_clock


def test_reset_sync():
    bench.run(__file__, "reset_sync")


@cocotb.test()
async def rises_with_no_clock_and_falls_on_the_third_edge(dut):
    for level in (0, 1, 0):
        dut.async_rst.value = level
        await Timer(1, "ns")
    assert get(dut.rst) == 1
    start_clock(dut.clk)
    seen = []
    for _ in range(4):
        await FallingEdge(dut.clk)
        seen.append(get(dut.rst))
    assert seen == [1, 1, 0, 0]
