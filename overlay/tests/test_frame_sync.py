import bench
import cocotb
import numpy as np
from streams import reset, start, through
from strobes import generator, pair

from pynq_modem._fabric.model.frame_sync import FrameSync


def test_frame_sync():
    bench.run(__file__, "frame_sync")


async def found(dut, outputs, window, threshold):
    await reset(dut, clocks=1, window=window - 1, threshold=threshold)
    answers = await through(dut, [pair(*each) for each in outputs.T])
    assert answers == FrameSync(window, threshold).run(outputs).tolist()
    return answers


@cocotb.test()
async def matches_the_model_from_one_reset_to_the_next(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    for window in (1, 20, 7):
        outputs = generator().integers(-(1 << 22), 1 << 22, (2, 120)) >> np.repeat([0, 3, 0, 3], 30)
        assert 0 < sum(await found(dut, outputs, window, window << 15)) < 90


@cocotb.test()
@cocotb.parametrize(tone=[0, 1])
async def either_tone_finds_a_frame_on_reaching_the_threshold(dut, tone):
    await start(dut, s_tvalid=0, m_tready=0)
    outputs = np.zeros((2, 12), int)
    outputs[tone, 6:] = 10 << 5
    assert (await found(dut, outputs, 4, 30)).index(1) == 8


@cocotb.test()
async def the_widest_window_holds_full_scale(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    assert (await found(dut, np.full((2, 1025), 1 << 22) * (np.arange(1025) >= 512), 512, 1 << 26)).index(1) == 1023
