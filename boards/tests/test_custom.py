"""The template's interface against the timing of the LTC2247 and the AD9744."""

from itertools import pairwise

import chips
import cocotb
from chips import Trace, contains, full_range, parallel_adc, samples_from_the_modem, samples_to_the_modem
from streams import start_clock

ADC_CHANGES_NS = 0.4, 6.4
DAC_SETUP_NS, DAC_HOLD_NS, DAC_PULSE_NS = 2.0, 1.5, 1.5


def test_custom():
    chips.run(__file__, "custom")


@cocotb.test()
async def reads_the_adc_while_its_data_are_valid(dut):
    start_clock(dut.oscillator, 25)
    values = full_range(14)
    cocotb.start_soon(parallel_adc(dut.oscillator, dut.adc_code, [value + 8192 for value in values], *ADC_CHANGES_NS))
    assert contains(await samples_to_the_modem(dut, len(values) + 5), [4 * value for value in values])


@cocotb.test()
async def writes_the_dac_at_10_msps_within_its_timing(dut):
    start_clock(dut.oscillator, 25)
    code, clock = Trace(dut.dac_code), Trace(dut.dac_clk)
    values = full_range(14)
    await samples_from_the_modem(dut, [0, *(4 * value for value in values), 0, 0])
    edges_ns = clock.rises_ns()

    assert contains([code.at(time) for time in edges_ns], [value + 8192 for value in values])
    assert {round(after - before) for before, after in pairwise(edges_ns)} == {100}
    assert code.steady(edges_ns, DAC_SETUP_NS, DAC_HOLD_NS)
    assert clock.shortest_pulse_ns() >= DAC_PULSE_NS
