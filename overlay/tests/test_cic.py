import bench
import cocotb
import numpy as np
import pytest
from streams import parameter, reset, send, start
from strobes import collect, harsh, rest

from pynq_modem._fabric.model.cic import Cic


@pytest.mark.parametrize(("order", "channels"), [(2, 1), (3, 2)])
def test_cic(order, channels):
    bench.run(__file__, "cic", ORDER=order, CHANNELS=channels)


@cocotb.test()
async def matches_the_model_at_every_ratio_after_a_reset_in_mid_group(dut):
    await start(dut, s_tvalid=0)
    outputs = []
    cocotb.start_soon(collect(dut, dut.m_tvalid, outputs, dut.m_tdata, signed=True))
    for shift in range(6):
        await reset(dut, clocks=1, shift=shift)
        outputs.clear()
        channels = [harsh((13 << shift) + 3)[:: 1 - 2 * index] for index in range(parameter("CHANNELS"))]
        await send(dut, "s", np.column_stack(channels).ravel())
        await rest(dut, 10)
        expected = np.column_stack([Cic(parameter("ORDER"), shift).run(channel) for channel in channels])
        assert outputs == expected.ravel().tolist()
