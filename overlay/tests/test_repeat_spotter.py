import bench
import cocotb
import numpy as np
from streams import get, reset, start
from strobes import generator, pulse

from pynq_modem._fabric.model.repeat_spotter import RepeatSpotter

SILENT = 0
SIGNS = np.array([[0, 0]] * 4 + [[1, 1], [-1, 1], [-1, -1], [1, -1]], np.int8)  # of each angle


def test_repeat_spotter():
    bench.run(__file__, "repeat_spotter")


async def spotted(dut, angles, both, lag, window, threshold):
    """Takes [input, band sample], and compares the count with the model's after each."""
    await reset(dut, clocks=1, both=both, lag=lag - 1, window=window - 1, threshold=threshold)
    model = RepeatSpotter(both, lag, window, threshold)
    for pair in angles.T:
        await pulse(dut, "angles_valid", angles=pair[0] | pair[1] << 3, then=9)
        model.run(SIGNS[pair][..., None])
        assert get(dut.spotted) == model.spotted
    return model.spotted


def repeated(lag, turn, words):
    """A random word, turned by so many quarters at each repeat."""
    return 4 + (generator().integers(0, 4, lag) + turn * np.arange(words)[:, None]).ravel() % 4


@cocotb.test()
async def matches_the_model_in_noise_that_often_passes_the_threshold(dut):
    await start(dut, angles_valid=0)
    for both in (1, 0):
        angles = generator().choice([SILENT, 1, 4, 4, 5, 5, 6, 6, 7, 7], (2, 900))
        assert 20 < await spotted(dut, angles, both, 5, 90, 1) < 850


@cocotb.test()
@cocotb.parametrize(turn=range(4))
async def hears_the_second_input_only_when_told_to(dut, turn):
    await start(dut, angles_valid=0)
    angles = np.array([np.full(80, SILENT), repeated(10, turn, 8)])
    assert await spotted(dut, angles, 1, 10, 70, 14)
    assert not await spotted(dut, angles, 0, 10, 70, 14)


@cocotb.test()
async def two_inputs_together_pass_what_neither_does_at_the_largest_sums(dut):
    await start(dut, angles_valid=0)
    angles = np.array([repeated(256, 2, 9)] * 2)
    assert await spotted(dut, angles, 1, 256, 1792, 255)
    angles[:, 256 + 800 :] = SILENT
    assert await spotted(dut, angles[:, :1100], 1, 256, 1792, 255)
    assert not await spotted(dut, angles[:, :1100], 0, 256, 1792, 255)
