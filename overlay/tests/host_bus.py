"""An independent AXI-Lite master on the port `s_axil`."""

import logging
import random

from cocotbext.axi import AxiLiteBus, AxiLiteMaster


def master(dut):
    logging.getLogger(f"cocotb.{dut._name}.s_axil").setLevel(logging.WARNING)
    return AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)


def stall(bus):
    """From now on, every channel pauses at random."""
    writes, reads = bus.write_if, bus.read_if
    for channel in (writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel):
        channel.set_pause_generator(iter(lambda: random.random() < 0.4, None))
