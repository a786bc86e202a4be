"""Sleeping on the interrupt, and learning the fabric's state from the report that comes with it."""

from __future__ import annotations

import math

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import Backend
from pynq_modem._fabric.bus import Bus, nearest_sample
from pynq_modem._fabric.registers import Interrupt, Register
from pynq_modem._fabric.state import State, state_of

_LATE_INTERRUPT_S = 0.002  # after which `wait` does without it
_EVERY_INTERRUPT = (1 << reg.IRQ_ENABLE.width) - 1
_REPORT_BYTES = 4 * len(reg.REPORTED)
_CHANGE_NO_REPORT = {reg.ALARM, reg.IRQ_CLEAR, reg.TX_WATCHDOG}


class Reporting(Bus):
    """A report that may be older than the last state, or than a change of settings, is never used."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self._report: State | None = None
        self._stale_until: float = math.inf  # a sample
        self._page = backend.allocate(reg.PAGE_BYTES)

    def write(self, register: Register, value: int | None = None, **fields: int) -> None:
        super().write(register, value, **fields)
        if register not in _CHANGE_NO_REPORT:
            self._stale_until = math.inf

    def take_interrupts(self) -> Interrupt:
        """What has happened since the last call."""
        return Interrupt(self._take_interrupts())

    def wait(self, until_sample: int) -> Interrupt:
        """Sleep until the counter reaches this sample, or any other interrupt comes, and `take_interrupts`."""
        self.write(reg.ALARM, until_sample % (1 << 32))
        now = nearest_sample(self.read(reg.SAMPLE_LOW), until_sample)
        self.backend.sleep(max(until_sample - now, 0) / reg.RATE_HZ + _LATE_INTERRUPT_S)
        raised = self._take_interrupts()
        if raised & Interrupt.ALARM.value:
            words = self._page.get(0, _REPORT_BYTES).view("<u4").tolist()
            self._report = state_of(words, nearest_sample(words[-1], now))
        return Interrupt(raised)

    def state(self) -> State:
        """As it was at the alarm that ended `wait`, or with no such report as it is now."""
        state, self._report = self._report, None
        if not state or state.sample <= self._stale_until:
            sample = self.sample_count()  # first, so that the rest is no older
            state = state_of([self.read(register) for register in reg.REPORTED[:-1]], sample)
        self._stale_until = state.sample
        return state

    def _start_reports(self) -> None:
        self.write(reg.IRQ_ENABLE, _EVERY_INTERRUPT)
        self.write(reg.REPORT, enable=1, page=self._page.page)

    def _take_interrupts(self) -> int:
        raised = self.read(reg.IRQ_STATUS)
        self.write(reg.IRQ_CLEAR, raised)
        return raised
