"""The AXI master against cocotbext-axi's slave, which stalls every channel at random and gives error responses."""

import random

import bench
import cocotb
import host_bus
import numpy as np
from cocotb.triggers import RisingEdge, with_timeout
from streams import get, put, receive, start
from strobes import assign, generator, pulse, rest

from pynq_modem._fabric.memory import Memory

DEPTH, RING_WORDS = 64, 2048


def test_dma():
    bench.run(__file__, "dma", DEPTH=DEPTH, MOST_OWED=2, SETTLE_BITS=4)


class Rig:
    async def start(self, dut):
        self.dut, self.memory = dut, Memory()
        self.ddr = host_bus.Ddr(dut, self.memory)
        host_bus.stall(self.ddr.bus)
        self.rings = [self.memory.allocate(4 * RING_WORDS) for _ in range(3)]
        self.given = [[], [], []]
        quiet = ["clear", "tick", "capture", "capture_word_valid", "transmitting", "reload", "tx_tready", "c_tready"]
        await start(dut, count=77, report_enable=0, report_start=0, **dict.fromkeys(quiet, 0))
        return self

    async def capture(self):
        pages = sum(ring.page << 20 * index for index, ring in enumerate(self.rings))
        assign(self.dut, capture_first=pages, capture_last=pages + (1 << 40 | 1 << 20 | 1), capture=7)
        await rest(self.dut, 3)
        await pulse(self.dut, "tick")

    async def feed(self, clocks, shares):
        for _ in range(clocks):
            words, valid = [random.getrandbits(32) for _ in shares], [random.random() < share for share in shares]
            put(self.dut.capture_word, sum(word << 32 * index for index, word in enumerate(words)))
            put(self.dut.capture_word_valid, sum(bit << index for index, bit in enumerate(valid)))
            for given, word, bit in zip(self.given, words, valid):
                given += [word] * bit
            await RisingEdge(self.dut.clk)
        put(self.dut.capture_word_valid, 0)

    def written_words(self, index):
        return 8 * (get(self.dut.capture_written) >> 32 * index & 0xFFFF_FFFF)

    def check_ring(self, index):
        """It holds what its pointer says."""
        end = self.written_words(index)
        held = np.arange(max(end - RING_WORDS + 8, 0), end)
        assert self.rings[index].array.view("<u4")[held % RING_WORDS].tolist() == [self.given[index][n] for n in held]

    def filled(self, size):
        buffer = self.memory.allocate(size)
        buffer.array[:] = generator().integers(0, 256, len(buffer.array))
        return buffer

    async def send(self, buffer, words):
        assign(self.dut, tx_page=buffer.page, tx_words=words - 1)
        await rest(self.dut, 2)
        assign(self.dut, transmitting=1)


