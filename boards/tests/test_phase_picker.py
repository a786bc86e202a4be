"""The Red Pitaya's ADC is read rightly, wherever in the clock's period its data change."""

import random

import chips
import cocotb
from chips import contains
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from streams import get

PERIOD_NS = 8
SAMPLED_AT_NS = (6, 0, 2, 4)  # after the clock rises, by phase
WINDOW_BITS = 3
SETTLING_CLOCKS = 6 << WINDOW_BITS


def test_phase_picker():
    chips.run(__file__, "red-pitaya", "phase_picker", WINDOW_BITS=WINDOW_BITS)


async def read(dut, first_change_ns, spread_ns):
    """Whether the words come through, once it has settled on pins that change in four groups over this spread."""
    words = [random.getrandbits(len(dut.pins)) for _ in range(SETTLING_CLOCKS + 40)]
    groups = [0x1111111 << group for group in range(4)]
    driven = 0

    async def drive():
        for word in words:
            await RisingEdge(dut.clock)
            cocotb.start_soon(change(word))

    async def change(word):
        nonlocal driven
        await Timer(round(1000 * first_change_ns), "ps")
        for group in groups:
            driven = driven & ~group | word & group
            dut.pins.value = driven
            await Timer(round(1000 * spread_ns / 3), "ps")

    cocotb.start_soon(drive())
    heard = []
    for _ in words:
        await RisingEdge(dut.clock)
        heard.append(get(dut.word))
    return contains(heard, words[SETTLING_CLOCKS:-8])


async def run_clocks(dut):
    while True:
        for highs in (0b1001, 0b0011, 0b0110, 0b1100):
            dut.clock.value = highs & 1
            dut.later_clocks.value = highs >> 1
            await Timer(PERIOD_NS / 4, "ns")


@cocotb.test()
async def rests_a_quarter_period_from_the_changes_wherever_they_move(dut):
    cocotb.start_soon(run_clocks(dut))
    for first_ns in random.sample([0.05 + step / 2 for step in range(16)], 16):
        assert await read(dut, first_ns, 1.8)
        after_ns = (SAMPLED_AT_NS[get(dut.phase)] - first_ns) % PERIOD_NS
        assert 1.8 + 2 <= after_ns <= PERIOD_NS - 2


@cocotb.test()
async def tells_pins_that_never_settle_from_pins_that_never_move(dut):
    cocotb.start_soon(run_clocks(dut))
    await read(dut, 0.5, 6)
    assert get(dut.changes) == 0b1111
    await ClockCycles(dut.clock, SETTLING_CLOCKS)
    assert get(dut.changes) == 0
