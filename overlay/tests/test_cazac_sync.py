import random

import bench
import cocotb
import numpy as np
import pytest
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge, Timer
from streams import get, put, reset, start

from pynq_modem._dsp.preamble import CARRIER_HZ, PREAMBLE, ROLLOFF, SYMBOL_RATE_HZ
from pynq_modem._dsp.pulses import shape
from pynq_modem._fabric.model.cazac_sync import TAPS, CazacSync, Wake


@pytest.mark.parametrize("tests", ["times_a_weak", pytest.param("reset_|agrees_|holds_", marks=pytest.mark.full)])
def test_cazac_sync(tests):
    bench.run(__file__, "cazac_sync", tests=tests, optimise=True)


def preamble(symbols=None):
    return shape(PREAMBLE[:symbols], SYMBOL_RATE_HZ, ROLLOFF, CARRIER_HZ + 90, 1e6)


def noise(length, rms):
    return np.random.default_rng(random.getrandbits(32)).normal(0, rms, length)


async def play(dut, sound, clocks=(15, 15, 16, 23)):
    """Feed the samples, some `clocks` apart, and check the wake-ups against the model's."""
    adc = np.clip(np.round(sound), -32768, 32767).astype(np.int16)
    wakes, index = [], 0

    async def watch():
        while True:
            await RisingEdge(dut.wake)
            await ReadOnly()
            wakes.append(Wake(index, index - get(dut.age_samples), get(dut.strength)))

    watcher = cocotb.start_soon(watch())
    await FallingEdge(dut.clk)
    for index in range(len(adc)):
        put(dut.sample, adc[index])
        dut.sample_valid.value = 1
        await Timer(10, "ns")
        dut.sample_valid.value = 0
        put(dut.sample, random.getrandbits(16))
        await Timer(10 * random.choice(clocks) - 10, "ns")
    watcher.cancel()
    assert wakes == CazacSync().run(adc)
    return wakes


@cocotb.test()
async def times_a_weak_preamble_that_follows_a_tone(dut):
    await start(dut, sample_valid=0)
    tone = np.cos(2 * np.pi * 0.118 * np.arange(2500))
    sound = 12 * np.r_[tone, np.zeros(1003), preamble(), np.zeros(5000)]
    (wake,) = await play(dut, sound + noise(len(sound), 15) + 900)
    assert abs(wake.start_sample - 3503) <= 10


@cocotb.test()
async def reset_forgets_a_search_and_the_history(dut):
    await start(dut, sample_valid=0)
    await play(dut, 9000 * preamble(120), clocks=[15])
    await reset(dut)
    (wake,) = await play(dut, np.r_[90_000 * preamble(), np.zeros(5000)])  # clipped
    assert abs(wake.start_sample) <= 10


@cocotb.test()
async def agrees_at_the_threshold_and_at_the_largest_sums(dut):
    await start(dut, sample_valid=0)
    largest = np.resize(32767 * np.sign(np.r_[TAPS.real, 0][::-1]), 1500)
    fading = np.linspace(1.3, 0.3, 5000) * np.cos(2 * np.pi * 0.131 * np.arange(5000)) + noise(5000, 1.5)
    assert await play(dut, np.r_[largest, 6000 * fading, noise(9200, 9000)], clocks=[15] * 30 + [100])


@cocotb.test()
async def holds_for_exactly_fifty_symbols(dut):
    def burst(length, room):
        return np.pad(3000 * np.cos(2 * np.pi * 0.125 * np.arange(length)), (0, room - length)).round()

    shortest = next(n for n in range(500, 1500) if CazacSync().run(burst(n, 12_000)))
    await start(dut, sample_valid=0)
    # If the second burst held too, it would put off the first one's wake-up.
    assert await play(dut, np.r_[burst(shortest, 3000), burst(shortest - 1, 8000)], clocks=[15])
