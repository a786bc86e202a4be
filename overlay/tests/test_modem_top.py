"""The whole overlay at GEN1's rates, on three clocks, with a cable from the DAC to the ADC."""

import bench
import cocotb
import host_bus
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer, with_timeout
from signals import without_leading_zeros
from streams import get, put, reset, start, start_clock

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.memory import Memory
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
        self.bus, self.memory = host_bus.processor(dut), Memory()
        host_bus.Ddr(dut, self.memory)
        await start(dut, 10.002, adc_tvalid=0, adc_a_tdata=0, adc_b_tdata=0, dac_tready=1)
        self.ring = self.memory.allocate(8192)
        await self.write(reg.CAPTURE_FIRST[0], value=self.ring.page)
        await self.write(reg.CAPTURE_LAST[0], value=self.ring.page + 1)
        await self.write(reg.CAPTURE, value=1)
        await self.write(reg.CONTROL, output=1)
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
            put(self.dut.adc_a_tdata, self.dac_samples[-1] >> 2)
            put(self.dut.adc_b_tdata, -self.dac_samples[-1] >> 3)

    async def _adc(self):
        while True:
            await RisingEdge(self.dut.adc_clk)
            self.adc_codes.append([get(port, signed=True) for port in (self.dut.adc_a_tdata, self.dut.adc_b_tdata)])

    async def write(self, register, **fields):
        await self.bus.write_dword(register.offset, register.pack(**fields))

    async def transmit(self, samples):
        buffer = self.memory.allocate(4096)
        buffer.put(np.array(samples, np.int16))
        await self.write(reg.TX_PAGE, value=buffer.page)
        await self.write(reg.TX_WORDS, value=len(samples) - 1)
        await self.write(reg.TX_START, value=START)
        await self.write(reg.TX_WATCHDOG, value=1000)
        await self.write(reg.COMMAND, transmit=1)


@cocotb.test()
async def a_burst_goes_round_the_cable_bit_for_bit(dut):
    rig = await Rig().start(dut)
    assert await rig.bus.read_dword(reg.IDENTITY.offset) == reg.IDENTITY_WORD
    dut.adc_status.value = status = reg.ADC_STATUS.pack(absent=2, phased=1, phase=1, changes=9)
    await ClockCycles(dut.clk, 2)
    assert await rig.bus.read_dword(reg.ADC_STATUS.offset) == status
    burst = np.round(32767 * np.hanning(33) * np.cos(2 * np.pi * 0.13 * np.arange(-16, 17))).astype(int)[1:-1]
    await rig.transmit(burst)
    await Timer(104, "us")
    captured, second = rig.ring.array.view("<i2").reshape(-1, 2)[:96].T

    for heard, codes in zip((captured, second), np.transpose(rig.adc_codes)):
        assert heard.tolist() == decimate(codes, 40)[:96].tolist()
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
