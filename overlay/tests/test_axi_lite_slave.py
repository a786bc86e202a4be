import random

import bench
import cocotb
import host_bus
from cocotb.triggers import RisingEdge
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
    bus, accesses = host_bus.master(dut), []
    host_bus.stall(bus)
    await start(dut)
    cocotb.start_soon(memory(dut, accesses))
    data = random.randbytes(256)
    await bus.write(0, data)
    assert (await bus.read(0, 256)).data == data
    assert accesses == ["write"] * 64 + ["read"] * 64
