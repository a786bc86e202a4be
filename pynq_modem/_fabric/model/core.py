"""modem_core: the blocks behind their registers."""

from __future__ import annotations

from collections import defaultdict, deque
from typing import TYPE_CHECKING

import numpy as np

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.capture import Capture
from pynq_modem._fabric.model.code_sync import CodeSettings
from pynq_modem._fabric.model.hop_sequencer import Entry
from pynq_modem._fabric.model.meters import Meters
from pynq_modem._fabric.model.receiver import Receiver, ReceiverSettings
from pynq_modem._fabric.model.transmitter import SampleQueue, Transmitter
from pynq_modem._fabric.registers import Access, Interrupt, Mode, Register, RingWord

if TYPE_CHECKING:
    from pynq_modem._fabric.model.cazac_sync import CazacSync

_WORD = 1 << 32
_SAMPLES_A_RUN = 1 << 16  # keeps the working arrays in cache
_RING_INTERRUPTS = {int(RingWord.START): Interrupt.FRAME_START, int(RingWord.END): Interrupt.FRAME_END}


class ModelCore:
    """The `Core` protocol in NumPy. The receiver and the capture read their settings when they are switched on."""

    def __init__(self) -> None:
        self._count = self._pps_count = self._pps_sample = 0
        self._queue = SampleQueue()
        self._pattern: list[dict[Register, int]] = [defaultdict(int) for _ in range(reg.PATTERN_ENTRIES)]
        self._reset()

    @property
    def amplifier(self) -> bool:
        return self._transmitter.amplifier and not self._loopback

    @property
    def irq(self) -> bool:
        return bool(self._interrupts & self._stored[reg.IRQ_ENABLE])

    @property
    def unsent_samples(self) -> int:
        return sum(len(samples) for samples, _ in self._queue.parts)

    def read(self, offset: int) -> int:
        register = reg.BY_OFFSET.get(offset % 256)
        if register is None or register.access in (Access.WRITE, Access.SETTING):
            return 0
        value = self._stored[register] if register.access == Access.STORE else self._status(register)
        return int(value) % (1 << register.width)

    def write(self, offset: int, value: int) -> None:
        register = reg.BY_OFFSET.get(offset % 256)
        if register is None or register.access in (Access.READ, Access.TAKE):
            return
        value %= 1 << register.width
        if register.access != Access.WRITE:
            self._stored[register] = value
        self._act(register, value, register.unpack(value))

    def push_samples(self, samples: np.ndarray, last: bool = True) -> None:
        if len(samples):
            self._queue.parts.append((np.array(samples, np.int16), last))
            self._transmitter.drain()

    def drop_samples(self) -> None:
        self._queue.parts.clear()

    def push_coefficients(self, beats: np.ndarray) -> None:
        if self._receiver and len(beats):
            self._receiver.load(np.array(beats, np.uint64))

    def take_capture(self, max_words: int) -> tuple[np.ndarray, bool]:
        return self._capture.take(max_words)

    def pulse(self) -> None:
        self._pps_count, self._pps_sample = self._pps_count + 1, self._count

    def run(self, adc: np.ndarray) -> np.ndarray:
        adc = np.asarray(adc, np.int16)
        if not len(adc):
            return adc
        dac = self._transmitter.run(self._count, len(adc), self._stored[reg.TX_START])
        self._note_transmit_end()
        if self._loopback:
            adc, dac = dac, np.zeros_like(dac)
        for first in range(0, len(adc), _SAMPLES_A_RUN):
            self._hear(adc[first : first + _SAMPLES_A_RUN])
        return dac

    def close(self) -> None:
        """There is nothing to release."""

    def _reset(self) -> None:
        self._stored: dict[Register, int] = defaultdict(int)
        self._interrupts = 0
        self._transmitter, self._capture, self._meters = Transmitter(self._queue), Capture(), Meters()
        self._receiver: Receiver | None = None
        self._ring: deque[int] = deque()
        self._ring_lost = 0
        self._cazac: CazacSync | None = None
        self._cazac_origin = 0
        self._wakes: deque[int] = deque()

    @property
    def _loopback(self) -> bool:
        return bool(self._fields(reg.CONTROL)["loopback"])

    def _fields(self, register: Register) -> dict[str, int]:
        return register.unpack(self._stored[register])

    def _hear(self, adc: np.ndarray) -> None:
        self._meters.run(adc, self._count)
        self._capture.run(adc, self._count)
        for word in self._receiver.run(adc) if self._receiver else []:
            self._interrupts |= _RING_INTERRUPTS.get(word >> 30, 0)
            if len(self._ring) < reg.RING_WORDS:
                self._ring.append(word)
            else:
                self._ring_lost += 1
        for wake in self._cazac.run(adc) if self._cazac else []:
            self._interrupts |= Interrupt.WAKE
            if len(self._wakes) < reg.WAKE_WORDS:
                self._wakes.append(self._cazac_origin + wake.start_sample)
        self._count += len(adc)

    def _note_transmit_end(self) -> None:
        if self._transmitter.ended:
            self._interrupts |= Interrupt.TRANSMIT_END
            self._transmitter.ended = False

    def _status(self, register: Register) -> int:
        if register is reg.RING_WORD:
            return self._ring.popleft() if self._ring else 0
        if register is reg.WAKE_SAMPLE:
            return self._wakes.popleft() if self._wakes else 0
        if register is reg.PEAK:
            peak, self._meters.peak = self._meters.peak, 0
            return peak
        sender = self._transmitter
        if register is reg.TX_STATUS:
            return register.pack(state=sender.state, outcome=sender.outcome, started=sender.started)
        return {
            reg.IDENTITY: reg.IDENTITY_WORD,
            reg.VERSION: reg.VERSION_NUMBER,
            reg.IRQ_STATUS: self._interrupts,
            reg.SAMPLE_LOW: self._count,
            reg.SAMPLE_HIGH: self._count >> 32,
            reg.PPS_COUNT: self._pps_count,
            reg.PPS_LOW: self._pps_sample,
            reg.PPS_HIGH: self._pps_sample >> 32,
            reg.LEVEL: self._meters.level,
            reg.CLIPS: self._meters.clips,
            reg.TX_STARTED: sender.started_at,
            reg.CAPTURE_LOST: self._capture.lost,
            reg.RX_LOST: 0,
            reg.RING_LEVEL: len(self._ring),
            reg.RING_LOST: self._ring_lost,
            reg.WAKE_LEVEL: len(self._wakes),
        }[register]

    def _act(self, register: Register, value: int, fields: dict[str, int]) -> None:
        if register is reg.COMMAND:
            self._command(**fields)
        elif register is reg.CONTROL:
            self._switch_cazac(fields["coherent"])
        elif register is reg.IRQ_CLEAR:
            self._interrupts = int(self._interrupts) & ~value
        elif register is reg.PRESET_LOW:
            self._count += value - self._count % _WORD
        elif register is reg.PRESET_HIGH:
            self._count = value * _WORD + self._count % _WORD
        elif register is reg.TX_WATCHDOG:
            self._transmitter.watchdog = value
        elif register is reg.CAPTURE:
            self._capture.configure(**fields, step=self._stored[reg.CAPTURE_STEP])
        elif register is reg.RX and fields["mode"] == Mode.OFF:
            self._receiver, self._ring = None, deque()
        elif register is reg.RX and not self._receiver:
            self._receiver = Receiver(self.receiver_settings(), self._count)
        elif register is reg.FRAME_END and self._receiver:
            self._receiver.end_frame(**fields)
        elif register.name.startswith("PATTERN_"):
            self._pattern[self._stored[reg.PATTERN_SELECT]][register] = value

    def _command(self, reset: int, transmit: int, abort: int) -> None:
        if reset:
            self._reset()
        elif abort:
            self._transmitter.abort()
            self._note_transmit_end()
        elif transmit:
            self._transmitter.arm()

    def _switch_cazac(self, on: int) -> None:
        if not on:
            self._cazac, self._wakes = None, deque()
        elif not self._cazac:
            from pynq_modem._fabric.model.cazac_sync import CazacSync

            self._cazac, self._cazac_origin = CazacSync(), self._count

    def receiver_settings(self) -> ReceiverSettings:
        stored, rx, votes = self._stored, self._fields(reg.RX), self._fields(reg.CODE_VOTES)
        chips, hops, period, symbol = (size + 1 for size in self._fields(reg.CODE_SHAPE).values())
        tones = stored[reg.CODE_CARRIER], stored[reg.CODE_SPACING], stored[reg.CODE_STEP]
        codes = stored[reg.CODE_CHIPS], stored[reg.CODE_ORTHOGONAL]
        return ReceiverSettings(
            mode=Mode(rx["mode"]),
            shift=rx["shift"],
            host_taps=bool(rx["host_taps"]),
            at=stored[reg.RX_AT],
            average_window=stored[reg.AVERAGE_WINDOW] + 1,
            average_threshold=stored[reg.AVERAGE_THRESHOLD],
            code=CodeSettings(*tones, chips, hops, period, symbol, *codes, votes["least"], votes["sure"]),
            pattern=[_entry(words) for words in self._pattern],
        )


def _entry(words: dict[Register, int]) -> Entry:
    hops, taps, window = (size + 1 for size in reg.PATTERN_SHAPE.unpack(words[reg.PATTERN_SHAPE]).values())
    symbols, last = reg.PATTERN_LENGTH.unpack(words[reg.PATTERN_LENGTH]).values()
    tones = words[reg.PATTERN_CARRIER], words[reg.PATTERN_SPACING]
    times = words[reg.PATTERN_LEAD], words[reg.PATTERN_PERIOD]
    return Entry(*tones, *times, hops, taps, window, symbols + 1, bool(last))
