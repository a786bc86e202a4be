import random

import bench
import cocotb
from cocotb.triggers import RisingEdge
from signals import harsh
from streams import get, put, start

from pynq_modem._fabric.model.rate_change import cic_interpolate


def test_cic_interpolator():
    bench.run(__file__, "cic_interpolator", RATIO=3)


@cocotb.test()
@cocotb.parametrize(bits=[15, 18])
async def matches_the_model_under_stalls_and_in_saturation(dut, bits):
    await start(dut, m_tready=0)
    values = harsh(50, bits).tolist()
    expected, given = cic_interpolate(values, 3).tolist(), []
    while len(given) <= len(expected):
        put(dut.s_tdata, values[0] if values else 0)
        dut.m_tready.value = random.random() < 0.7
        await RisingEdge(dut.clk)
        values = values[get(dut.s_tready) :]
        if dut.m_tready.value:
            given.append(get(dut.m_tdata, signed=True))
    assert given == [0, *expected]
