"""The blocks' wiring, under an independent AXI master."""

import random

import bench
import cocotb
import host_bus
import numpy as np
from cocotb.triggers import FallingEdge, RisingEdge, with_timeout
from cocotb.utils import get_sim_time
from streams import get, start
from strobes import collect, harsh, pulse, rest

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric import tuning
from pynq_modem._fabric.memory import Memory
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._waveforms.fsk import Tones


def test_modem_core():
    bench.run(__file__, "modem_core")


class Twins:
    """The HDL and the model, given the same. The master stalls every channel at random."""

    async def start(self, dut):
        self.memories = Memory(), Memory()
        self.dut, self.model, self.dac = dut, ModelCore(self.memories[0]), []
        self.bus, self.ddr = host_bus.master(dut), host_bus.Ddr(dut, self.memories[1])
        await start(dut, adc_valid=0, pps=0)
        await rest(dut, 4)
        cocotb.start_soon(collect(dut, dut.dac_valid, self.dac, dut.dac_data, signed=True))
        return self

    async def write(self, register, value=None, **fields):
        value = register.pack(**fields) if value is None else value
        self.model.write(register.offset, value)
        await self.bus.write_dword(register.offset, value)
        await rest(self.dut, 4)

    async def read(self, offset):
        value = await self.bus.read_dword(offset)
        assert value == self.model.read(offset), reg.BY_OFFSET.get(offset, offset)
        return value

    async def compare_all(self):
        for reading in [cocotb.start_soon(self.read(offset)) for offset in range(0, max(reg.BY_OFFSET) + 12, 4)]:
            await reading
        assert (get(self.dut.irq), get(self.dut.amplifier)) == (self.model.irq, self.model.amplifier)

    def allocate(self, size, data=None):
        buffers = [memory.allocate(size) for memory in self.memories]
        for buffer in buffers if data is not None else []:
            buffer.put(data)
        return buffers

    async def transmit(self, samples, start_sample):
        await self.write(reg.TX_PAGE, self.allocate(4096, samples.astype(np.int16))[0].page)
        await self.write(reg.TX_WORDS, len(samples) - 1)
        await self.write(reg.TX_START, start_sample)
        await self.write(reg.TX_WATCHDOG, 10_000)
        await self.write(reg.COMMAND, transmit=1)
        await rest(self.dut, 60)

    async def run(self, adc):
        self.dac.clear()
        for sample in adc:
            await pulse(self.dut, "adc_valid", adc_a=sample, adc_b=0, then=19)
        await rest(self.dut, 1500)
        assert self.dac == self.model.run(adc).tolist()


@cocotb.test()
async def every_register_holds_its_bits_until_the_reset_command(dut):
    twins = await Twins().start(dut)
    host_bus.stall(twins.bus)
    await twins.compare_all()
    for register in reg.BY_OFFSET.values():
        if register not in (reg.COMMAND, reg.CAPTURE, reg.REPORT):
            await twins.write(register, random.getrandbits(32) & ~(3 if register is reg.RX else 0))
    await twins.compare_all()
    await twins.write(reg.COMMAND, reset=1)
    await twins.compare_all()
    assert await twins.read(reg.SAMPLE_HIGH.offset) != 0


@cocotb.test()
async def a_burst_in_loopback_is_received_captured_and_interrupts(dut):
    twins = await Twins().start(dut)
    tones, burst = Tones(100e3, 30e3, 32e-6, 8e-6, 2), np.zeros(120)
    tones.write(burst, np.array([1, 0, 1]), 0, 1e6)
    for register, value in tuning.for_bursts([(tones, 3)], None, None, 10, False).writes:
        await twins.write(register, value)
    await twins.write(reg.CONTROL, loopback=1)
    await twins.write(reg.IRQ_ENABLE, reg.Interrupt.FRAME_END)
    rings = twins.allocate(8192)
    await twins.write(reg.CAPTURE_FIRST[0], rings[0].page)
    await twins.write(reg.CAPTURE_LAST[0], rings[0].page + 1)
    await twins.write(reg.CAPTURE, 1)
    await twins.transmit((32767 * burst).astype(np.int16), 10)
    await twins.run(harsh(60))
    assert (get(dut.irq), get(dut.amplifier)) == (0, 0)
    await twins.run(harsh(80))
    assert get(dut.irq)
    assert [await twins.read(reg.RING_WORD.offset) >> 30 for _ in range(5)] == [2, 1, 0, 1, 3]
    assert rings[0].array.any() and np.array_equal(rings[0].array, rings[1].array)
    await twins.write(reg.IRQ_CLEAR, reg.Interrupt.FRAME_END)
    await twins.compare_all()


@cocotb.test()
async def an_alarm_that_has_passed_reports_at_once_takes_the_peak_and_then_rings(dut):
    twins = await Twins().start(dut)
    pages = twins.allocate(4096)
    await twins.write(reg.REPORT, enable=1, page=pages[0].page)
    await twins.write(reg.IRQ_ENABLE, reg.Interrupt.ALARM)
    await twins.run(harsh(30))
    await twins.write(reg.ALARM, 20)
    await with_timeout(RisingEdge(dut.irq), 50, "us")
    report = dict(zip(reg.REPORTED, pages[1].array.view("<u4").tolist()))
    assert (report[reg.SAMPLE_LOW], report[reg.PEAK[0]]) == (30, 32768)
    assert np.array_equal(pages[0].array, pages[1].array)
    await twins.compare_all()


@cocotb.test()
async def the_reset_command_silences_a_transmission(dut):
    twins = await Twins().start(dut)
    await twins.write(reg.CONTROL, output=1)
    await twins.transmit(harsh(40), 3)
    await twins.run(harsh(20))
    await pulse(dut, "pps", then=4)
    twins.model.pulse()
    await twins.compare_all()
    assert get(dut.amplifier)
    await twins.write(reg.COMMAND, reset=1)
    assert (get(dut.amplifier), get(dut.dac_data)) == (0, 0)
    await twins.run(harsh(4))


@cocotb.test()
async def nothing_leaves_until_the_output_is_allowed(dut):
    twins = await Twins().start(dut)
    await twins.transmit(harsh(40), 3)
    await twins.run(harsh(20))
    assert (any(twins.dac), get(dut.amplifier), get(dut.transmitting)) == (False, 0, 1)


@cocotb.test()
async def a_reload_takes_at_most_260_clocks_from_its_first_word_off_the_bus(dut):
    twins = await Twins().start(dut)
    await twins.write(reg.RX, mode=reg.Mode.TIMED, host_taps=1)
    await twins.write(reg.COEFFICIENT_PAGE, twins.allocate(4096, harsh(1024).astype(np.int16))[0].page)
    cocotb.start_soon(twins.write(reg.COMMAND, reload=1))
    await RisingEdge(dut.m_axi_rvalid)
    began_ns = get_sim_time("ns")
    await FallingEdge(dut.dma_status_reloading)
    assert get_sim_time("ns") - began_ns <= 2600


@cocotb.test()
async def a_gain_written_during_an_spi_frame_follows_it(dut):
    twins, bits = await Twins().start(dut), []

    async def listen():
        for _ in range(32):
            await RisingEdge(dut.spi_sclk)
            bits.append(get(dut.spi_mosi))

    cocotb.start_soon(listen())
    await twins.write(reg.GAIN, 0x8421)
    await twins.write(reg.GAIN, 0x5A3C)
    await rest(dut, 1200)
    assert "".join(map(str, bits)) == f"{0x8421_5A3C:032b}"
