"""The PYNQ-Z2's interface: the XADC as AMD's UG480 times it, and the one-bit output's spectrum."""

import random

import chips
import cocotb
import numpy as np
from chips import Trace, full_range, lock, samples_to_the_modem
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout
from streams import get, put, start_clock

CONVERSION_CLOCKS = 26


def test_pynq_z2():
    chips.run(__file__, "pynq-z2")


async def convert(xadc, values):
    """End a conversion in each 26 converter clocks, and answer the read that follows a few clocks later."""
    clocks = CONVERSION_CLOCKS * (get(xadc.INIT_42) >> 8)
    await RisingEdge(xadc.DCLK)
    for value in values:
        xadc.EOC.value = 1
        await RisingEdge(xadc.DCLK)
        assert (get(xadc.DEN), get(xadc.DWE), get(xadc.DADDR), get(xadc.RESET)) == (1, 0, get(xadc.INIT_40) & 31, 0)
        xadc.EOC.value = 0
        wait = random.randint(2, 8)
        await ClockCycles(xadc.DCLK, wait)
        assert get(xadc.DEN) == 0, "a second request before the answer"
        put(xadc.DO, value << 4 | random.getrandbits(4))
        xadc.DRDY.value = 1
        await RisingEdge(xadc.DCLK)
        put(xadc.DO, random.getrandbits(16))
        xadc.DRDY.value = 0
        await ClockCycles(xadc.DCLK, clocks - wait - 2)


@cocotb.test()
async def reads_every_conversion_at_exactly_1_msps(dut):
    adc_mhz, dac_mhz = await lock(dut.pll, 10, outputs=2)
    converter_mhz = adc_mhz / (get(dut.xadc.INIT_42) >> 8)
    assert converter_mhz <= 26
    assert (converter_mhz / CONVERSION_CLOCKS, dac_mhz) == (1, 80)
    assert get(dut.xadc.INIT_40) == 1 << 10 | 3, "bipolar and continuous on VP/VN"
    assert get(dut.xadc.INIT_41) >> 12 == 3, "one channel"
    values = full_range(12, count=5)
    cocotb.start_soon(convert(dut.xadc, values))
    assert await with_timeout(samples_to_the_modem(dut, len(values)), 20, "us") == [16 * value for value in values]


@cocotb.test()
async def the_pin_carries_165_khz_with_its_noise_above_the_band(dut):
    await lock(dut.pll, 10, outputs=2)
    count = 16_000  # 200 µs: steps of 5 kHz
    bits = []
    for sample in np.round(30_000 * np.sin(2 * np.pi * 165 / 80_000 * np.arange(count + 4))):
        put(dut.dac_data, sample)
        await RisingEdge(dut.dac_clock)
        bits.append(2 * get(dut.pulses) - 1)
    power = abs(np.fft.rfft(bits[4:] * np.hanning(count + 1)[:-1]) * 4 / count) ** 2
    snr_db = 10 * np.log10(power[32:35].sum() / (power[2:32].sum() + power[35:51].sum()))
    dut._log.info(f"signal over noise and distortion from 10 to 250 kHz: {snr_db:.1f} dB")
    assert abs(np.sqrt(power[33]) - 30_000 / 32_768) < 0.002
    assert snr_db > 60


@cocotb.test()
async def resets_a_pll_that_stays_unlocked_and_leaves_a_locked_one(dut):
    start_clock(dut.reference_clock, 10)
    dut.pll.LOCKED.value = 0
    reset = Trace(dut.pll.RST)
    await Timer(100, "us")
    assert not reset.times_ns, "a PLL may take 100 µs to lock"
    await with_timeout(RisingEdge(dut.pll.RST), 1.3, "ms")
    await Timer(1, "us")
    assert reset.values == [1, 0]
    assert reset.shortest_pulse_ns() >= 5
    dut.pll.LOCKED.value = 1
    await Timer(1, "us")
    assert get(dut.unlocked_clocks) == 0
