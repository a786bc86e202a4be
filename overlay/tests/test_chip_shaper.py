import bench
import cocotb
import numpy as np
from streams import reset, send, start
from strobes import collect, generator, rest

from pynq_modem._fabric.model.chip_shaper import shape_chips


def test_chip_shaper():
    bench.run(__file__, "chip_shaper")


@cocotb.test()
@cocotb.parametrize(idle=[0, 0.5])
async def matches_the_model_after_a_reset_in_mid_pair(dut, idle):
    await start(dut, s_tvalid=0)
    await send(dut, "s", [99])
    await reset(dut, clocks=1)
    edges = [(101, size) for size in (101, 126, 127, 176, 177, 303, 304)] + [(0, 0), (0, 1), (0, (1 << 24) - 1)]
    pairs = np.array([*edges, *(edge[::-1] for edge in edges), *generator().integers(0, 1 << 24, (100, 2))])
    outputs = []
    cocotb.start_soon(collect(dut, dut.m_tvalid, outputs, dut.m_tdata, dut.m_tlast))
    await send(dut, "s", pairs.ravel(), idle, last={pairs.size - 1})
    await rest(dut, 6)
    differences, votes = shape_chips(*pairs.T)
    assert votes[:7].tolist() == [0, 0, 1, 1, 2, 2, 3]
    assert [word for word, _ in outputs] == (abs(votes) << 25 | differences % (1 << 25)).tolist()
    assert [last for _, last in outputs] == [0] * (len(pairs) - 1) + [1]
