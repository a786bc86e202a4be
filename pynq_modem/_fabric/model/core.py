"""modem_core: the blocks behind their registers."""

from __future__ import annotations

import itertools
from collections import defaultdict, deque
from typing import TYPE_CHECKING

import numpy as np

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.memory import Memory
from pynq_modem._fabric.model.band_meter import BandMeter
from pynq_modem._fabric.model.capture import Capture
from pynq_modem._fabric.model.down_converter import DownConverter
from pynq_modem._fabric.model.meters import Meters
from pynq_modem._fabric.model.receiver import Receiver, ReceiverSettings
from pynq_modem._fabric.model.receiver_registers import unpack_settings
from pynq_modem._fabric.model.repeat_spotter import Quadrants, RepeatSpotter
from pynq_modem._fabric.model.symbol_tagger import SymbolTagger
from pynq_modem._fabric.model.transmitter import Transmitter
from pynq_modem._fabric.model.up_converter import UpConverter
from pynq_modem._fabric.registers import Access, Interrupt, Mode, Outcome, Register, RingWord

if TYPE_CHECKING:
    from pynq_modem._fabric.model.cazac_sync import CazacSync

_WORD = 1 << 32
_SAMPLES_A_RUN = 1 << 17  # keeps the working arrays in cache
_RING_INTERRUPTS = {int(RingWord.START): Interrupt.FRAME_START, int(RingWord.END): Interrupt.FRAME_END}


