import bench
import cocotb
from cocotb.triggers import FallingEdge
from streams import get, start
from strobes import assign, collect, pulse

BEATS = 4


def test_coefficient_reload():
    bench.run(__file__, "coefficient_reload", BEATS=BEATS)


async def load(dut, beats, last=True):
    for beat in range(beats):
        await pulse(dut, "c_tvalid", c_tlast=last and beat == beats - 1, then=beat % 2)


async def swaps(dut):
    before = get(dut.active)
    await pulse(dut, "swap", then=1)
    return get(dut.active) != before


@cocotb.test()
async def swaps_only_for_a_set_of_the_right_length(dut):
    await start(dut, c_tvalid=0, swap=0)
    for beats in (1, BEATS - 1, BEATS + 1, 2 * BEATS):
        await load(dut, beats)
        assert not await swaps(dut)
    assert not get(dut.loaded)
    written = []
    cocotb.start_soon(collect(dut, dut.write, written, dut.beat))
    await load(dut, BEATS)
    assert written == list(range(BEATS))
    assert await swaps(dut)
    assert get(dut.loaded)
    assert not await swaps(dut)


@cocotb.test()
async def a_new_set_voids_the_one_that_waits(dut):
    await start(dut, c_tvalid=0, swap=0)
    await load(dut, BEATS)
    await load(dut, 1, last=False)
    assert not await swaps(dut)


@cocotb.test()
async def no_beat_is_written_during_a_swap(dut):
    await start(dut, c_tvalid=0, swap=0)
    await load(dut, BEATS)
    assign(dut, swap=1, c_tvalid=1)
    await FallingEdge(dut.clk)
    assert (get(dut.c_tready), get(dut.write)) == (0, 0)
