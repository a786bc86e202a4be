import bench
import cocotb
import numpy as np
from cocotb.triggers import RisingEdge
from streams import put, reset, start
from strobes import collect, generator, harsh, rest

from pynq_modem._fabric.model.repeat_spotter import Quadrants


def test_quadrants():
    bench.run(__file__, "quadrants")


@cocotb.test()
async def matches_the_model_at_full_scale_and_around_zero(dut):
    await start(dut, word_valid=0)
    given = []
    cocotb.start_soon(collect(dut, dut.angles_valid, given, dut.angles))
    for words in (harsh(400, 32), generator().integers(-1, 2, 800)):
        await reset(dut, clocks=1)
        given.clear()
        for sample in words.reshape(-1, 4):
            for word in sample:
                put(dut.word, word)
                dut.word_valid.value = 1
                await RisingEdge(dut.clk)
            dut.word_valid.value = 0
            await rest(dut, 4)
        signs = Quadrants().run(words.astype(np.int32).reshape(-1, 2, 2), 2)
        angles = np.array(given) >> np.array([[0], [3]]) & 7
        assert np.array_equal(
            (angles >> 2) * (1 + 1j) * np.array([1, 1j, -1, -1j])[angles & 3], signs[:, 0] + 1j * signs[:, 1]
        )
