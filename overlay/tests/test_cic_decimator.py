import bench
import cocotb
from signals import harsh
from streams import start, through

from pynq_modem._fabric.model.rate_change import cic_decimate


def test_cic_decimator():
    bench.run(__file__, "cic_decimator", RATIO=3, INPUT_BITS=16)


@cocotb.test()
@cocotb.parametrize(idle=[0, 0.5])
async def matches_the_model_at_a_ratio_that_is_no_power_of_two(dut, idle):
    await start(dut, s_tvalid=0)
    codes = harsh(50, 16)
    expected = cic_decimate(codes, 3, 16).tolist()
    assert await through(dut, codes, len(expected), idle, signed=True) == expected
