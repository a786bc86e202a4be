"""The transmit queue: order, start times and the duty limit."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable

from .._errors import ModemError
from .._fabric.driver import LEAD_SAMPLES, Driver
from .._fabric.registers import RATE_HZ, Outcome
from .transmission import QueueFull, Transmission
from .utc import Utc

MAX_QUEUED, MAX_QUEUED_S = 256, 60.0
_CLEARANCE_S = 0.04  # for the next transmission to be loaded
_FAULTS = {
    Outcome.UNDERRUN: "its samples did not reach the fabric in time",
    Outcome.HOST_LOST: "the fabric stopped it, as the program stood still for 3 s",
    Outcome.ABORTED: "the fabric was told to stop",
}


class Sender:
    """Timed transmissions keep their times, and the others go in order, wherever they fit between those."""

    def __init__(self, driver: Driver, utc: Utc, emit: Callable[[Transmission], object]) -> None:
        self._driver, self._utc, self._emit = driver, utc, emit
        self._ids = itertools.count(1)
        self._last_start_s, self._last_airtime_s = 0.0, 0.0
        self.queue: list[Transmission] = []
        self.loaded: Transmission | None = None
        self.spans: deque[tuple[int, int]] = deque(maxlen=MAX_QUEUED)  # first and end sample of the latest
        self.max_duty = 1.0

    def require_room(self, airtime_s: float) -> None:
        if len(self.queue) >= MAX_QUEUED or airtime_s + sum(item.airtime_s for item in self.queue) > MAX_QUEUED_S:
            raise QueueFull(
                f"The transmit queue is full: it holds {MAX_QUEUED} packets or {MAX_QUEUED_S:g} s of sound. "
                "Wait for earlier ones to go."
            )

    def add(self, item: Transmission) -> None:
        self.require_room(item.airtime_s)
        item.id = next(self._ids)
        self.queue.append(item)
        self._emit(item)
        self._load_next(self._driver.sample_count())

    def cancel(self, item: Transmission, state: str = "cancelled", error: str | None = None) -> bool:
        if item is self.loaded:
            self._driver.abort()
            first, end = self.spans.pop()
            self.spans.append((first, max(first, min(end, self._driver.sample_count()))))
        elif item not in self.queue:
            return False
        self._finish(item, state, error)
        return True

    def cancel_all(self) -> None:
        for item in [*self.queue, *filter(None, [self.loaded])]:
            self.cancel(item)

    def poll(self, now: int) -> None:
        if self.loaded:
            self._follow(self.loaded)
        if self.queue:
            self._load_next(now)

    def _follow(self, item: Transmission) -> None:
        status = self._driver.transmit_status()
        if status.start_sample is not None and item.state == "queued":
            if item.start_s is not None and status.start_sample != round(item.start_s * RATE_HZ):
                self.cancel(item, "failed", "it started late, and was stopped; ask further ahead")
                return
            # The state goes last, as other threads read it with no lock.
            item.start_s = status.start_sample / RATE_HZ
            vars(item).update(self._utc.stamp(status.start_sample), state="sending")
            self._emit(item)
        if item is self.loaded and status.outcome != Outcome.NONE:
            error = _FAULTS.get(status.outcome)
            if error and (fault := getattr(self._driver.backend, "last_fault", None)):
                error += f" (the last DMA fault: {fault})"
            self._finish(item, "failed" if error else "done", error)

    def _finish(self, item: Transmission, state: str, error: str | None) -> None:
        if item is self.loaded:
            first, end = self.spans[-1]
            self.loaded = None
            if end > first:
                self._last_start_s, self._last_airtime_s = first / RATE_HZ, (end - first) / RATE_HZ
        else:
            self.queue.remove(item)
        item.error, item._samples, item.state = error, None, state
        self._emit(item)

    def _load_next(self, now: int) -> None:
        soonest_s = (now + LEAD_SAMPLES) / RATE_HZ
        rested_s = self._last_start_s + self._last_airtime_s / self.max_duty
        for item in [item for item in self.queue if item.start_s is not None]:
            if item.start_s is not None and item.start_s < soonest_s:
                self.cancel(item, "failed", "its start time passed while the transmitter was busy")
            elif item.start_s is not None and item.start_s < rested_s:
                self.cancel(item, "failed", f"max_duty keeps the transmitter resting until {rested_s:.3f} s")
        if self.loaded or not self.queue:
            return
        timed = min((i for i in self.queue if i.start_s is not None), key=lambda i: i.start_s or 0, default=None)
        due_s = timed.start_s if timed and timed.start_s else float("inf")
        first = next((item for item in self.queue if item.start_s is None), None)
        if first and rested_s <= soonest_s < due_s - first.airtime_s / self.max_duty - _CLEARANCE_S:
            self._load(first, None)
        elif timed and due_s - soonest_s < 0.1 + 0.05 * timed.airtime_s:  # a long one takes a while to copy
            self._load(timed, round(due_s * RATE_HZ))

    def _load(self, item: Transmission, start: int | None) -> None:
        if item._samples is None or not self._driver.can_transmit():
            return
        try:
            self._driver.transmit(item._samples, start)
        except ModemError as error:
            self._finish(item, "failed", str(error))
            return
        first = self._driver.sample_count() + LEAD_SAMPLES if start is None else start
        self.spans.append((first, first + len(item._samples)))
        self.queue.remove(item)
        self.loaded, item._samples = item, None
