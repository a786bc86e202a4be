import random

import bench
import cocotb
import numpy as np
from streams import get, receive, reset, start
from strobes import assign, harsh, pulse, rest

from pynq_modem._fabric.model.capture import Capture

DEPTH = 16


def test_capture():
    bench.run(__file__, "capture", DEPTH=DEPTH)


class Twins:
    async def start(self, dut):
        await start(dut, capture_enable=0, sample_valid=0, m_tready=0)
        self.dut, self.model, self.count = dut, Capture(DEPTH), (1 << 32) - 9
        return self

    async def configure(self, enable, shift=0, words=5):
        step = random.getrandbits(24)
        self.model.configure(enable, shift, words, step)
        assign(self.dut, capture_enable=enable, capture_shift=shift, capture_words=words, capture_step=step)
        await rest(self.dut, 3)

    async def run(self, samples):
        self.model.run(samples.astype(np.int16), self.count)
        for sample in samples:
            self.count += 1
            await pulse(self.dut, "sample_valid", sample=sample, count=self.count, then=random.randint(14, 16))

    async def take(self, most=99):
        """Take what the model has, up to `most` words, and compare."""
        words, ends, last = [], [], True
        while last and len(words) < most:
            part, last = self.model.take(most - len(words))
            words += part.tolist()
            ends += [len(words) - 1] * last
        seen_ends = []
        assert await receive(self.dut, "m", len(words), last=seen_ends) == words
        await rest(self.dut, 4)
        assert (seen_ends, get(self.dut.capture_lost)) == (ends, self.model.lost)
        assert len(words) == most or not get(self.dut.m_tvalid)
        return words


@cocotb.test()
async def matches_the_model_in_every_format(dut):
    twins = await Twins().start(dut)
    for shift in range(6):
        await twins.configure(1, shift)
        await twins.run(harsh((12 << max(shift, 1)) + 1))
        await twins.configure(0)
        assert len(await twins.take()) == 12 + 3


@cocotb.test()
async def an_overflow_ends_the_block_and_is_counted(dut):
    twins = await Twins().start(dut)
    await twins.configure(1)
    for _ in range(25):
        await twins.run(harsh(random.randint(1, 30)))
        await twins.take(random.randint(1, 12))
    await twins.take()
    assert twins.model.lost > 0


@cocotb.test()
async def a_reset_in_mid_block_leaves_no_stale_word(dut):
    twins = await Twins().start(dut)
    await twins.configure(1)
    await twins.run(harsh(7))
    await reset(dut, clocks=1)
    twins.model = Capture(DEPTH)
    await twins.configure(1, words=2)
    await twins.run(np.arange(4))
    assert await twins.take() == [1 << 16, 3 << 16 | 2, 0]
