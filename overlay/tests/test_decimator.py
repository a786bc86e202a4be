import bench
import cocotb
import pytest
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from signals import harsh
from streams import get, parameter, reset, send, start, start_clock

from pynq_modem._fabric.model.rate_change import decimate


@pytest.mark.parametrize(
    ("ratio", "bits"),
    [(40, 14), (125, 14), (1, 12), *(pytest.param(*case, marks=pytest.mark.full) for case in [(5, 12), (250, 16)])],
)
def test_decimator(ratio, bits):
    bench.run(__file__, "decimator", RATIO=ratio, ADC_BITS=bits)


async def collect(dut, samples):
    while True:
        await RisingEdge(dut.m_tvalid)
        await FallingEdge(dut.clk)
        samples.append(get(dut.m_tdata, signed=True))


async def check(dut, codes, idle):
    """Feed the codes from reset on, and compare every output with the model's."""
    await ClockCycles(dut.adc_clk, 6)
    samples = []
    collector = cocotb.start_soon(collect(dut, samples))
    await send(dut, "adc", codes, idle, clk=dut.adc_clk)
    await Timer(2, "us")
    collector.cancel()
    assert samples == decimate(codes, parameter("RATIO"), parameter("ADC_BITS")).tolist()
    return samples


async def begin(dut):
    start_clock(dut.adc_clk, 1000 / parameter("RATIO"))
    await start(dut, period_ns=9.998, adc_tvalid=0)


@cocotb.test()
async def matches_the_model_at_full_rate_and_full_scale(dut):
    await begin(dut)
    ratio, bits = parameter("RATIO"), parameter("ADC_BITS")
    samples = await check(dut, harsh(8 * ratio, bits, hold=max(ratio // 5, 1)).tolist() + [0] * 2 * ratio, idle=0)
    assert min(samples) == -32768
    assert max(samples) >= 32752


@cocotb.test()
async def forgets_everything_on_a_reset_in_mid_stream(dut):
    await begin(dut)
    ratio, bits = parameter("RATIO"), parameter("ADC_BITS")
    await send(dut, "adc", harsh(0, bits)[: 12 + ratio], idle=0, clk=dut.adc_clk)
    await reset(dut, clocks=1)
    await check(dut, harsh(10 * ratio, bits)[: 10 * ratio], idle=0.3)
