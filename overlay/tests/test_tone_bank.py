import random

import bench
import cocotb
import numpy as np
from streams import reset, send, start
from strobes import collect, harsh, rest

from pynq_modem._fabric.model.tone_bank import STEP_UNIT, ToneBank


def test_tone_bank():
    bench.run(__file__, "tone_bank")


async def check(dut, samples, carrier, spacing, tones, step_samples, steps, idle):
    await reset(dut, clocks=1, carrier=carrier, spacing=spacing, last_tone=tones - 1, last_step=steps - 1)
    outputs = []
    watcher = cocotb.start_soon(collect(dut, dut.m_tvalid, outputs, dut.m_tdata, dut.m_tlast))
    bank = ToneBank(carrier, spacing, tones, (step_samples - 1) * STEP_UNIT, steps)
    magnitudes = bank.run(samples)
    ends = [bank.last_sample(step) for step in range(len(magnitudes))]
    await send(dut, "s", [int(x) & 0xFFFF | (index in ends) << 16 for index, x in enumerate(samples)], idle)
    await rest(dut, 80)
    watcher.cancel()
    assert outputs == [(size, int(tone == tones - 1)) for row in magnitudes.tolist() for tone, size in enumerate(row)]
    return magnitudes


@cocotb.test()
async def matches_the_model_from_one_reset_to_the_next(dut):
    await start(dut, s_tvalid=0)
    for tones, steps, idle in [(64, 2, 0.5), (2, 8, 0), (6, 3, 0.7), (2, 1, 0.2)]:
        words = random.getrandbits(24), random.getrandbits(24)
        await check(dut, harsh(8 * (steps + 3) + 3), *words, tones, 8, steps, idle)


@cocotb.test()
async def the_longest_symbol_at_full_scale_does_not_overflow(dut):
    await start(dut, s_tvalid=0)
    magnitudes = await check(dut, np.tile([32767, 32767, -32768, -32768], 576), 1 << 22, 1 << 20, 2, 256, 8, 0)
    assert magnitudes[-1, 0] > 0.95 * 2048 * 32768 * 512 / 2**0.5 / 4096
