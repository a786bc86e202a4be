"""Samples come 100 clocks apart here, as on a board. tests/fabric/test_rtl.py runs whole packets."""

import bench
import cocotb
import numpy as np
from cocotb.triggers import RisingEdge
from streams import reset, send, start
from strobes import assign, collect, generator, pulse, rest

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric import tuning
from pynq_modem._fabric.memory import Memory
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._fabric.model.correlator import pack_taps
from pynq_modem._waveforms.fsk import Tones, Wakeup

HOPPED, PLAIN = Tones(100e3, 25e3, 40e-6, 10e-6, 4), Tones(150e3, 50e3, 64e-6, 0, 1)
BITS = [1, 0, 0, 1, 1, 1, 0, 1, 0, 0]
PATTERN_REGISTERS = [each for each in reg.BY_OFFSET.values() if each.name.startswith("PATTERN")][1:]


def test_receiver():
    bench.run(__file__, "receiver", optimise=True)


def burst(*parts, lead=60):
    """Tones at full scale with a little noise, from (waveform, bits) in turn."""
    out, start_s = np.zeros(lead + round(sum(t.period_s * len(bits) for t, bits in parts) * 1e6) + 40), lead / 1e6
    for tones, bits in parts:
        tones.write(out, np.array(bits), start_s, 1e6, taper_share=0)
        start_s += tones.period_s * len(bits)
    return np.clip(32767 * out + generator().normal(0, 300, len(out)), -32768, 32767).astype(np.int16)


class Twins:
    """The HDL and the model, given the same."""

    def __init__(self, dut):
        self.dut, self.words, self.lost = dut, [], []

    async def start(self):
        await start(self.dut, sample_valid=0, c_tvalid=0, pattern_write=0, frame_end_write=0, count=0, rx_mode=0)
        cocotb.start_soon(collect(self.dut, self.dut.word_valid, self.words, self.dut.word))
        cocotb.start_soon(collect(self.dut, self.dut.sample_lost, self.lost, self.dut.sample))
        return self

    async def tune(self, writes):
        self.memory = Memory()
        self.model = ModelCore(self.memory)
        self.dut.rst.value = 1
        for register, value in writes:
            self.model.write(register.offset, value)
            if register in PATTERN_REGISTERS:
                await pulse(self.dut, "pattern_write", 1 << PATTERN_REGISTERS.index(register), pattern_data=value)
            else:
                name, fields = register.name.lower(), register.unpack(value)
                assign(self.dut, **{f"{name}_{key}".removesuffix("_value"): each for key, each in fields.items()})
        await reset(self.dut, clocks=1)
        self.words.clear()

    async def run(self, samples, second=None):
        inputs = np.array([samples, ~samples if second is None else second])
        self.model.run(inputs)
        for sample, second_sample in inputs.T:
            await pulse(self.dut, "sample_valid", sample=sample, second_sample=second_sample, then=99)
        await rest(self.dut, 1200)

    def agreed(self):
        assert not self.lost
        assert self.dut.code_spotted.value == self.model.read(reg.CODE_SPOTTED.offset)
        assert self.words == [
            self.model.read(reg.RING_WORD.offset) for _ in range(self.model.read(reg.RING_LEVEL.offset))
        ]
        return [word >> 30 for word in self.words]


@cocotb.test()
async def switches_waveform_at_the_named_sample_with_no_pause(dut):
    twins = await Twins(dut).start()
    await twins.tune(tuning.for_bursts([(PLAIN, 3), (HOPPED, 5), (PLAIN, 2)], None, None, 60, False).writes)
    backlog = []

    async def watch():
        while True:
            await RisingEdge(dut.sample_valid)
            backlog.append(int(dut.backlog_level.value))

    cocotb.start_soon(watch())
    await twins.run(burst((PLAIN, BITS[:3]), (HOPPED, BITS[3:8]), (PLAIN, BITS[8:])))
    assert twins.agreed() == [2, *BITS, 3]
    assert max(backlog) <= 1  # no sample waits longer than for the one before it


@cocotb.test()
async def the_moving_average_finds_each_burst_after_a_reset_in_mid_frame(dut):
    twins = await Twins(dut).start()
    writes = tuning.for_bursts([(HOPPED, 4)], 32767, None, 0, False).writes
    await twins.tune(writes)
    await twins.run(burst((HOPPED, BITS))[:190])
    await twins.tune(writes)
    await twins.run(np.r_[burst((HOPPED, BITS[:4])), burst((HOPPED, BITS[4:8]))])
    assert twins.agreed() == [2, *BITS[:4], 3, 2, *BITS[4:8], 3]


@cocotb.test()
async def the_hosts_taps_take_over_in_mid_symbol(dut):
    twins = await Twins(dut).start()
    await twins.tune(tuning.for_bursts([(Tones(150e3, 50e3, 600e-6, 0, 1), 1)], None, None, 0, True).writes)
    for length in (550, 100):
        beats = pack_taps(generator().integers(-32768, 32768, (2, 512)))
        buffer = twins.memory.allocate(beats.nbytes)
        buffer.put(beats)
        twins.model.write(reg.COEFFICIENT_PAGE.offset, buffer.page)
        twins.model.write(reg.COMMAND.offset, reg.COMMAND.pack(reload=1))
        await send(dut, "c", beats, last={255})
        await twins.run(generator().integers(-32768, 32768, length).astype(np.int16))
    assert len(twins.agreed()) == 3


@cocotb.test()
async def a_stronger_preamble_takes_over_and_only_its_own_timestamp_ends_it(dut):
    twins = await Twins(dut).start()
    wakeup = Wakeup(Tones(50e3, 15.625e3, 64e-6, 0, 4), (1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 1))
    await twins.tune(tuning.for_packets(wakeup, PLAIN).writes)
    await twins.run(
        np.r_[burst((wakeup.tones, [*wakeup.chips, 1, 0])) // 4, burst((wakeup.tones, [*wakeup.chips, 0, 1]))]
    )
    first, *_, latest = (word for word in twins.words if word >> 30 == 2)
    for word, symbols in [(first, 0), (latest, 4)]:
        twins.model.write(reg.FRAME_END.offset, reg.FRAME_END.pack(symbols=symbols, timestamp=word & 0xFFF))
        await pulse(dut, "frame_end_write", frame_end_symbols=symbols, frame_end_timestamp=word & 0xFFF)
        await twins.run(np.zeros(20 + 40 * symbols, np.int16))
    kinds = twins.agreed()
    assert (kinds[:3], kinds[-7:-3], twins.words[-1]) == ([2, 1, 0], [3, 2, 0, 1], 3 << 30 | 4)


@cocotb.test()
async def a_preamble_on_the_second_input_is_counted_and_opens_no_frame(dut):
    twins = await Twins(dut).start()
    wakeup = Wakeup(Tones(50e3, 12.5e3, 160e-6, 0, 16))
    await twins.tune(tuning.for_packets(wakeup, PLAIN, inputs=2).writes)
    heard = burst((wakeup.tones, wakeup.chips))
    await twins.run(np.zeros_like(heard), heard)
    assert twins.agreed() == []
    assert dut.code_spotted.value != 0
