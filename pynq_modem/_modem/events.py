"""Subscribers and timers. The modem posts events under its own lock, and callbacks run only after it lets go."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .hooks import Gate

_log = logging.getLogger("pynq_modem")


@dataclass(frozen=True)
class Changed:
    """The event of a change of settings."""

    settings: dict[str, Any]
    time_s: float


@dataclass(order=True)
class Timer:
    """A callback that waits for its time."""

    time_s: float
    order: int
    callback: Callable[[], object] | None = field(compare=False)

    def cancel(self) -> None:
        self.callback = None


class Events:
    """An event that no subscriber claims goes to `unclaimed`."""

    def __init__(self, realtime: bool, unclaimed: Callable[[object], None]) -> None:
        self._realtime, self._unclaimed = realtime, unclaimed
        self.lock = threading.RLock()  # callbacks hold it, so they run one at a time
        self.gate: Gate | None = None
        self._posted: deque[object] = deque()
        self._subscribers: tuple[Callable[[Any], object], ...] = ()
        self._timers: list[Timer] = []
        self._order = itertools.count()

    @property
    def due_s(self) -> float:
        """When `run_timers` next has work."""
        if self._posted:
            return 0.0
        soonest = self._timers[:1]  # another thread may take it
        return soonest[0].time_s if soonest else math.inf

    def post(self, event: object) -> None:
        self._posted.append(event)

    def deliver(self) -> None:
        """Deliver what was posted. If the caller holds `lock`, that waits for its callback's end or the next poll.

        So a callback is never entered again from inside itself, or from the middle of its owner's work.
        """
        if self._posted and not self.lock._is_owned():  # type: ignore[attr-defined]
            with self.lock:
                self._deliver_posted()

    def emit(self, event: object) -> None:
        """Deliver this one event at once."""
        with self.lock:
            claims = [self._call(callback, event) is True for callback in self._subscribers]
            if not any(claims):
                self._unclaimed(event)

    def run_timers(self, now_s: float) -> None:
        """Deliver what was posted, and then call the timers that are due."""
        with self.lock:
            self._deliver_posted()
            while self._timers and (self._timers[0].time_s <= now_s or not self._timers[0].callback):
                if callback := heapq.heappop(self._timers).callback:
                    self._call(callback)
                    self._deliver_posted()

    def subscribe(self, callback: Callable[[Any], object]) -> Callable[[], None]:
        def unsubscribe() -> None:
            with self.lock:
                self._subscribers = tuple(other for other in self._subscribers if other is not callback)

        with self.lock:
            self._subscribers += (callback,)
        return unsubscribe

    def call_at(self, time_s: float, callback: Callable[[], object]) -> Timer:
        with self.lock:
            timer = Timer(time_s, next(self._order), callback)
            heapq.heappush(self._timers, timer)
        return timer

    def cancel_timers(self) -> None:
        with self.lock:
            self._timers.clear()

    def _deliver_posted(self) -> None:
        while self._posted:
            event = self._posted.popleft()
            if self.gate:
                self._call(self.gate.on_event, event)
            else:
                self.emit(event)

    def _call(self, callback: Callable[..., object], *args: object) -> object:
        """Nobody's callback may stop a modem in the field. On a simulated clock, whoever waits gets the error."""
        try:
            return callback(*args)
        except Exception as error:
            if not self._realtime:
                raise RuntimeError(f"A callback of the modem failed: {error}") from error
            _log.exception("A callback of the modem failed")
            return None
