"""Models of what surrounds a board's converter interface, and a recorder of pin timing.

Each board's bench states the timing that it holds the interface to. Only some of it has been checked against a source:

- The AD7476A's are from its own data sheet (Rev. F, table 4 and figures 3 and 4).
- The AD9767's interleaved mode is from its data sheet's summary: 125 Msps, and each channel updates at half the input
  rate. Its setup, hold and strobes are those in the table of TI's similar DAC2904. Its own table has not been seen.
- The LTC2145-14's data change on the falling edge, as in the sheet of the related LTC2259-16. Its bench tries every
  phase, so nothing rests on that.
- The figures for the XADC, the LTC2247 and the AD9744 have not been checked. The LTC2247's data are taken to change 1.4
  to 5.4 ns after the clock rises, with 1 ns more either way for traces.
"""

import random
from bisect import bisect_right
from pathlib import Path

import bench
import cocotb
from cocotb.triggers import RisingEdge, Timer
from cocotb.utils import get_sim_time
from streams import get, put, start_clock

BOARDS = Path(__file__).resolve().parents[1]


def run(test_file, board, top="converters", **parameters):
    bench.run(test_file, top, folders=[BOARDS / board, BOARDS / "tests" / "primitives"], **parameters)


async def lock(pll, input_period_ns, outputs):
    """Check a PLLE2's settings against a -1 Zynq's limits, start the clocks that they give, and then signal lock."""
    assert pll.CLKIN1_PERIOD.value == input_period_ns
    detector_mhz = 1000 / input_period_ns / get(pll.DIVCLK_DIVIDE)
    oscillator_mhz = detector_mhz * get(pll.CLKFBOUT_MULT)
    assert 19 <= detector_mhz <= 450
    assert 800 <= oscillator_mhz <= 1600

    async def output(index):
        divide, phase = get(getattr(pll, f"CLKOUT{index}_DIVIDE")), getattr(pll, f"CLKOUT{index}_PHASE").value
        assert phase % (45 / divide) == 0, "a PLL shifts in eighths of its oscillator's period"
        period_ps = 2 * round(5e5 * divide / oscillator_mhz)
        await Timer(round(period_ps * (0.5 + phase / 360)), "ps")
        start_clock(getattr(pll, f"CLKOUT{index}"), period_ps / 1000)

    pll.LOCKED.value = 0
    for index in range(outputs):
        cocotb.start_soon(output(index))
    await Timer(101, "ns")
    pll.LOCKED.value = 1
    return [oscillator_mhz / get(getattr(pll, f"CLKOUT{index}_DIVIDE")) for index in range(outputs)]


def full_range(bits, count=60):
    top = 1 << (bits - 1)
    return [top - 1, -top, 0, -1, 1, *(random.randrange(-top, top) for _ in range(count))]


async def parallel_adc(clock, pins, codes, earliest_ns, latest_ns):
    """Put out a code after each rising edge, with rubbish for as long as the data sheet lets the pins change."""
    for code in codes:
        await RisingEdge(clock)
        await Timer(round(earliest_ns * 1000), "ps")
        put(pins, random.getrandbits(len(pins)))
        await Timer(round((latest_ns - earliest_ns) * 1000), "ps")
        put(pins, code)


async def samples_to_the_modem(dut, count, side="a"):
    samples = []
    while len(samples) < count:
        await RisingEdge(dut.adc_clock)
        if dut.adc_valid.value:
            samples.append(get(getattr(dut, f"adc_{side}_data"), signed=True))
    return samples


async def samples_from_the_modem(dut, samples):
    for sample in samples:
        put(dut.dac_data, sample)
        await RisingEdge(dut.dac_clock)
        while not dut.dac_ready.value:
            await RisingEdge(dut.dac_clock)


def contains(whole, part):
    return any(whole[start : start + len(part)] == part for start in range(len(whole)))


class Trace:
    """Every change of a pin or bus from now on."""

    def __init__(self, signal):
        self.times_ns, self.values = [], []
        cocotb.start_soon(self._follow(signal))

    async def _follow(self, signal):
        while True:
            await signal.value_change
            self.times_ns.append(get_sim_time("ps") / 1000)
            self.values.append(get(signal))

    def rises_ns(self):
        return [time for time, value in zip(self.times_ns, self.values) if value]

    def at(self, time_ns):
        return self.values[bisect_right(self.times_ns, time_ns) - 1]

    def shortest_pulse_ns(self):
        return min(after - before for before, after in zip(self.times_ns, self.times_ns[1:]))

    def steady(self, edges_ns, setup_ns, hold_ns):
        return not any(edge - setup_ns < time < edge + hold_ns for edge in edges_ns for time in self.times_ns)
