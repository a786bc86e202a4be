"""Timed transmission, and every way in which it stops."""

from __future__ import annotations

import numpy as np

from pynq_modem._fabric.model.up_converter import UpConverter
from pynq_modem._fabric.registers import Outcome, TransmitState

AMPLIFIER_LEAD = 256  # samples


class Transmitter:
    """The transmitter's state machine."""

    def __init__(self) -> None:
        self.state, self.outcome = TransmitState.IDLE, Outcome.NONE
        self.started, self.started_at = False, 0
        self.watchdog = 0
        self.amplifier = False
        self.ended = False  # since the core last looked
        self._samples: np.ndarray | UpConverter = np.zeros(0, np.int16)
        self._sent = 0

    @property
    def active(self) -> bool:
        return self.state != TransmitState.IDLE

    def arm(self, samples: np.ndarray | UpConverter) -> None:
        self.state, self.outcome, self.started = TransmitState.WAITING, Outcome.NONE, False
        self._samples, self._sent = samples, 0

    def stop(self, outcome: Outcome) -> None:
        if self.active:
            self.state, self.outcome, self.amplifier, self.ended = TransmitState.IDLE, outcome, False, True

    def run(self, count: int, length: int, start: int) -> np.ndarray:
        """The samples numbered from `count`."""
        dac = np.zeros(length, np.int16)
        done, alive = 0, min(length, self.watchdog)
        self.watchdog -= alive
        self.amplifier = False
        if self.state == TransmitState.WAITING and len(self._samples):
            ahead = (start - count) % (1 << 32)
            done = 0 if ahead >= 1 << 31 else ahead
            self.amplifier = done - (length - 1) < AMPLIFIER_LEAD
            if done < alive:
                self.state, self.started, self.started_at = TransmitState.SENDING, True, (count + done) % (1 << 32)
        if self.state == TransmitState.SENDING and done < alive:
            samples = self._samples[self._sent : self._sent + alive - done]
            dac[done : done + len(samples)] = samples
            self._sent += len(samples)
            if self._sent == len(self._samples):
                self.stop(Outcome.DONE)
            self.amplifier = done + len(samples) == length
        if alive < length:
            self.stop(Outcome.HOST_LOST)
        return dac
