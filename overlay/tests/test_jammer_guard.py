import bench
import cocotb
import numpy as np
from streams import reset, send, start
from strobes import collect, generator, rest

from pynq_modem._fabric.model.jammer_guard import JammerGuard


def test_jammer_guard():
    bench.run(__file__, "jammer_guard")


@cocotb.test()
@cocotb.parametrize(bits=[4, 24])
async def matches_the_model_as_a_jammer_moves_from_one_tone_to_the_other(dut, bits):
    await start(dut, s_tvalid=0)
    await send(dut, "s", [99])
    await reset(dut, clocks=1)
    pairs = generator().integers(0, 1 << bits, (1000, 2))
    pairs[100:400, 0] = pairs[500:800, 1] = (1 << bits) - 1
    pairs[380, 0] = 0
    outputs, flags = [], []
    cocotb.start_soon(collect(dut, dut.s_tvalid, outputs, dut.m_tdata))
    for index, pair in enumerate(pairs):
        await send(dut, "s", pair, idle=index % 2 / 2, last={1})
        await rest(dut, 2)
        flags.append(bool(dut.jammed.value))
    guarded, jammed = JammerGuard().run(pairs)
    assert np.array(flags)[[99, 380, 499, 799, 999]].tolist() == [False, True, False, True, False]
    assert (outputs, flags) == (guarded.ravel().tolist(), jammed.tolist())
