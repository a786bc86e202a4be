"""The whole overlay at GEN1's rates, on three clocks, with a cable from the DAC to the ADC."""

import bench
import cocotb
import host_bus
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer, with_timeout
from signals import without_leading_zeros
from streams import get, put, receive, reset, send, start, start_clock

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.rate_change import decimate, interpolate

ROUND_TRIP_SAMPLES = 20
START = 30


def test_modem_top():
    bench.run(__file__, "modem_top", DECIMATION=40, INTERPOLATION=10, ADC_BITS=14)


class Rig:
    """The host's bus, and the cable with a record of both its ends."""

    async def start(self, dut):
        self.dut, self.adc_codes, self.dac_samples, self.amplifier = dut, [], [], []
        self.adc_clock = start_clock(dut.adc_clk, 25)
        start_clock(dut.dac_clk, 100)
        self.bus = host_bus.master(dut)
        await start(dut, 9.002, adc_tvalid=0, adc_tdata=0, dac_tready=1, s_transmit_tvalid=0, m_capture_tready=0)
        await ClockCycles(dut.dac_clk, 5)
        await FallingEdge(dut.adc_clk)
        dut.adc_tvalid.value = 1
        cocotb.start_soon(self._cable())
        cocotb.start_soon(self._adc())
        return self

    async def _cable(self):
        while True:
            await RisingEdge(self.dut.dac_clk)
            self.dac_samples.append(get(self.dut.dac_tdata, signed=True))
            self.amplifier.append(get(self.dut.amplifier_enable))
            put(self.dut.adc_tdata, self.dac_samples[-1] >> 2)

    async def _adc(self):
        while True:
            await RisingEdge(self.dut.adc_clk)
            self.adc_codes.append(get(self.dut.adc_tdata, signed=True))

    async def write(self, register, **fields):
        await self.bus.write_dword(register.offset, register.pack(**fields))

    async def transmit(self, samples):
        cocotb.start_soon(send(self.dut, "s_transmit", samples, idle=0.5, last=[len(samples) - 1]))
        await self.write(reg.TX_START, value=START)
        await self.write(reg.TX_WATCHDOG, value=1000)
        await self.write(reg.COMMAND, transmit=1)


@cocotb.test()
async def a_burst_goes_round_the_cable_bit_for_bit(dut):
    rig = await Rig().start(dut)
    await rig.write(reg.CAPTURE, enable=1, words=50)
    assert await rig.bus.read_dword(reg.IDENTITY.offset) == reg.IDENTITY_WORD
    burst = np.round(32767 * np.hanning(33) * np.cos(2 * np.pi * 0.13 * np.arange(-16, 17))).astype(int)[1:-1]
    await rig.transmit(burst)
    await Timer(104, "us")
    ends = []
    words = await receive(dut, "m_capture", 51, last=ends)
    captured = np.array(words[:-1], "<u4").view("<i2")

    assert ends == [50]
    assert captured.tolist() == decimate(rig.adc_codes, 40)[:100].tolist()
    expected = np.trim_zeros(interpolate(np.append(burst, [0] * 20), 10)).tolist()
    assert without_leading_zeros(rig.dac_samples)[: len(expected)] == expected
    assert captured.argmax() == START + burst.argmax() + ROUND_TRIP_SAMPLES
    assert all(on for on, sample in zip(rig.amplifier, rig.dac_samples) if sample)
    assert rig.amplifier[-1] == 0


@cocotb.test()
@cocotb.parametrize(fault=["reset", "lost_clock"])
async def a_fault_in_mid_burst_silences_the_output(dut, fault):
    rig = await Rig().start(dut)
    await rig.transmit([20000] * 100)
    await Timer(START + 15, "us")
    assert (rig.amplifier[-1], rig.dac_samples[-1] > 15000) == (1, True)
    if fault == "reset":
        await reset(dut)
    else:
        rig.adc_clock.stop()
    await Timer(4, "us")
    assert (rig.amplifier[-1], rig.dac_samples[-1]) == (0, 0)
    assert await with_timeout(rig.bus.read_dword(reg.IDENTITY.offset), 1, "us") == reg.IDENTITY_WORD
