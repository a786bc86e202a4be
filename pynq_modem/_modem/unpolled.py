"""A modem in water that carries whole packets."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .._packet_water import InPacketWater
from .._profiles import Profile
from .._receiver import Workers
from .events import Timer
from .local import LocalModem
from .settings import ModemSettings, ProfileLike


class UnpolledModem(LocalModem):
    """It tells its front end when its timers and its queue next need it, and sleeps until then."""

    front_end: InPacketWater

    def __init__(self, front_end: InPacketWater, settings: ModemSettings, sound_speed_mps: float) -> None:
        front_end.require_address(settings.address)
        super().__init__(front_end, settings, False, Workers(), sound_speed_mps)
        self.keep_no_missed()  # their samples would have to be made

    @property
    def time_s(self) -> float:
        return self.front_end.sample_count() / self.rate_hz

    def call_at(self, time_s: float, callback: Callable[[], object]) -> Timer:
        timer = super().call_at(time_s, callback)
        self.front_end.wake_at(time_s)
        return timer

    def configure(self, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Profile:
        self.front_end.require_address(self.settings.changed(profile, keys).address)
        return super().configure(profile, keys)

    def poll(self) -> None:
        try:
            super().poll()
        finally:
            self._plan()

    def _wait(self, predicate: Callable[[], object], deadline_s: float) -> None:
        self.front_end.wait_for(predicate, deadline_s)

    def _tune(self) -> None:
        self.front_end.address = self.settings.address
        super()._tune()

    @contextmanager
    def changing(self) -> Iterator[None]:
        try:
            with super().changing():
                yield
        finally:
            self._plan()

    def _plan(self) -> None:
        with self.front_end.lock:
            self.front_end.wake_at(min(self._events.due_s, self._queue.due_s))
