"""The core's registers, described once.

overlay/generate_registers.py writes the HDL from this file. Each register has 32 bits, with its fields from bit 0 up.
Offsets go up by 4 in the order here, so a change of order or meaning needs a new VERSION_NUMBER.

- Write whole words. Byte strobes are ignored, and write-only and unused addresses read as 0.
- Stored registers reset to 0. The pattern is memory, and keeps its contents.
- Change the receiver's settings only while RX.mode is 0, a band's only while its bit of CAPTURE is 0, a
  spotter's only while it is off, and the transmitter's only while it is idle.
- The receiver's phase steps are in 2^-24 turns a sample. Its steps and lengths refer to samples after decimation.

Each buffer in memory starts on a page, and every number in it is signed and little-endian.

- The raw ring has, for each sample, 16 bits of input A and then of input B.
- A band's ring has, for each band sample, I and Q of input A and then of input B, in 32 bits each. A cosine of one
  count has a magnitude of 31.98 times 1,000,000 / rate. The first 15 samples lie before CAPTURE_ORIGIN.
- Raw samples to send have 16 bits each. Baseband to send is I and Q in 16 bits each, with 15 samples before the one
  that leaves first and 16 after the last.
- Coefficients are 256 words of 64 bits. From bit 0, word i is h0[i], h1[i], h0[i+256], h1[i+256].
- A report has a word for each register of REPORTED, in that order.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cached_property

IDENTITY_WORD = 0x504D444D  # "PMDM"
VERSION_NUMBER = 3

RATE_HZ = 1_000_000
TAPS = 512
PATTERN_ENTRIES = 8
RING_WORDS = 512
WAKE_WORDS = 16
MAX_SHIFT = 5  # decimation goes up to 2 ** MAX_SHIFT
PHASE_BITS = 24
MIXER_BITS = 32  # of the phase of a band's mixer, and of the transmitter's
INPUT_COUNT = 2
BAND_COUNT = 2
SPOTTER_COUNT = 2
CAPTURE_COUNT = 1 + BAND_COUNT  # the raw samples, then each band
METER_SAMPLES = 1 << 14  # in a window of the level and power meters
PAGE_BYTES = 4096
CAPTURE_BURST_BYTES = 32
WINDOW_BYTES = 512  # the registers repeat at this spacing


class Access(IntEnum):
    """What a read or a write of a register does."""

    STORE = 0  # read and write
    READ = 1
    TAKE = 2  # reading has an effect
    WRITE = 3  # writing has an effect
    SETTING = 4  # stored but not readable, which saves logic
    TRIGGER = 5  # stored, and writing has an effect


class Mode(IntEnum):
    """How the FSK receiver finds the start of a frame."""

    OFF = 0
    AVERAGE = 1
    CODE = 2
    TIMED = 3


class TransmitState(IntEnum):
    """What the transmitter is doing."""

    IDLE = 0
    WAITING = 1
    SENDING = 2


class Outcome(IntEnum):
    """How the last transmission ended."""

    NONE = 0
    DONE = 1
    ABORTED = 2
    UNDERRUN = 3
    HOST_LOST = 4


class Interrupt(IntFlag):
    """The bits of IRQ_STATUS."""

    FRAME_START = 1
    FRAME_END = 2
    TRANSMIT_END = 4
    WAKE = 8
    ALARM = 16


class RingWord(IntEnum):
    """The top two bits of a word of the message ring. Anything lower is a symbol's bit.

    The other 30 bits are, for START, the sample at which the synchroniser fired, and for END the number of symbols. For
    a symbol they are an exponent (29:24) and the energies of the upper tone (23:12) and the lower one (11:0). An energy
    is its 12 bits times 2^exponent.
    """

    START = 2
    END = 3


@dataclass(frozen=True, eq=False)
class Register:
    """One word of the map, and its fields."""

    name: str
    offset: int
    access: Access
    meaning: str
    widths: dict[str, int]  # of each field, from bit 0 up
    index: int | None = None  # among the registers of its name, if there are several

    @cached_property
    def width(self) -> int:
        return sum(self.widths.values())

    def pack(self, **fields: int) -> int:
        """The word that holds these fields, with the others zero."""
        word = 0
        for name, width in reversed(self.widths.items()):
            value = int(fields.pop(name, 0))
            if not 0 <= value < 1 << width:
                raise ValueError(f"{self.name}.{name} has {width} bits and cannot hold {value}")
            word = word << width | value
        if fields:
            raise ValueError(f"{self.name} has no field {', '.join(fields)}")
        return word

    def unpack(self, word: int) -> dict[str, int]:
        fields = {}
        for name, width in self.widths.items():
            word, fields[name] = divmod(word, 1 << width)
        return fields


BY_OFFSET: dict[int, Register] = {}


def _add(name: str, access: Access, meaning: str, **widths: int) -> Register:
    return _place(name, access, meaning, widths, None)


def _add_several(count: int, name: str, access: Access, meaning: str, **widths: int) -> tuple[Register, ...]:
    return tuple(_place(name, access, meaning, widths, index) for index in range(count))


def _place(name: str, access: Access, meaning: str, widths: dict[str, int], index: int | None) -> Register:
    offset = 4 * len(BY_OFFSET)
    BY_OFFSET[offset] = Register(name, offset, access, meaning, widths or {"value": 32}, index)
    return BY_OFFSET[offset]


_STORE, _READ, _TAKE, _WRITE, _SETTING, _TRIGGER = Access

# fmt: off
IDENTITY = _add("IDENTITY", _READ, f"0x{IDENTITY_WORD:08X}")
VERSION = _add("VERSION", _READ, f"{VERSION_NUMBER}: the version of this register map", value=8)
SCRATCH = _add("SCRATCH", _STORE, "No effect: for testing the bus")
COMMAND = _add("COMMAND", _WRITE,
               "Reset all but the sample counter and PPS latch; arm or abort the transmitter; fetch coefficients",
               reset=1, transmit=1, abort=1, reload=1)
CONTROL = _add("CONTROL", _STORE,
               "Loop transmit to both inputs, with DAC and amplifier off; run the CAZAC synchroniser; "
               "allow the DAC and amplifier at all", loopback=1, coherent=1, output=1)
INPUTS = _add("INPUTS", _READ, "How many inputs the board has: 1 or 2", value=2)
IRQ_ENABLE = _add("IRQ_ENABLE", _STORE, "Which bits of IRQ_STATUS raise `irq`", value=5)
IRQ_STATUS = _add("IRQ_STATUS", _READ, "Sticky. From bit 0: frame start, frame end, transmit end, CAZAC wake, alarm",
                  value=5)
IRQ_CLEAR = _add("IRQ_CLEAR", _WRITE, "Clears these bits of IRQ_STATUS", value=5)
ALARM = _add("ALARM", _TRIGGER, "Rings once, when the sample counter's lower half has reached this")

SAMPLE_LOW = _add("SAMPLE_LOW", _READ, "Sample counter: the number of the next sample. Read high, low, high")
SAMPLE_HIGH = _add("SAMPLE_HIGH", _READ, "Its upper half")
PRESET_LOW = _add("PRESET_LOW", _WRITE, "Sets the counter's lower half")
PRESET_HIGH = _add("PRESET_HIGH", _WRITE, "Sets its upper half")
PPS_COUNT = _add("PPS_COUNT", _READ, "Rising edges of the `pps` pin")
PPS_LOW = _add("PPS_LOW", _READ, "The sample counter at the last edge")
PPS_HIGH = _add("PPS_HIGH", _READ, "Its upper half")

PEAK = _add_several(INPUT_COUNT, "PEAK", _TAKE, "Each input's largest magnitude since this was last read", value=16)
LEVEL = _add_several(INPUT_COUNT, "LEVEL", _READ, "256 times its mean magnitude over the last whole 16,384 samples",
                     value=24)
CLIPS = _add_several(INPUT_COUNT, "CLIPS", _READ, "Its samples of magnitude 32,512 or more")
GAIN = _add("GAIN", _TRIGGER, "Each write is sent to the variable-gain amplifier over SPI", value=16)

TX_PAGE = _add("TX_PAGE", _SETTING, "The address of what to send, in pages of 4,096 bytes", value=20)
TX_WORDS = _add("TX_WORDS", _SETTING, "Its length in 16-bit words, less one", value=25)
TX_RATE = _add("TX_RATE", _SETTING, "0 for raw samples; else the rate of the baseband in hertz", value=18)
TX_STEP = _add("TX_STEP", _SETTING, "The carrier's phase step, in 2^-32 turns")
TX_START = _add("TX_START", _STORE, "The sample to start at (lower half). One that has passed means now")
TX_WATCHDOG = _add("TX_WATCHDOG", _WRITE, "The transmitter stops unless this is rewritten within so many samples",
                   value=24)
TX_STATUS = _add("TX_STATUS", _READ,
                 "State: idle, waiting, sending. Outcome: none, done, aborted, underrun, host lost",
                 state=2, outcome=3, started=1)
TX_STARTED = _add("TX_STARTED", _READ, "The sample at which it did start")

CAPTURE = _add("CAPTURE", _STORE, "Which captures run. From bit 0: raw, band 0, band 1", value=CAPTURE_COUNT)
CAPTURE_FIRST = _add_several(CAPTURE_COUNT, "CAPTURE_FIRST", _SETTING, "The first page of each capture's ring",
                             value=20)
CAPTURE_LAST = _add_several(CAPTURE_COUNT, "CAPTURE_LAST", _SETTING, "Its last page, which must be higher", value=20)
CAPTURE_ORIGIN = _add_several(CAPTURE_COUNT, "CAPTURE_ORIGIN", _READ, "The sample (lower half) at which it began")
CAPTURE_WRITTEN = _add_several(CAPTURE_COUNT, "CAPTURE_WRITTEN", _READ,
                               "The write pointer: bursts of 32 bytes that memory has acknowledged since then")
DMA_STATUS = _add("DMA_STATUS", _READ,
                  "It may still touch memory. Captures that stopped on a fault. A read failed. A reload is under way",
                  busy=1, capture_faults=CAPTURE_COUNT, transmit_fault=1, reload_fault=1, reloading=1)
COEFFICIENT_PAGE = _add("COEFFICIENT_PAGE", _SETTING, "The page from which `reload` fetches", value=20)

BAND_RATE = _add_several(BAND_COUNT, "BAND_RATE", _SETTING, "Each band's rate in hertz", value=18)
BAND_STEP = _add_several(BAND_COUNT, "BAND_STEP", _SETTING, "Its mixer's phase step, in 2^-32 turns")
POWER_LOW = _add_several(BAND_COUNT * INPUT_COUNT, "POWER_LOW", _READ,
                         "The sum of (I/32)² + (Q/32)² over the last whole 16,384 samples, "
                         "for band 0's inputs and then band 1's. Read high, low, high")
POWER_HIGH = _add_several(BAND_COUNT * INPUT_COUNT, "POWER_HIGH", _READ, "Its upper part", value=24)

RX = _add("RX", _STORE, "Mode: off, moving average, code, timed. Decimation by 2^shift. Taps from memory. "
          "Search the second input for the code too", mode=2, shift=3, host_taps=1, both=1)
RX_AT = _add("RX_AT", _SETTING, "Timed mode: the sample that starts the frame")
RX_LOST = _add("RX_LOST", _READ, "Samples that the receiver had no clocks for", value=16)
AVERAGE_WINDOW = _add("AVERAGE_WINDOW", _SETTING, "Moving average: W - 1", value=9)
AVERAGE_THRESHOLD = _add("AVERAGE_THRESHOLD", _SETTING, "Moving average: W times H", value=27)
CODE_CARRIER = _add("CODE_CARRIER", _SETTING, "Phase step of the preamble's lowest tone", value=24)
CODE_SPACING = _add("CODE_SPACING", _SETTING, "Phase step from one tone to the next", value=24)
CODE_STEP = _add("CODE_STEP", _SETTING, "Samples in one step of the search, less one, times 4,096", value=24)
CODE_SHAPE = _add("CODE_SHAPE", _SETTING, "Each less one: chips, hops, steps in a period, steps in a symbol",
                  chips=5, hops=5, period=5, symbol=3)
CODE_CHIPS = _add("CODE_CHIPS", _SETTING, "The preamble, first chip in bit 0; 1 is the upper tone")
CODE_ORTHOGONAL = _add("CODE_ORTHOGONAL", _SETTING, "The code that sets the threshold")
CODE_VOTES = _add("CODE_VOTES", _SETTING, "Votes needed with the threshold passed, and votes that are enough alone",
                  least=7, sure=7)

PATTERN_SELECT = _add("PATTERN_SELECT", _SETTING, "The entry that the next six registers write", value=3)
PATTERN_CARRIER = _add("PATTERN_CARRIER", _WRITE, "Phase step of the lowest tone", value=24)
PATTERN_SPACING = _add("PATTERN_SPACING", _WRITE, "Phase step from one tone to the next", value=24)
PATTERN_LEAD = _add("PATTERN_LEAD", _WRITE, "Samples from the trigger or last window to its first, times 65,536")
PATTERN_PERIOD = _add("PATTERN_PERIOD", _WRITE, "Samples from one window to the next, times 65,536")
PATTERN_SHAPE = _add("PATTERN_SHAPE", _WRITE, "Each less one: hops, taps, samples in the energy window",
                     hops=8, taps=9, window=12)
PATTERN_LENGTH = _add("PATTERN_LENGTH", _WRITE, "Symbols less one; the frame ends with this entry", symbols=20, last=1)

FRAME_END = _add("FRAME_END", _WRITE, "Ends the open frame at this length, if its timestamp ends in these bits",
                 symbols=20, timestamp=12)
RING_LEVEL = _add("RING_LEVEL", _READ, "Words in the message ring", value=10)
RING_WORD = _add("RING_WORD", _TAKE, "Takes the oldest")
RING_LOST = _add("RING_LOST", _READ, "Words dropped because the ring was full", value=16)
WAKE_LEVEL = _add("WAKE_LEVEL", _READ, "CAZAC preambles waiting to be read, up to 16", value=5)
WAKE_SAMPLE = _add("WAKE_SAMPLE", _TAKE, "Takes the first sample (lower half) of the oldest")

TIMING = _add("TIMING", _STORE, "The symbol synchroniser tags this band. Change the detector only while it is off",
              enable=1, band=1, zero_crossing=1)

ADC_STATUS = _add("ADC_STATUS", _READ,
                  "What the board's converters.v knows: its PLL has no lock; inputs whose converter does not answer; "
                  "it samples at four phases; the phase in use; the phases after which the ADC's data change",
                  unlocked=1, absent=INPUT_COUNT, phased=1, phase=2, changes=4)

CODE_SPOTTED = _add("CODE_SPOTTED", _READ, "Steps of the code's search that found a preamble, on either input",
                    value=16)
SPOT = _add_several(SPOTTER_COUNT, "SPOT", _SETTING,
                    "Each spotter of repeats: its band, whether it hears both inputs, its lag and window in band "
                    "samples less one (a window is at most 2,044), and its threshold in fours",
                    enable=1, band=1, both=1, lag=8, window=11, threshold=8)
SPOTTED = _add_several(SPOTTER_COUNT, "SPOTTED", _READ, "Band samples at which it passed the threshold", value=16)
REPORT = _add("REPORT", _SETTING, "The alarm first writes a report to this page, 41 µs after it is due, and then rings",
              enable=1, page=20)

# A report reads these in pairs, so the two parts of a band's power agree. It takes the peaks, as a read does.
REPORTED = (POWER_LOW[0], POWER_HIGH[0], POWER_LOW[INPUT_COUNT], POWER_HIGH[INPUT_COUNT], *PEAK, *CAPTURE_WRITTEN,
            DMA_STATUS, RING_LEVEL, WAKE_LEVEL, CODE_SPOTTED, *SPOTTED, SAMPLE_LOW)
# fmt: on
