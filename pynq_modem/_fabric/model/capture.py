"""Capture: samples packed into words, and words into blocks that each end in a timestamp."""

from __future__ import annotations

from collections import deque

import numpy as np

from pynq_modem._fabric.model.cic import Cic
from pynq_modem._fabric.model.sine_rom import COSINE, SINE
from pynq_modem._fabric.registers import CAPTURE_FIFO_WORDS, PHASE_BITS

CIC_ORDER = 3
_MIXERS = np.array([COSINE, -SINE], np.int32)


class Packer:
    """A word holds two raw samples (shift 0), or I and Q of one that was mixed down and decimated."""

    def __init__(self, shift: int, step: int) -> None:
        self.samples_a_word = 1 << max(shift, 1)
        self.waiting = 0  # samples towards the next word
        self._shift, self._step, self._phase = shift, step, 0
        self._odd = np.zeros(0, np.int16)
        self._decimators = [Cic(CIC_ORDER, shift) for _ in _MIXERS]

    def run(self, adc: np.ndarray) -> np.ndarray:
        self.waiting = (self.waiting + len(adc)) % self.samples_a_word
        if not self._shift:
            joined = np.concatenate([self._odd, adc])
            halves, self._odd = np.split(joined, [len(joined) - self.waiting])
        else:
            phases = np.arange(len(adc), dtype=np.uint32) * np.uint32(self._step) + np.uint32(self._phase)
            self._phase = (self._phase + len(adc) * self._step) % (1 << PHASE_BITS)
            mixed = _MIXERS.take((phases >> (PHASE_BITS - 10) & 1023).astype(np.intp), axis=1) * adc >> 11
            halves = np.column_stack([self._decimators[part].run(mixed[part]) for part in range(2)])
        return halves.astype("<i2").reshape(-1).view("<u4")


class Capture:
    """A block is unbroken: the first word that finds the FIFO full ends it."""

    def __init__(self, depth: int = CAPTURE_FIFO_WORDS) -> None:
        self.lost, self._depth = 0, depth
        self._packer: Packer | None = None
        self._block_words = 0
        self._fifo: deque[tuple[np.ndarray, bool]] = deque()
        self._level = 0
        self._filled, self._timestamp, self._closing = 0, 0, False

    def configure(self, enable: int, shift: int, words: int, step: int) -> None:
        self._block_words = words or 1 << 16
        if not enable:
            self._packer = None
            self._close()
        elif not self._packer:
            self._packer = Packer(shift, step)

    def run(self, adc: np.ndarray, count: int) -> None:
        if not self._packer:
            return
        timestamp = count - self._packer.waiting + self._packer.samples_a_word
        words = self._packer.run(adc)
        while len(words):
            if self._level == self._depth:
                self.lost += len(words)
                self._close()
                return
            if not self._filled:
                self._timestamp = timestamp % (1 << 32)
            taken = min(len(words), self._block_words - self._filled, self._depth - self._level)
            self._push(words[:taken], last=False)
            words, self._filled = words[taken:], self._filled + taken
            timestamp += taken * self._packer.samples_a_word
            if self._filled >= self._block_words:
                self._close()

    def take(self, max_words: int) -> tuple[np.ndarray, bool]:
        parts, last = [np.zeros(0, np.uint32)], False
        while self._fifo and max_words and not last:
            words, last = self._fifo.popleft()
            if len(words) > max_words:
                self._fifo.appendleft((words[max_words:], last))
            parts.append(words[:max_words])
            max_words -= len(parts[-1])
            self._level -= len(parts[-1])
            if self._closing:
                self._close()
        return np.concatenate(parts), last

    def _close(self) -> None:
        self._closing = self._filled > 0
        if self._closing and self._level < self._depth:
            self._push(np.array([self._timestamp], np.uint32), last=True)
            self._filled, self._closing = 0, False

    def _push(self, words: np.ndarray, last: bool) -> None:
        self._fifo.append((words, last))
        self._level += len(words)
