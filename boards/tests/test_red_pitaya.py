"""The Red Pitaya's interface against the timing of the LTC2145-14 and of the AD9767 in interleaved mode."""

import chips
import cocotb
from chips import Trace, contains, full_range, lock, parallel_adc, samples_from_the_modem, samples_to_the_modem
from cocotb.triggers import Timer
from streams import get, start_clock

from pynq_modem._fabric import registers as reg

ADC_CHANGES_NS = 3.4, 4.6
DAC_SETUP_NS, DAC_HOLD_NS, DAC_PULSE_NS = 2.0, 1.5, 3.5


def test_red_pitaya():
    chips.run(__file__, "red-pitaya")


def inverted_offset_binary(value):
    return 8191 - value


@cocotb.test()
@cocotb.parametrize(side=["a", "b"])
async def reads_each_input_while_its_data_are_valid(dut, side):
    async def adc_clock():
        await Timer(4, "ns")
        start_clock(dut.adc_clk_p, 8)

    cocotb.start_soon(adc_clock())
    assert await lock(dut.pll, 8, outputs=6) == [125] * 6
    phases = [getattr(dut.pll, f"CLKOUT{index}_PHASE").value for index in (0, 3, 4, 5)]
    assert [phase - phases[0] for phase in phases] == [0, 90, 180, 270]
    pins, values = getattr(dut, f"adc_{side}_code"), full_range(14)
    codes = map(inverted_offset_binary, values)
    cocotb.start_soon(parallel_adc(dut.pll.CLKIN1, pins, codes, *ADC_CHANGES_NS))
    assert contains(await samples_to_the_modem(dut, len(values) + 7, side), [4 * value for value in values])
    status = reg.ADC_STATUS.unpack(get(dut.adc_status))
    assert (status["unlocked"], status["absent"], status["phased"]) == (0, 0, 1)
    assert get(dut.adc_stabilise) == 1


@cocotb.test()
async def writes_the_dac_within_its_timing(dut):
    await lock(dut.pll, 8, outputs=6)
    await Timer(20, "ns")
    code, select, write, update = map(Trace, (dut.dac_code, dut.dac_sel, dut.dac_wrt, dut.dac_clk))
    values = full_range(14)
    await samples_from_the_modem(dut, [0, 0, *(4 * value for value in values), 0, 0])
    writes_ns = write.rises_ns()[1:]

    assert get(dut.dac_rst) == 0
    assert contains([code.at(time) for time in writes_ns], [inverted_offset_binary(value) for value in values])
    assert contains([select.at(time) for time in writes_ns], [0, 1] * 30)
    assert code.steady(writes_ns, DAC_SETUP_NS, DAC_HOLD_NS)
    assert select.steady(writes_ns, DAC_SETUP_NS, DAC_HOLD_NS)
    assert min(write.shortest_pulse_ns(), update.shortest_pulse_ns()) >= DAC_PULSE_NS
    assert not any(write.at(time) or update.at(time) for time in select.times_ns[1:]), "select moves with strobes low"
    assert not any(0 < later - time < 2 for time in writes_ns for later in update.rises_ns()), "update races write"


@cocotb.test()
async def keeps_the_dac_in_reset_and_the_modem_unclocked_without_lock(dut):
    await lock(dut.pll, 8, outputs=6)
    dut.pll.LOCKED.value = 0
    await Timer(16, "ns")
    clock = Trace(dut.dac_clock)
    await Timer(100, "ns")
    assert (get(dut.dac_rst), clock.times_ns) == (1, [])
    assert reg.ADC_STATUS.unpack(get(dut.adc_status))["unlocked"]
