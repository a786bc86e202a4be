"""The transmit queue: order, start times and the duty limit."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._errors import ModemError
from .._front_ends.base import FrontEnd, Progress, Sound
from .._receiver import LATEST_ECHO_S, Loudness
from .transmission import QueueFull, Transmission
from .utc import Utc

MAX_QUEUED, MAX_QUEUED_S = 256, 60.0
_CLEARANCE_S = 0.04  # for the next transmission to be loaded
_LOAD_SHARE = 0.05  # of its airtime: a long one takes a while to copy, and so is loaded earlier
_FADING_DB = -2.0  # that the water may add to a fall in level


@dataclass(eq=False)
class Span:
    """When a transmission is or was in the air."""

    start_s: float
    end_s: float
    payload: bytes
    loudness: Loudness | None = None  # of a packet


class TransmitQueue:
    """Timed transmissions keep their times, and the others go in order, wherever they fit between those."""

    def __init__(self, front_end: FrontEnd, utc: Utc, post: Callable[[Transmission], object]) -> None:
        self._front_end, self._utc, self._post = front_end, utc, post
        self.ids = itertools.count(1)
        self.waiting: dict[Transmission, Sound] = {}
        self.loaded: dict[Transmission, tuple[Span, Callable[[], Progress]]] = {}
        self.spans: deque[Span] = deque(maxlen=MAX_QUEUED)  # of the latest
        self.max_duty = 1.0
        self.sent = 0

    @property
    def rested_s(self) -> float:
        """When the transmitter has ended what it was given, and its rest after that."""
        last = self.spans[-1] if self.spans else Span(0.0, 0.0, b"")
        return last.start_s + (last.end_s - last.start_s) / self.max_duty

    @property
    def due_s(self) -> float:
        """When `poll` may next have work."""
        if self.loaded:
            return min(
                span.start_s if item.state == "queued" else span.end_s for item, (span, _) in self.loaded.items()
            )
        lead_s = self._front_end.lead_samples / self._front_end.rate_hz
        due_s = [self.rested_s if item.start_s is None else self._load_s(item, item.start_s) for item in self.waiting]
        return min(due_s, default=math.inf) - lead_s

    def free_s(self, now_s: float) -> float:
        untimed_s = sum(item.airtime_s for item in list(self.waiting) if item.start_s is None)
        return max(self.rested_s, now_s) + untimed_s / self.max_duty

    def sent_during(self, first_s: float, end_s: float) -> list[Span]:
        recent = itertools.takewhile(lambda span: span.end_s > first_s, reversed(self.spans))
        return [span for span in recent if span.start_s < end_s]

    def require_room(self, airtime_s: float) -> None:
        waiting = list(self.waiting)
        if len(waiting) >= MAX_QUEUED or airtime_s + sum(item.airtime_s for item in waiting) > MAX_QUEUED_S:
            raise QueueFull(
                f"The transmit queue is full: it holds {MAX_QUEUED} packets or {MAX_QUEUED_S:g} s of sound. "
                "Wait for earlier ones to go."
            )

    def add(self, item: Transmission, sound: Sound) -> None:
        self.require_room(item.airtime_s)
        item.id = next(self.ids)
        self.waiting[item] = sound
        self._tell(item)
        self._load_next()

    def cancel(self, item: Transmission, state: str = "cancelled", error: str | None = None) -> bool:
        if item in self.loaded:
            span, follow = self.loaded[item]
            self._front_end.abort(follow)
            span.end_s = min(span.end_s, self._soonest_s)
            if span.end_s <= span.start_s:
                self.spans.remove(span)
        elif item not in self.waiting:
            return False
        self._finish(item, state, error)
        return True

    def cancel_all(self) -> None:
        for item in [*self.waiting, *self.loaded]:
            self.cancel(item)

    def poll(self) -> None:
        for item, (_, follow) in list(self.loaded.items()):
            self._follow(item, follow())
        if self.waiting:
            self._load_next()

    @property
    def _soonest_s(self) -> float:
        return (self._front_end.sample_count() + self._front_end.lead_samples) / self._front_end.rate_hz

    def _follow(self, item: Transmission, progress: Progress) -> None:
        rate_hz = self._front_end.rate_hz
        if progress.start_sample is not None and item.state == "queued":
            if item.start_s is not None and progress.start_sample != round(item.start_s * rate_hz):
                self.cancel(item, "failed", "it started late, and was stopped; ask further ahead")
                return
            # The state goes last, as other threads read it with no lock.
            item.start_s, span = progress.start_sample / rate_hz, self.loaded[item][0]
            span.start_s, span.end_s = item.start_s, item.start_s + item.airtime_s
            vars(item).update(self._utc.stamp(item.start_s), state="sending")
            self._tell(item)
        if progress.over:
            self._finish(item, "failed" if progress.error else "done", progress.error)

    def _finish(self, item: Transmission, state: str, error: str | None) -> None:
        self.loaded.pop(item, None)
        self.waiting.pop(item, None)
        self.sent += state == "done"
        item.error, item.state = error, state
        self._tell(item)

    def _tell(self, item: Transmission) -> None:
        self._post(replace(item, _live=item))

    def _load_next(self) -> None:
        soonest_s = self._soonest_s
        timed = sorted((item for item in self.waiting if item.start_s is not None), key=lambda item: item.start_s or 0)
        due_s = math.inf
        for item in timed:
            assert item.start_s is not None
            if self._load_s(item, item.start_s) < soonest_s:
                self._load_timed(item, item.start_s, soonest_s)
            if item in self.waiting:
                due_s = item.start_s
                break
        first = next((item for item in self.waiting if item.start_s is None), None)
        fits = first and self.rested_s <= soonest_s < due_s - first.airtime_s / self.max_duty - _CLEARANCE_S
        if first and fits and not self._would_pass_for_echo(first, soonest_s):
            self._load(first, None)

    def _load_s(self, item: Transmission, start_s: float) -> float:
        return start_s - self._front_end.load_ahead_s - _LOAD_SHARE * item.airtime_s

    def _would_pass_for_echo(self, item: Transmission, start_s: float) -> bool:
        """The same packet at a lower level waits until it is too late for an echo, which a receiver would drop."""
        recent = self.sent_during(start_s - LATEST_ECHO_S, start_s)
        same = [span for span in recent if span.payload == item.payload]
        if not (same and (new := self._loudness(item))):
            return False
        faded = new.amplified(_FADING_DB)
        alike = (span for span in same if math.isclose(span.end_s - span.start_s, item.airtime_s, rel_tol=1e-3))
        return any(span.loudness and faded.could_echo(span.loudness, start_s - span.start_s) for span in alike)

    def _loudness(self, item: Transmission) -> Loudness | None:
        sound = self.waiting[item]
        return Loudness.of(sound.samples[None], 0, sound.centre_hz or 0.0) if item.profile else None

    def _load_timed(self, item: Transmission, start_s: float, soonest_s: float) -> None:
        half_sample_s = 0.5 / self._front_end.rate_hz
        if start_s + half_sample_s < max(soonest_s, self.spans[-1].end_s if self.spans else 0):
            self.cancel(item, "failed", "its start time passed while the transmitter was busy")
        elif start_s + half_sample_s < self.rested_s:
            self.cancel(item, "failed", f"max_duty keeps the transmitter resting until {self.rested_s:.3f} s")
        else:
            self._load(item, start_s)

    def _load(self, item: Transmission, start_s: float | None) -> None:
        front_end = self._front_end
        if not front_end.can_transmit():
            return
        try:
            follow = front_end.transmit(
                self.waiting[item], None if start_s is None else round(start_s * front_end.rate_hz)
            )
        except ModemError as error:
            self._finish(item, "failed", str(error))
            return
        start_s = self._soonest_s if start_s is None else start_s
        self.spans.append(Span(start_s, start_s + item.airtime_s, item.payload, self._loudness(item)))
        self.loaded[item] = self.spans[-1], follow
        del self.waiting[item]