class ModelCore:
    """The `Core` protocol in NumPy. The receiver and the captures read their settings when they are switched on."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._count = self._pps_count = self._pps_sample = 0
        self._pattern: list[dict[Register, int]] = [defaultdict(int) for _ in range(reg.PATTERN_ENTRIES)]
        self._reset()

    @property
    def amplifier(self) -> bool:
        return self._transmitter.amplifier and self._output

    @property
    def irq(self) -> bool:
        return bool(self._interrupts & self._stored[reg.IRQ_ENABLE])

    def read(self, offset: int) -> int:
        register = reg.BY_OFFSET.get(offset % reg.WINDOW_BYTES)
        if register is None or register.access in (Access.WRITE, Access.SETTING):
            return 0
        stored = register.access in (Access.STORE, Access.TRIGGER)
        value = self._stored[register] if stored else self._status(register)
        return int(value) % (1 << register.width)

    def write(self, offset: int, value: int) -> None:
        register = reg.BY_OFFSET.get(offset % reg.WINDOW_BYTES)
        if register is None or register.access in (Access.READ, Access.TAKE):
            return
        value %= 1 << register.width
        if register.access != Access.WRITE:
            self._stored[register] = value
        self._act(register, value, register.unpack(value))
        self._check_alarm()

    def pulse(self) -> None:
        self._pps_count, self._pps_sample = self._pps_count + 1, self._count

    def run(self, adc: np.ndarray) -> np.ndarray:
        adc = np.atleast_2d(np.asarray(adc, np.int16))
        length = adc.shape[1]
        if not length:
            return adc[0]
        sent = self._transmitter.run(self._count, length, self._stored[reg.TX_START])
        self._note_transmit_end()
        if self._fields(reg.CONTROL)["loopback"]:
            adc = np.broadcast_to(sent, (reg.INPUT_COUNT, length))
        cuts = {*range(0, length, _SAMPLES_A_RUN), min(self._samples_to_alarm(), length), length}
        for first, end in itertools.pairwise(sorted(cuts)):
            self._hear(adc[:, first:end])
            self._check_alarm()
        return sent if self._output else np.zeros_like(sent)

    def close(self) -> None:
        """There is nothing to release."""

    def _reset(self) -> None:
        self._stored: dict[Register, int] = defaultdict(int)
        self._interrupts = 0
        self._alarm_set = self._transmit_fault = self._reload_fault = False
        self._transmitter, self._meters = Transmitter(), [Meters() for _ in range(reg.INPUT_COUNT)]
        self._captures: dict[int, Capture] = {}
        self._bands: dict[int, tuple[DownConverter, BandMeter, Quadrants]] = {}
        self._spotters: dict[int, tuple[int, RepeatSpotter]] = {}  # each with its band
        self._tagger: SymbolTagger | None = None
        self._receiver: Receiver | None = None
        self._ring: deque[int] = deque()
        self._ring_lost = 0
        self._cazac: CazacSync | None = None
        self._cazac_origin = 0
        self._wakes: deque[int] = deque()

    @property
    def _output(self) -> bool:
        control = self._fields(reg.CONTROL)
        return bool(control["output"] and not control["loopback"])

    def _fields(self, register: Register) -> dict[str, int]:
        return register.unpack(self._stored[register])

    def _hear(self, inputs: np.ndarray) -> None:
        adc = inputs[0]
        self._measure_and_capture(inputs)
        for word in self._receiver.run(adc) if self._receiver else []:
            self._interrupts |= _RING_INTERRUPTS.get(word >> 30, 0)
            if len(self._ring) < reg.RING_WORDS:
                self._ring.append(word)
            else:
                self._ring_lost += 1
        if self._receiver:
            self._receiver.search_second(inputs[1] if len(inputs) > 1 else np.zeros_like(adc))
        for wake in self._cazac.run(adc) if self._cazac else []:
            self._interrupts |= Interrupt.WAKE
            if len(self._wakes) < reg.WAKE_WORDS:
                self._wakes.append(self._cazac_origin + wake.start_sample)
        self._count += len(adc)

    def _measure_and_capture(self, inputs: np.ndarray) -> None:
        length = inputs.shape[1]
        window_ends = range(reg.METER_SAMPLES - self._count % reg.METER_SAMPLES, length + 1, reg.METER_SAMPLES)
        for index, meters in enumerate(self._meters):
            meters.run(inputs[index : index + 1].reshape(-1), window_ends)
        if 0 in self._captures:
            self._captures[0].write(_raw_words(inputs))
        for band, (converter, meter, quadrants) in self._bands.items():
            band_ends = [converter.outputs_after(end) for end in window_ends]
            baseband = converter.run(inputs)
            meter.run(baseband, band_ends)
            self._spot(band, quadrants, baseband)
            if self._tagger and band == self._fields(reg.TIMING)["band"]:
                baseband = self._tagger.run(baseband)
            self._captures[1 + band].write(baseband)

    def _spot(self, band: int, quadrants: Quadrants, baseband: np.ndarray) -> None:
        spotters = [spotter for its_band, spotter in self._spotters.values() if its_band == band]
        if not spotters:
            quadrants.skip(baseband)
            return
        signs = quadrants.run(baseband, max(spotter.inputs for spotter in spotters))
        for spotter in spotters:
            spotter.run(signs)

    def _samples_to_alarm(self) -> int:
        if not self._alarm_set:
            return _WORD
        ahead = (self._stored[reg.ALARM] - self._count) % _WORD
        return ahead if ahead <= _WORD // 2 else 0

    def _check_alarm(self) -> None:
        if self._samples_to_alarm():
            return
        self._interrupts |= Interrupt.ALARM
        self._alarm_set = False
        if (report := self._fields(reg.REPORT))["enable"]:
            words = [self.read(register.offset) for register in reg.REPORTED]
            words[reg.REPORTED.index(reg.DMA_STATUS)] |= reg.DMA_STATUS.pack(busy=1)  # with the report itself
            if (place := self._memory.reach(report["page"] * reg.PAGE_BYTES, 4 * len(words))) is not None:
                place.view("<u4")[:] = words

    def _note_transmit_end(self) -> None:
        if self._transmitter.ended:
            self._interrupts |= Interrupt.TRANSMIT_END
            self._transmitter.ended = False

    def _status(self, register: Register) -> int:
        if register in (reg.SAMPLE_LOW, reg.SAMPLE_HIGH):
            return self._count if register is reg.SAMPLE_LOW else self._count >> 32
        if register is reg.RING_WORD:
            return self._ring.popleft() if self._ring else 0
        if register is reg.WAKE_SAMPLE:
            return self._wakes.popleft() if self._wakes else 0
        if register.index is not None:
            return self._status_of_one(register, register.index)
        if register is reg.DMA_STATUS:
            return register.pack(
                busy=self._transmitter.active or any(not capture.fault for capture in self._captures.values()),
                capture_faults=sum(capture.fault << index for index, capture in self._captures.items()),
                transmit_fault=self._transmit_fault,
                reload_fault=self._reload_fault,
            )
        sender = self._transmitter
        if register is reg.TX_STATUS:
            return register.pack(state=sender.state, outcome=sender.outcome, started=sender.started)
        return {
            reg.IDENTITY: reg.IDENTITY_WORD,
            reg.VERSION: reg.VERSION_NUMBER,
            reg.INPUTS: reg.INPUT_COUNT,
            reg.IRQ_STATUS: self._interrupts,
            reg.PPS_COUNT: self._pps_count,
            reg.PPS_LOW: self._pps_sample,
            reg.PPS_HIGH: self._pps_sample >> 32,
            reg.TX_STARTED: sender.started_at,
            reg.RX_LOST: 0,
            reg.ADC_STATUS: 0,
            reg.RING_LEVEL: len(self._ring),
            reg.RING_LOST: self._ring_lost,
            reg.WAKE_LEVEL: len(self._wakes),
            reg.CODE_SPOTTED: self._receiver.code_spotted if self._receiver else 0,
        }[register]

    def _status_of_one(self, register: Register, index: int) -> int:
        if register in reg.PEAK:
            peak, self._meters[index].peak = self._meters[index].peak, 0
            return peak
        if register in reg.LEVEL + reg.CLIPS:
            return self._meters[index].level if register in reg.LEVEL else self._meters[index].clips
        if register in reg.POWER_LOW + reg.POWER_HIGH:
            band, side = divmod(index, reg.INPUT_COUNT)
            energy = int(self._bands[band][1].energy[side]) if band in self._bands else 0
            return energy if register in reg.POWER_LOW else energy >> 32
        if register in reg.SPOTTED:
            return self._spotters[index][1].spotted if index in self._spotters else 0
        capture = self._captures.get(index)
        if register in reg.CAPTURE_ORIGIN:
            return capture.origin if capture else self._count
        return capture.written if capture else 0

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
            self._switch_captures(value)
            self._switch_timing(**self._fields(reg.TIMING))
            self._switch_spotters()
        elif register in reg.SPOT:
            self._switch_spotters()
        elif register is reg.TIMING:
            self._switch_timing(**fields)
        elif register is reg.ALARM:
            self._alarm_set = True
        elif register is reg.RX and fields["mode"] == Mode.OFF:
            self._receiver, self._ring = None, deque()
        elif register is reg.RX and not self._receiver:
            self._receiver = Receiver(self.receiver_settings(), self._count)
        elif register is reg.FRAME_END and self._receiver:
            self._receiver.end_frame(**fields)
        elif register.name.startswith("PATTERN_"):
            self._pattern[self._stored[reg.PATTERN_SELECT]][register] = value

    def _command(self, reset: int, transmit: int, abort: int, reload: int) -> None:
        if reset:
            self._reset()
            return
        if abort:
            self._transmitter.stop(Outcome.ABORTED)
        elif transmit and not self._transmitter.active:
            self._arm()
        self._note_transmit_end()
        if reload:
            beats = self._memory.reach(self._stored[reg.COEFFICIENT_PAGE] * reg.PAGE_BYTES, 4 * reg.TAPS)
            self._reload_fault = beats is None
            if beats is not None and self._receiver:
                self._receiver.load(beats.view("<u8").copy())

    def _arm(self) -> None:
        stored = self._stored
        data = self._memory.reach(stored[reg.TX_PAGE] * reg.PAGE_BYTES, 2 * (stored[reg.TX_WORDS] + 1))
        words, rate_hz = np.zeros(0, np.int16) if data is None else data.view("<i2"), stored[reg.TX_RATE]
        self._transmitter.arm(UpConverter(words, stored[reg.TX_STEP], rate_hz) if rate_hz else words)
        self._transmit_fault = data is None
        if self._transmit_fault:
            self._transmitter.stop(Outcome.UNDERRUN)

    def _switch_captures(self, enabled: int) -> None:
        stored = self._stored
        for index in range(reg.CAPTURE_COUNT):
            band = index - 1
            if not enabled >> index & 1:
                self._captures.pop(index, None)
                self._bands.pop(band, None)
            elif index not in self._captures:
                pages = stored[reg.CAPTURE_FIRST[index]], stored[reg.CAPTURE_LAST[index]]
                self._captures[index] = Capture(self._memory, *pages, self._count)
                if band >= 0:
                    converter = DownConverter(stored[reg.BAND_STEP[band]], stored[reg.BAND_RATE[band]])
                    self._bands[band] = converter, BandMeter(), Quadrants()

    def _switch_timing(self, enable: int, band: int, zero_crossing: int) -> None:
        running = enable and band in self._bands
        self._tagger = (self._tagger or SymbolTagger(bool(zero_crossing))) if running else None

    def _switch_spotters(self) -> None:
        for index, register in enumerate(reg.SPOT):
            enable, band, both, lag, window, threshold = self._fields(register).values()
            if not enable or band not in self._bands:
                self._spotters.pop(index, None)
            elif index not in self._spotters:
                self._spotters[index] = band, RepeatSpotter(both, lag + 1, window + 1, threshold)

    def _switch_cazac(self, on: int) -> None:
        if not on:
            self._cazac, self._wakes = None, deque()
        elif not self._cazac:
            from pynq_modem._fabric.model.cazac_sync import CazacSync

            self._cazac, self._cazac_origin = CazacSync(), self._count

    def receiver_settings(self) -> ReceiverSettings:
        return unpack_settings(self._stored, self._pattern)


def _raw_words(inputs: np.ndarray) -> np.ndarray:
    """The first input is in the lower half of each, and the second, or silence, in the upper."""
    words = inputs[0].view(np.uint16).astype("<u4")
    if len(inputs) > 1:
        words |= inputs[1].view(np.uint16).astype("<u4") << 16
    return words
