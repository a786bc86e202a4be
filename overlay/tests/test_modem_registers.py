import random

import bench
import cocotb
from cocotb.triggers import FallingEdge
from streams import get, put, start
from strobes import assign

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.registers import Access

CONSTANTS = {reg.IDENTITY: reg.IDENTITY_WORD, reg.VERSION: reg.VERSION_NUMBER}


def test_modem_registers():
    bench.run(__file__, "modem_registers")


@cocotb.test()
async def every_field_sits_where_the_driver_packs_it(dut):
    await start(dut, write=0, read=1, report_taken=0)
    await FallingEdge(dut.clk)
    for register in 4 * list(reg.BY_OFFSET.values()):
        name, index = register.name.lower(), register.offset // 4
        word = CONSTANTS.get(register, random.getrandbits(register.width))
        fields = {} if register in CONSTANTS else register.unpack(word)
        ports = {getattr(dut, f"{name}_{field}".removesuffix("_value")): value for field, value in fields.items()}
        written = register.access not in (Access.READ, Access.TAKE)
        widths, place = dict(zip(ports, register.widths.values())), register.index or 0  # in an array of registers
        for port, value in {} if written else ports.items():
            put(port, value << place * widths[port])
        assign(dut, write=1, write_index=index, write_data=word if written else ~word, read_index=index)
        await FallingEdge(dut.clk)
        await FallingEdge(dut.clk)
        assert [(get(port) >> place * width) % (1 << width) for port, width in widths.items()] == list(
            ports.values()
        ), name
        assert get(dut.read_data) == (0 if register.access in (Access.WRITE, Access.SETTING) else word), name
        if register in reg.REPORTED:
            assert get(dut.report_beats) >> 32 * reg.REPORTED.index(register) & 0xFFFF_FFFF == word, name
