"""The FSK receiver: decimation, frame sync, correlators and detector, under the hop sequencer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem._fabric.model import detector
from pynq_modem._fabric.model.cic import Cic
from pynq_modem._fabric.model.code_sync import CodeSettings, CodeSync
from pynq_modem._fabric.model.correlator import Correlator
from pynq_modem._fabric.model.frame_sync import FrameSync
from pynq_modem._fabric.model.hop_sequencer import Entry, Window, windows
from pynq_modem._fabric.model.tap_generator import tone_beats
from pynq_modem._fabric.registers import Mode, RingWord

MAX_SYMBOLS = (1 << 20) - 1
_SEARCH_SAMPLES = 4096 - 511  # one FFT


@dataclass(frozen=True)
class ReceiverSettings:
    """What the registers tell the FSK receiver."""

    mode: Mode
    shift: int
    host_taps: bool
    both: bool
    at: int
    average_window: int
    average_threshold: int
    code: CodeSettings
    pattern: Sequence[Entry]


@dataclass
class _Frame:
    """The frame that is being received."""

    timestamp: int
    bar: int  # a preamble that scores more takes over
    windows: Iterator[Window]
    window: Window
    energies: np.ndarray
    symbols: int = 0
    limit: int = MAX_SYMBOLS


class Receiver:
    """A receiver just switched on, with the sample counter at `origin`. Samples are numbered after decimation."""

    def __init__(self, settings: ReceiverSettings, origin: int) -> None:
        self._settings, self._origin = settings, origin
        self._decimator = Cic(2, settings.shift)
        self._correlator = Correlator()
        self._code = CodeSync(settings.code) if settings.mode == Mode.CODE else None
        self._second = (Cic(2, settings.shift), CodeSync(settings.code)) if self._code and settings.both else None
        self.code_spotted = 0
        self._block_start = self._next = self._rung_out = 0
        self._fired = False
        self._frame: _Frame | None = None
        self._words: list[int] = []
        self._search_again()

    def load(self, beats: np.ndarray) -> None:
        if self._settings.host_taps:
            self._correlator.load(beats)

    def end_frame(self, symbols: int, timestamp: int) -> None:
        if self._frame and self._frame.symbols and self._frame.timestamp & 0xFFF == timestamp:
            self._frame.limit = symbols

    def run(self, adc: np.ndarray) -> list[int]:
        """Take int16 samples and return the words for the message ring."""
        samples = self._decimator.run(adc)
        if not len(samples):
            return []
        self._correlator.feed(samples)
        self._block_start, end = self._next, self._next + len(samples)
        if self._settings.host_taps:
            self._correlator.swap()
        for number, score in self._code.run(samples) if self._code else []:
            self.code_spotted += 1
            self._advance(number)
            frame = self._frame
            self._advance(number + 1)
            if frame is None or score > frame.bar:
                self._trigger(number, score)
        self._advance(end)
        words, self._words = self._words, []
        return words

    def search_second(self, adc: np.ndarray) -> None:
        """Take the second input's int16 samples, which are not demodulated."""
        if self._second:
            decimator, code = self._second
            samples = decimator.run(adc)
            self.code_spotted += len(code.run(samples)) if len(samples) else 0

    def _advance(self, end: int) -> None:
        while self._next < end:
            if self._frame:
                self._demodulate(self._frame, end)
            elif self._next < self._rung_out:
                self._next = min(end, self._rung_out)
            elif self._settings.mode == Mode.AVERAGE:
                self._watch_average(min(end, self._next + _SEARCH_SAMPLES))
            elif self._settings.mode == Mode.TIMED and not self._fired:
                self._watch_clock(end)
            else:
                self._next = end

    def _watch_average(self, end: int) -> None:
        self._tune(next(windows(self._settings.pattern, 0)))
        found = np.flatnonzero(self._average.run(self._outputs(self._next, end)))
        if len(found):
            self._trigger(self._next + int(found[0]))
        else:
            self._next = end

    def _watch_clock(self, end: int) -> None:
        ahead = (self._settings.at - self._timestamp(self._next)) % (1 << 32)
        number = self._next + (0 if ahead > 1 << 31 else -(-ahead >> self._settings.shift))
        if number < end:
            self._fired = True
            self._trigger(number)
        else:
            self._next = end

    def _demodulate(self, frame: _Frame, end: int) -> None:
        """Go on to the end of the next window, or as far towards it as `end`."""
        window, final = frame.window, False
        end = min(end, window.end) if frame.symbols < frame.limit else self._next + 1
        if window.first < end:
            if window.first >= self._next:
                self._tune(window)
            frame.energies += detector.energies(self._outputs(max(window.first, self._next), end))
        if end == window.end:
            if not frame.symbols:
                self._words.append(RingWord.START << 30 | frame.timestamp % (1 << 30))
                frame.bar += frame.bar >> 2
            self._words.append(detector.symbol_word(*frame.energies.tolist()))
            frame.symbols, frame.energies[:], final = frame.symbols + 1, 0, window.final
            frame.window = next(frame.windows, window)
        self._next = max(end, self._next)
        if final or frame.symbols >= frame.limit:
            self._close()

    def _trigger(self, number: int, score: int = 0) -> None:
        self._close()
        coming = windows(self._settings.pattern, number)
        self._frame = _Frame(self._timestamp(number), score, coming, next(coming), np.zeros(2, np.int64))
        self._next = number + 1

    def _close(self) -> None:
        if self._frame and self._frame.symbols:
            self._words.append(RingWord.END << 30 | self._frame.symbols)
            self._rung_out = self._next + self._settings.pattern[0].taps  # the last symbol is still in the filters
        self._search_again()

    def _search_again(self) -> None:
        self._frame = None
        self._average = FrameSync(self._settings.average_window, self._settings.average_threshold)

    def _tune(self, window: Window) -> None:
        if not self._settings.host_taps:
            self._correlator.load(tone_beats(*window.tones))
            self._correlator.swap()

    def _outputs(self, first: int, end: int) -> np.ndarray:
        return self._correlator.outputs(first - self._block_start, end - self._block_start)

    def _timestamp(self, number: int) -> int:
        return self._origin + (number << self._settings.shift)
