import bench
import cocotb
from cocotb.triggers import ClockCycles
from streams import get, reset, start


def test_amplifier_guard():
    bench.run(__file__, "amplifier_guard")


async def samples(dut, count, clocks_apart=5):
    """Give sample strobes, and return the pin as it is just before each next one."""
    seen = []
    for _ in range(count):
        dut.sample_valid.value = 1
        await ClockCycles(dut.clk, 1)
        dut.sample_valid.value = 0
        await ClockCycles(dut.clk, clocks_apart - 1)
        seen.append(get(dut.enable))
    return seen


@cocotb.test()
async def stays_on_for_twenty_samples_more(dut):
    await start(dut, sample_valid=0, wanted=0)
    assert await samples(dut, 2) == [0, 0]
    dut.wanted.value = 1
    assert await samples(dut, 2) == [1, 1]
    dut.wanted.value = 0
    assert await samples(dut, 60) == [1] * 19 + [0] * 41


@cocotb.test()
async def turns_off_when_samples_stop_and_on_reset(dut):
    await start(dut, sample_valid=0, wanted=1)
    assert await samples(dut, 2, clocks_apart=150) == [1, 1]
    assert await samples(dut, 1, clocks_apart=260) == [0]
    assert await samples(dut, 1) == [1]
    await reset(dut, wanted=0)
    assert await samples(dut, 1) == [0]
