"""The low-pass at the closest spacing it allows. The interpolator's bench covers the other direction."""

import bench
import cocotb
from cocotb.triggers import ClockCycles
from signals import harsh
from streams import receive, send, start

from pynq_modem._fabric.model.rate_change import fir_decimate


def test_rate_fir():
    bench.run(__file__, "rate_fir", INTERPOLATE=0, CIC_GAIN=81, OUTPUT_BITS=16)


@cocotb.test()
async def matches_the_model_with_passes_back_to_back(dut):
    await start(dut, s_tvalid=0)
    values = harsh(100, 18)
    expected = fir_decimate(values, 81).tolist()
    outputs = cocotb.start_soon(receive(dut, "m", len(expected), signed=True))
    for value in values:
        await send(dut, "s", [value], idle=0)
        await ClockCycles(dut.clk, 15)
    assert await outputs == expected
    assert (min(expected), max(expected)) == (-32768, 32767)
