import logging
import random

import bench
import cocotb
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster
from streams import get, put, start


def test_axi_lite_slave():
    bench.run(__file__, "axi_lite_slave")


async def memory(dut, accesses):
    words = [0] * 64
    while True:
        await RisingEdge(dut.clk)
        put(dut.read_data, words[get(dut.read_index)] if get(dut.read) else random.getrandbits(32))
        if get(dut.write):
            words[get(dut.write_index)] = get(dut.write_data)
        accesses.extend(name for name in ("write", "read") if get(getattr(dut, name)))


@cocotb.test()
async def each_access_of_a_stalling_master_happens_once(dut):
    logging.getLogger("cocotb.axi_lite_slave.s_axil").setLevel(logging.WARNING)
    bus, accesses = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst), []
    for side, names in ((bus.write_if, ("aw", "w", "b")), (bus.read_if, ("ar", "r"))):
        for name in names:
            getattr(side, f"{name}_channel").set_pause_generator(iter(lambda: random.random() < 0.4, None))
    await start(dut)
    cocotb.start_soon(memory(dut, accesses))
    data = random.randbytes(256)
    await bus.write(0, data)
    assert (await bus.read(0, 256)).data == data
    assert accesses == ["write"] * 64 + ["read"] * 64
