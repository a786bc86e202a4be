import bench
import cocotb
import numpy as np
from cocotb.triggers import FallingEdge
from streams import get, start_clock
from strobes import assign

from pynq_modem._fabric.model.cazac_sync import TAPS, WORD


def test_cazac_tables():
    bench.run(__file__, "cazac_tables")


@cocotb.test()
async def the_tables_are_the_models(dut):
    start_clock(dut.clk)
    await FallingEdge(dut.clk)
    for index, tap in enumerate(np.r_[TAPS, 0]):
        assign(dut, tap_index=index, word_index=index % len(WORD))
        await FallingEdge(dut.clk)
        assert complex(get(dut.tap_re, signed=True), get(dut.tap_im, signed=True)) == tap
        assert complex(get(dut.word_re, signed=True), get(dut.word_im, signed=True)) == WORD[index % len(WORD)]