@cocotb.test()
async def everything_at_once_arrives_whole_and_a_ring_wraps(dut):
    rig = await Rig().start(dut)
    samples, taps = rig.filled(4096), rig.filled(4096)
    await rig.capture()
    assign(dut, capture_first=0, capture_last=-1)  # which must not move a running capture
    feeding = cocotb.start_soon(rig.feed(8000, [0.27, 0.03, 0.01]))
    await rig.send(samples, 1001)
    sample_ends, tap_ends = [], []
    sending = cocotb.start_soon(receive(dut, "tx", 1001, last=sample_ends))
    await pulse(dut, "reload", coefficient_page=taps.page)
    assert await receive(dut, "c", 256, last=tap_ends) == taps.array.view("<u8")[:256].tolist()
    assert await sending == samples.array.view("<u2")[:1001].tolist()
    await feeding
    await rest(dut, 600)
    assert (sample_ends, tap_ends, get(dut.tx_tvalid), get(dut.reloading)) == ([1000], [255], 0, 0)
    assert (get(dut.capture_faults), rig.ddr.strays, get(dut.capture_origin) >> 64) == (0, [], 77)
    assert [rig.written_words(index) for index in range(3)] == [len(given) // 8 * 8 for given in rig.given]
    assert rig.written_words(0) > RING_WORDS
    for index in range(3):
        rig.check_ring(index)


@cocotb.test()
@cocotb.parametrize(cause=["error", "overflow"])
async def a_fault_stops_its_own_capture_with_nothing_misplaced(dut, cause):
    rig = await Rig().start(dut)
    await rig.capture()
    await rig.feed(300, [0.1, 0.1, 0.1])
    if cause == "error":
        rig.memory.free(rig.rings[1].address)
    await rig.feed(500, [0.1, 1 if cause == "overflow" else 0.1, 0.02])
    await rig.feed(300, [0.1, 0.1, 0.1])
    await rest(dut, 300)
    assert get(dut.capture_faults) == 0b010
    assert len(rig.ddr.strays) <= (4 if cause == "error" else 0)
    assert 0 < rig.written_words(1) < len(rig.given[1]) - 8
    assert rig.written_words(2) == len(rig.given[2]) // 8 * 8
    for index in range(3):
        rig.check_ring(index)


@cocotb.test()
async def a_report_among_the_captures_is_whole_when_it_is_done_and_goes_where_it_began(dut):
    rig = await Rig().start(dut)
    await rig.capture()
    feeding = cocotb.start_soon(rig.feed(900, [0.1, 0.03, 0.03]))
    for _ in range(4):
        page, report = rig.memory.allocate(4096), random.randbytes(64)
        assign(dut, report_enable=1, report_page=page.page, report_beats=int.from_bytes(report, "little"))
        await pulse(dut, "report_start")
        await pulse(dut, "report_start", report_page=0)
        await with_timeout(RisingEdge(dut.report_done), 10, "us")
        assert page.array.tobytes() == report + bytes(4096 - 64)
        await rest(dut, 2)
    await feeding
    await rest(dut, 300)
    assert not rig.ddr.strays
    for index in range(3):
        rig.check_ring(index)


@cocotb.test()
async def once_it_is_no_longer_busy_it_touches_no_memory(dut):
    rig = await Rig().start(dut)
    for _ in range(12):
        rig.rings = [rig.memory.allocate(4 * RING_WORDS) for _ in range(3)]
        await rig.capture()
        await rig.send(rig.filled(4096), 2048)
        await pulse(dut, "report_start", report_enable=1, report_page=rig.memory.allocate(4096).page)
        await rig.feed(random.randint(10, 80), [0.5, 0.3, 0.3])
        assign(dut, capture=0, transmitting=0, report_enable=0)
        await rig.feed(1, [1, 1, 1])
        while get(dut.busy):
            await rig.feed(1, [1, 1, 1])
        rig.memory.regions.clear()
        await rig.feed(40, [1, 1, 1])
    assert not rig.ddr.strays


@cocotb.test()
async def an_abort_leaves_nothing_for_the_next_transmission(dut):
    rig = await Rig().start(dut)
    for _ in range(8):
        buffer, count = rig.filled(4096), random.randint(1, 20)
        await rig.send(buffer, 2048)
        assert await receive(dut, "tx", count) == buffer.array.view("<u2")[:count].tolist()
        assign(dut, transmitting=0)


@cocotb.test()
async def a_refused_read_gives_no_wrong_word_and_the_next_start_clears_it(dut):
    rig = await Rig().start(dut)
    buffer, given = rig.filled(4096), []
    await rig.send(buffer, 3000)  # longer than its buffer
    await pulse(dut, "reload", coefficient_page=1)
    assign(dut, tx_tready=1, c_tready=1)
    while not get(dut.transmit_fault):
        await RisingEdge(dut.clk)
        given += [get(dut.tx_tdata)] * get(dut.tx_tvalid)
        assert not get(dut.c_tvalid)
    assert len(given) > 1500 and given == buffer.array.view("<u2")[: len(given)].tolist()
    assert (get(dut.reload_fault), get(dut.reloading)) == (1, 0)
    assign(dut, transmitting=0, tx_tready=0, c_tready=0)
    await rig.send(buffer, 4)
    await pulse(dut, "reload", coefficient_page=buffer.page)
    assert await receive(dut, "tx", 4) == buffer.array.view("<u2")[:4].tolist()
    assert await receive(dut, "c", 256) == buffer.array.view("<u8")[:256].tolist()
    assert (get(dut.transmit_fault), get(dut.reload_fault)) == (0, 0)
