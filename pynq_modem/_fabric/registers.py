"""The core's registers, described once.

overlay/generate_registers.py writes the HDL and the manual's table from this file. Offsets follow the order here,
so a change of order or meaning needs a new VERSION_NUMBER.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, IntFlag

IDENTITY_WORD = 0x504D444D  # "PMDM"
VERSION_NUMBER = 1

RATE_HZ = 1_000_000
TAPS = 512
PATTERN_ENTRIES = 8
RING_WORDS = 512
WAKE_WORDS = 16
CAPTURE_FIFO_WORDS = 8192
MAX_BLOCK_WORDS = 1 << 16  # of one capture block, with its trailer
MAX_SHIFT = 5  # decimation goes up to 2 ** MAX_SHIFT
PHASE_BITS = 24


class Access(IntEnum):
    STORE = 0  # read and write
    READ = 1
    TAKE = 2  # reading has an effect
    WRITE = 3  # writing has an effect
    SETTING = 4  # stored but not readable, which saves logic


class Mode(IntEnum):
    OFF = 0
    AVERAGE = 1
    CODE = 2
    TIMED = 3


class TransmitState(IntEnum):
    IDLE = 0
    WAITING = 1
    SENDING = 2
    DRAINING = 3


class Outcome(IntEnum):
    NONE = 0
    DONE = 1
    ABORTED = 2
    UNDERRUN = 3
    HOST_LOST = 4


class Interrupt(IntFlag):
    FRAME_START = 1
    FRAME_END = 2
    TRANSMIT_END = 4
    WAKE = 8


class RingWord(IntEnum):
    """The top two bits of a word of the message ring. Anything lower is a symbol."""

    START = 2
    END = 3


@dataclass(frozen=True, eq=False)
class Register:
    name: str
    offset: int
    access: Access
    meaning: str
    widths: dict[str, int]  # of each field, from bit 0 up

    @property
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
    offset = 4 * len(BY_OFFSET)
    BY_OFFSET[offset] = Register(name, offset, access, meaning, widths or {"value": 32})
    return BY_OFFSET[offset]


_STORE, _READ, _TAKE, _WRITE, _SETTING = Access

# fmt: off
IDENTITY = _add("IDENTITY", _READ, f"0x{IDENTITY_WORD:08X}")
VERSION = _add("VERSION", _READ, f"{VERSION_NUMBER}: the version of this register map", value=8)
SCRATCH = _add("SCRATCH", _STORE, "No effect: for testing the bus")
COMMAND = _add("COMMAND", _WRITE, "Reset all but the sample counter and PPS latch; arm or abort the transmitter",
               reset=1, transmit=1, abort=1)
CONTROL = _add("CONTROL", _STORE, "Loop transmit to receive, with DAC and amplifier off; run the CAZAC synchroniser",
               loopback=1, coherent=1)
IRQ_ENABLE = _add("IRQ_ENABLE", _STORE, "Which bits of IRQ_STATUS raise `irq`", value=4)
IRQ_STATUS = _add("IRQ_STATUS", _READ, "Sticky. From bit 0: frame start, frame end, transmit end, CAZAC wake", value=4)
IRQ_CLEAR = _add("IRQ_CLEAR", _WRITE, "Clears these bits of IRQ_STATUS", value=4)

SAMPLE_LOW = _add("SAMPLE_LOW", _READ, "Sample counter: the number of the next sample. Read high, low, high")
SAMPLE_HIGH = _add("SAMPLE_HIGH", _READ, "Its upper half")
PRESET_LOW = _add("PRESET_LOW", _WRITE, "Sets the counter's lower half")
PRESET_HIGH = _add("PRESET_HIGH", _WRITE, "Sets its upper half")
PPS_COUNT = _add("PPS_COUNT", _READ, "Rising edges of the `pps` pin")
PPS_LOW = _add("PPS_LOW", _READ, "The sample counter at the last edge")
PPS_HIGH = _add("PPS_HIGH", _READ, "Its upper half")

PEAK = _add("PEAK", _TAKE, "Largest input magnitude since this was last read", value=16)
LEVEL = _add("LEVEL", _READ, "256 times the mean input magnitude over the last whole 16,384 samples", value=24)
CLIPS = _add("CLIPS", _READ, "Input samples of magnitude 32,512 or more")
GAIN = _add("GAIN", _STORE, "Each write is sent to the variable-gain amplifier over SPI", value=16)

TX_START = _add("TX_START", _STORE, "The sample to start at (lower half). One that has passed means now")
TX_WATCHDOG = _add("TX_WATCHDOG", _WRITE, "The transmitter stops unless this is rewritten within so many samples",
                   value=24)
TX_STATUS = _add("TX_STATUS", _READ,
                 "State: idle, waiting, sending, draining. Outcome: none, done, aborted, underrun, host lost",
                 state=2, outcome=3, started=1)
TX_STARTED = _add("TX_STARTED", _READ, "The sample at which it did start")

CAPTURE = _add("CAPTURE", _STORE, "Shift 0 is raw; 1 to 5 mixes down and decimates by 2^shift. Data words in a block",
               enable=1, shift=3, words=16)
CAPTURE_STEP = _add("CAPTURE_STEP", _SETTING, "The mixer's phase step, in 2^-24 turns", value=24)
CAPTURE_LOST = _add("CAPTURE_LOST", _READ, "Words dropped because the FIFO was full")

RX = _add("RX", _STORE, "Mode: off, moving average, code, timed. Decimation by 2^shift. Taps from the DMA stream",
          mode=2, shift=3, host_taps=1)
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
# fmt: on
