import bench
import cocotb
from cocotb.triggers import Timer
from streams import get, reset, start
from strobes import pulse, rest


def test_sample_clock():
    bench.run(__file__, "sample_clock")


@cocotb.test()
async def counts_past_32_bits_and_latches_once_for_each_pulse(dut):
    await start(dut, tick=0, pps=0, preset_write=0)
    await pulse(dut, "preset_write", 1, preset=0xFFFFFFFD)
    await pulse(dut, "preset_write", 2, preset=6)
    for sample in range(1, 13):
        await pulse(dut, "tick")
        await Timer(3, "ns")
        dut.pps.value = sample in (2, 3, 4, 8, 9)
        await rest(dut, 5)
    base = 0x6_FFFFFFFD
    assert (get(dut.count), get(dut.pps_sample), get(dut.pps_count)) == (base + 12, base + 8, 2)
    await reset(dut, clocks=1)
    await rest(dut, 1)
    assert (get(dut.count), get(dut.pps_count)) == (0, 0)
