"""Timed transmission, and every way in which it stops."""

from __future__ import annotations

from collections import deque

import numpy as np

from pynq_modem._fabric.registers import Outcome, TransmitState

AMPLIFIER_LEAD = 256  # samples


class SampleQueue:
    """What the DMA has yet to deliver."""

    def __init__(self) -> None:
        self.parts: deque[tuple[np.ndarray, bool]] = deque()

    def take(self, count: int) -> tuple[np.ndarray, bool]:
        """At most `count` samples of the first part, and whether they end in TLAST."""
        samples, last = self.parts.popleft()
        if count < len(samples):
            self.parts.appendleft((samples[count:], last))
        return samples[:count], last and count >= len(samples)


class Transmitter:
    def __init__(self, queue: SampleQueue) -> None:
        self._queue = queue
        self.state, self.outcome = TransmitState.IDLE, Outcome.NONE
        self.started, self.started_at = False, 0
        self.watchdog = 0
        self.amplifier = False
        self.ended = False  # since the core last looked

    def arm(self) -> None:
        if not self._active:
            self.state, self.outcome, self.started = TransmitState.WAITING, Outcome.NONE, False

    def abort(self) -> None:
        if self._active:
            self._stop(Outcome.ABORTED)

    def drain(self) -> None:
        while self.state == TransmitState.DRAINING and self._queue.parts:
            if self._queue.parts.popleft()[1]:
                self.state = TransmitState.IDLE

    def run(self, count: int, length: int, start: int) -> np.ndarray:
        """The samples numbered from `count`."""
        dac = np.zeros(length, np.int16)
        done, alive = 0, min(length, self.watchdog)
        self.watchdog -= alive
        self.amplifier = False
        if self.state == TransmitState.WAITING and self._queue.parts:
            ahead = (start - count) % (1 << 32)
            done = 0 if ahead >= 1 << 31 else ahead
            self.amplifier = done - (length - 1) < AMPLIFIER_LEAD
            if done < alive:
                self.state, self.started, self.started_at = TransmitState.SENDING, True, (count + done) % (1 << 32)
        while self.state == TransmitState.SENDING and done < alive:
            if not self._queue.parts:
                self._stop(Outcome.UNDERRUN)
                break
            samples, last = self._queue.take(alive - done)
            dac[done : done + len(samples)] = samples
            done += len(samples)
            self.amplifier = done == length
            if last:
                self.state, self.outcome, self.ended = TransmitState.IDLE, Outcome.DONE, True
        if self._active and alive < length:
            self._stop(Outcome.HOST_LOST)
        return dac

    @property
    def _active(self) -> bool:
        return self.state in (TransmitState.WAITING, TransmitState.SENDING)

    def _stop(self, outcome: Outcome) -> None:
        self.state, self.outcome, self.amplifier, self.ended = TransmitState.DRAINING, outcome, False, True
        self.drain()
