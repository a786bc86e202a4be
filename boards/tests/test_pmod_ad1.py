"""The PYNQ-Z2's port for the open tools, against the timing in the AD7476A's data sheet."""

import random

import chips
import cocotb
import numpy as np
from chips import Trace, contains, full_range, samples_to_the_modem
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from streams import get, put, start_clock

from pynq_modem._fabric import registers as reg

CLOCK_PERIOD_NS = 50  # the least
SELECT_PULSE_NS = SELECT_SETUP_NS = 10  # t1 and t2
ACCESS_NS, HOLD_NS, RELEASE_NS = 40, 9.5, 36  # t4, t7 and t8
QUIET_NS, ACQUISITION_NS = 50, 250
PULLED_UP = 0b11


def test_pmod_ad1():
    chips.run(__file__, "pynq-z2/pmod-ad1")


async def convert(dut, pairs, round_trip_ns, fitted=0b11):
    """Both converters. Each falling edge sends the next bit, which is wrong for as long as it is allowed to be."""

    async def send(bits):
        await Timer(round(1000 * (HOLD_NS + round_trip_ns)), "ps")
        put(dut.adc_serial, random.getrandbits(2) | PULLED_UP & ~fitted)
        await Timer(round(1000 * (ACCESS_NS - HOLD_NS)), "ps")
        put(dut.adc_serial, bits | PULLED_UP & ~fitted)

    for pair in pairs:
        await FallingEdge(dut.adc_cs_n)
        code_a, code_b = (value + 2048 for value in pair)
        for bit in reversed(range(15)):
            await FallingEdge(dut.adc_sclk)
            cocotb.start_soon(send(code_a >> bit & 1 | (code_b >> bit & 1) << 1))
        await FallingEdge(dut.adc_sclk)
        cocotb.start_soon(send(PULLED_UP))


def start(dut):
    put(dut.adc_serial, PULLED_UP)
    start_clock(dut.reference_clock, 10)


@cocotb.test()
@cocotb.parametrize(round_trip_ns=[0, 14.9])
async def reads_both_inputs_over_any_likely_wiring(dut, round_trip_ns):
    start(dut)
    first = full_range(12, count=4)
    second = first[::-1]
    cocotb.start_soon(convert(dut, zip(first, second), round_trip_ns))
    heard = [cocotb.start_soon(samples_to_the_modem(dut, len(first) + 1, side)) for side in "ab"]
    for values, samples in zip((first, second), heard):
        assert contains(await samples, [16 * value for value in values])


@cocotb.test()
async def keeps_the_converters_timing_at_exactly_1_msps(dut):
    start(dut)
    await RisingEdge(dut.adc_cs_n)
    select, clock = Trace(dut.adc_cs_n), Trace(dut.adc_sclk)
    await Timer(2500, "ns")
    starts_ns, ends_ns = select.times_ns[0::2], select.times_ns[1::2]
    assert np.allclose(np.diff(starts_ns), 1000)
    assert select.shortest_pulse_ns() >= SELECT_PULSE_NS
    assert clock.shortest_pulse_ns() >= 0.4 * CLOCK_PERIOD_NS + 4, "with some to spare for uneven edges"
    falls_ns = [time for time in clock.times_ns[0::2] if starts_ns[0] <= time < starts_ns[1]]
    assert len(falls_ns) == 16
    assert min(np.diff(falls_ns)) >= CLOCK_PERIOD_NS - 1e-6
    assert falls_ns[0] - starts_ns[0] >= SELECT_SETUP_NS
    assert falls_ns[-1] < ends_ns[0], "an earlier end would cut the conversion short"
    assert starts_ns[1] - falls_ns[-1] >= RELEASE_NS + QUIET_NS
    assert starts_ns[1] - (falls_ns[0] + 12.5 * CLOCK_PERIOD_NS) >= ACQUISITION_NS


@cocotb.test()
@cocotb.parametrize(fitted=[0b00, 0b01, 0b10])
async def a_missing_converter_is_named_and_gives_silence_at_1_msps(dut, fitted):
    start(dut)
    cocotb.start_soon(convert(dut, [(100, 100)] * 3, 5, fitted))
    await samples_to_the_modem(dut, 3)
    assert [get(dut.adc_a_data), get(dut.adc_b_data)] == [1600 * (fitted >> side & 1) for side in (0, 1)]
    assert get(dut.adc_status) == reg.ADC_STATUS.pack(absent=0b11 ^ fitted)


@cocotb.test()
async def the_output_is_high_for_the_share_that_the_sample_asks_for(dut):
    start(dut)
    for sample in (-32768, -12288, 0, 24576):
        put(dut.dac_data, sample)
        bits = []
        for _ in range(68):
            await FallingEdge(dut.dac_clock)
            bits.append(get(dut.pulses))
        assert np.mean(bits[4:]) == (sample + 32768) / 65536
