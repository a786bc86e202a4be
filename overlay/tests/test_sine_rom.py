import bench
import cocotb
import numpy as np
from cocotb.triggers import FallingEdge
from streams import get, start_clock
from strobes import assign

from pynq_modem._fabric.model.sine_rom import SINE


def test_sine_rom():
    assert abs(SINE - 2047 * np.sin(np.arange(1024) * np.pi / 512)).max() < 1
    bench.run(__file__, "sine_rom")


@cocotb.test()
async def both_ports_give_the_table(dut):
    start_clock(dut.clk)
    await FallingEdge(dut.clk)
    for phase in range(1024):
        assign(dut, phase_a=phase, phase_b=1023 - phase)
        await FallingEdge(dut.clk)
        assert (get(dut.sine_a, signed=True), get(dut.sine_b, signed=True)) == (SINE[phase], SINE[1023 - phase])
