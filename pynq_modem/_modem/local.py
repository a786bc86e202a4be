"""A modem on this computer. It joins a front end, the sender, the reception and the events."""

from __future__ import annotations

import itertools
import logging
import math
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _kernels
from .._bearing.array import Array
from .._bearing.attitude import Attitude, Attitudes
from .._errors import ModemError
from .._front_ends.base import POLL_S, FrontEnd
from .._packet import Packet
from .._profiles import Profile
from .._receiver import Workers
from .._settings import number, require_range
from .._water.motion import Place, Position
from .bursts import BurstRequest, read_burst
from .capture import Capture
from .clip import Clip
from .events import Changed, Events, Timer
from .hooks import Gate
from .reception import Reception
from .sender import Sender, future_s
from .settings import ModemSettings, ProfileLike
from .transmit_queue import TransmitQueue
from .unread import Unread
from .utc import Utc

_COUNTERS = ("received", "by_fabric", "failed", "over_budget", "resets")
_CLIP_S = 0.25

_OPENED: weakref.WeakKeyDictionary[object, Iterator[int]] = weakref.WeakKeyDictionary()  # counts modems, by clock

_log = logging.getLogger("pynq_modem")


class LocalModem:
    """It is the `Device` behind a `Modem`, and the `Hooks` of the link and the servers.

    Its state is guarded by the front end's lock, under which no callback runs and nothing waits.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        settings: ModemSettings,
        hears_own: bool,
        workers: Workers,
        sound_speed_mps: float,
        array: Array | None = None,
    ) -> None:
        self.front_end, self.settings, self.sound_speed_mps = front_end, settings, sound_speed_mps
        self.rate_hz, self.realtime = front_end.rate_hz, front_end.clock.realtime
        self._polled_s = 0.0
        self._next_second_s = 0.0
        self.closed, self._last_fault, self._just_reset = False, "", False
        self.number = next(_OPENED.setdefault(front_end.clock, itertools.count()))
        self._unread = Unread()
        self._drops_told = 0
        self._events = Events(self.realtime, self._keep_unclaimed)
        self.lock, self.emit = self._events.lock, self._events.emit
        self.subscribe = self._events.subscribe
        self._utc = Utc(front_end)
        self._queue = TransmitQueue(front_end, self._utc, self._events.post)
        self._sender = Sender(self, self._queue)
        self.send = self._sender.send
        self.send_samples = self._sender.send_samples
        self.transmit = self._sender.transmit
        self.transmit_samples = self._sender.transmit_samples
        self.cancel_all = self._sender.cancel_all
        self.stop_sending = self._sender.stop
        own = None if hears_own else self._queue
        self.reception = Reception(front_end, own, self._utc, self._events.post, workers, sound_speed_mps, array)
        self._attitudes = Attitudes()
        self.attitude_at = self._attitudes.at
        self.stamp, self.clip, self.require_room = self._utc.stamp, self.reception.clip, self._queue.require_room
        front_end.start(self._begin, self.poll)

    # What the link and the servers see

    @property
    def gate(self) -> Gate | None:
        return self._events.gate

    @gate.setter
    def gate(self, gate: Gate | None) -> None:
        self._events.gate = gate

    @property
    def time_s(self) -> float:
        return self._polled_s

    def call_at(self, time_s: float, callback: Callable[[], object]) -> Timer:
        return self._events.call_at(time_s, callback)

    def listen_for_link(self, profiles: tuple[Profile, ...]) -> None:
        with self.changing():
            if profiles != self.settings.for_link and not self.closed:
                self.settings = replace(self.settings, for_link=profiles)
                self._tune()

    def new_id(self) -> int:
        return next(self._queue.ids)

    @property
    def busy(self) -> bool:
        return self.reception.busy

    @property
    def gain_db(self) -> float:
        return self.reception.gain_db

    @property
    def heard_until_s(self) -> float:
        return self.reception.history.end_s

    @property
    def counters(self) -> Mapping[str, int]:
        counted = {name: self.reception.counts[name] for name in _COUNTERS}
        return {"sent": self._queue.sent, **counted, "unread_dropped": self._unread.dropped}

    @property
    def sending(self) -> bool:
        return bool(self._queue.loaded or self._queue.waiting)

    @property
    def free_s(self) -> float:
        return self._queue.free_s(self.time_s)

    def samples(self, start_s: float, duration_s: float) -> Capture:
        capture = self.clip(start_s, duration_s).capture()
        return replace(capture, samples=np.atleast_2d(capture.samples)[0])

    def keep_no_missed(self) -> None:
        self.reception.keeps_missed = False

    def wait_for(self, predicate: Callable[[], object], timeout_s: float | None = None) -> bool:
        deadline_s = math.inf
        if timeout_s not in (None, math.inf):
            require_range("timeout_s", timeout_s := number("timeout_s", timeout_s), 0, math.inf)
            deadline_s = self.time_s + timeout_s - 0.5 / self.rate_hz
        try:
            self._wait(lambda: predicate() or self.closed or self.time_s >= deadline_s, deadline_s)
        except KeyboardInterrupt:
            self.cancel_all()
            raise
        if predicate():
            return True
        self.require_open()
        return False

    # What Modem sees

    @property
    def profile(self) -> Profile:
        return self.settings.profile

    @property
    def position_m(self) -> Place:
        return self.front_end.position_m

    def move(self, position_m: Position, velocity_mps: Place) -> None:
        self.front_end.move(position_m, velocity_mps)

    def orient(self, attitude: Attitude) -> None:
        self.front_end.turn(attitude)
        self._attitudes.note(self.time_s, attitude)

    def own_keys(self) -> dict[str, Any]:
        return self.settings.to_dict()

    def status(self) -> dict[str, Any]:
        """It takes no lock, so it answers at once."""
        front_end, meter, own = self.front_end, self.reception.meter, self.front_end.status()
        return {
            "backend": front_end.name,
            "rate_hz": self.rate_hz,
            "kernels": _kernels.in_use(),
            "hydrophones": front_end.stream.channels,
            **(gate.status() if (gate := self.gate) else _without_gate(self.profile)),
            "profile": self.settings.profile.name,
            **self.settings.to_dict(),
            "time_s": self.time_s,
            **self.stamp(self.time_s),
            "sending": bool(self._queue.loaded),
            "queued": len(self._queue.waiting),
            "busy": self.busy,
            "noise_db": round(meter.noise_db, 1),
            "band_snr_db": round(meter.band_snr_db, 1),
            "peak_db": round(meter.peak_db, 1),
            "held_peak_db": round(meter.held_peak_db, 1),
            "clipped_s": round(meter.clipped_readings * POLL_S, 2),
            "gain_now_db": self.gain_db,
            **self.counters,
            "lost_samples": front_end.lost_samples,
            **{"last_reload_s": 0.0, "dma_faults": 0, **own},
            "last_fault": self._last_fault or own.get("last_fault"),
        }

    def configure(self, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Profile:
        with self.changing():
            self.require_open()
            settings = self.settings = self.settings.changed(profile, keys)
            self._tune()
            described = {"profile": settings.profile.name, **settings.profile.keys, **settings.to_dict()}
            self._events.post(Changed(described, self.time_s))
        return settings.profile

    def sleep(self, seconds: float) -> None:
        self.wait_for(lambda: False, seconds)

    def receive(self, timeout_s: float | None) -> Packet | None:
        if (dropped := self._unread.dropped) > self._drops_told:
            self._drops_told = dropped
            warnings.warn(f"{dropped} packets were missed so far: the disk had no room for unread ones.", stacklevel=3)
        began_s, left_s = self.time_s, timeout_s
        while self.wait_for(lambda: len(self._unread), left_s):
            if packet := self._unread.take():  # or another thread took it
                return packet
            left_s = None if timeout_s is None else max(timeout_s - (self.time_s - began_s), 0)
        return None

    def read_burst(self, request: BurstRequest, timeout_s: float | None) -> np.ndarray | None:
        with self.front_end.lock:
            self.require_open()
            request = replace(request, start_s=future_s(self.front_end, request.start_s))
        return read_burst(self.front_end, request, lambda done: self.wait_for(done, timeout_s), lambda: self.closed)

    def clips(self, duration_s: float) -> Iterator[Clip]:
        reader, readers, history = object(), self.reception.readers, self.reception.history
        with self.front_end.lock:
            self.require_open()
            readers[reader] = start_s = max(self.time_s, history.end_s)
        first, step = round(start_s * self.rate_hz), round(_CLIP_S * self.rate_hz)
        end = first + round(duration_s * self.rate_hz)
        try:
            for at in range(first, end, step):
                readers[reader], stop = at / self.rate_hz, min(at + step, end)
                self.wait_for(lambda stop=stop: history.end >= stop)  # type: ignore[misc]
                yield Clip(history.stream, at, stop, history.pieces(at, stop))
        finally:
            with self.front_end.lock:
                del readers[reader]

    def missed(self) -> list[tuple[str, Capture]]:
        with self.front_end.lock:
            missed = list(self.reception.missed)
            self.reception.missed.clear()
        return [(failure.reason, clip.capture()) for failure, clip in missed]

    def close(self) -> None:
        self.front_end.stop()
        self._sender.close_gate()
        with self.changing():
            if self.closed:
                return
            self.closed = True
            try:
                self._queue.cancel_all()
            finally:
                self.reception.close()
                self.front_end.close()
        self._events.cancel_timers()

    def require_open(self) -> None:
        if self.closed:
            raise ModemError("The modem is closed. Open it again with Modem.open.")

    def __repr__(self) -> str:
        return f"<Modem {self.settings.address}: {self.profile.name} on {self.front_end.name}>"

    # What moves it on

    def poll(self) -> None:
        """Catch up with the front end. After a fault it resets the front end and goes on."""
        with self.front_end.lock:
            if self.closed:
                return
            try:
                self._catch_up()
            except ModemError as error:
                self._recover(error)
        self._events.run_timers(self.time_s)

    def _wait(self, predicate: Callable[[], object], deadline_s: float) -> None:
        """The predicate holds by the deadline at the latest."""
        self.front_end.clock.wait_for(predicate)

    def _catch_up(self) -> None:
        before_s = self._polled_s
        now_s = self._polled_s = self.front_end.sample_count() / self.rate_hz
        self._queue.poll()
        self.reception.poll(now_s, sending=bool(self._queue.sent_during(before_s - POLL_S, now_s)))
        self._just_reset &= now_s == before_s
        if now_s >= self._next_second_s:
            self._next_second_s = now_s + 1
            self._utc.update()

    def _recover(self, error: ModemError) -> None:
        if self._just_reset:
            raise error
        _log.warning("Resetting the %s front end: %s", self.front_end.name, error)
        self._last_fault, self._just_reset = str(error), True
        self.reception.counts["resets"] += 1
        for item in list(self._queue.loaded):
            self._queue.cancel(item, "failed", str(error))
        self.front_end.reset()
        self._begin()

    def _begin(self) -> None:
        self._polled_s = self.front_end.sample_count() / self.rate_hz
        self._utc.update()
        self.front_end.set_gain(self.gain_db)
        self._tune()

    def _tune(self) -> None:
        self._queue.max_duty = self.settings.max_duty
        self.reception.tune(self.settings, self.time_s)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Hold the modem's state, and then deliver the events that the change posted."""
        with self.front_end.lock:
            yield
        self._events.deliver()

    def _keep_unclaimed(self, event: object) -> None:
        if isinstance(event, Packet):
            self._unread.put(event)


def _without_gate(profile: Profile) -> dict[str, Any]:
    return {"key": False, "max_payload_bytes": profile.max_payload_bytes, "bytes_per_s": None}
