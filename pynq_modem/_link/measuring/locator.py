"""Gathers the ranges for a position: those that the access finds by itself, or else by pinging each anchor."""

from __future__ import annotations

import math

from ..._errors import ModemError
from ..access.medium import Medium
from ..context import Context
from ..neighbours import Range
from ..tasks import Steps
from .calls import Calls
from .position import Position, locate

_FRESH_CYCLES = 3.2
_ROUNDS = 2  # of pings: the second tells how the vehicle moves
_LEAST_ERROR_M = 0.04  # of a range: an echo that close behind the direct sound cannot be told from it


class Locator:
    """One attempt at a position. It keeps what it has found, so a timeout loses nothing."""

    def __init__(self, context: Context, medium: Medium) -> None:
        self._context = context
        self._every_s = medium.access.ranges_every_s
        self._pinged: list[Range] = []
        slots = context.settings.slots
        self._anchors = [at for at in context.settings.anchors if at != context.address and (at in slots or not slots)]
        if len(self._anchors) < 3:
            raise ModemError(
                f"A position needs three anchors{' with slots' * bool(slots)}, and the link knows "
                f"{len(self._anchors)}. Give each one's address, x, y and depth in the key anchors."
            )

    def gather(self, calls: Calls) -> Steps[None]:
        """A silent anchor is not asked again."""
        if self._every_s:
            yield from self._context.tasks.until(self._overheard, poll_s=0.1)
            return
        to_ping = _ROUNDS * self._anchors
        while to_ping:
            address = to_ping.pop(0)
            if found := (yield from calls.ping(address, retries=1, more=bool(to_ping))):
                self._pinged.append(found)
            else:
                to_ping = [other for other in to_ping if other != address]

    def solve(self, depth_m: float) -> Position | None:
        ranges = self._pinged or self._overheard()
        if len({one.address for one in ranges}) < 3:
            return None
        low_hz, high_hz = self._context.modem.profile.band_hz
        resolution_m = self._context.hooks.sound_speed_mps / (high_hz - low_hz)
        return locate(ranges, self._context.settings.anchors, depth_m, math.hypot(_LEAST_ERROR_M, resolution_m / 2))

    def _overheard(self) -> list[Range]:
        """The recent ones, once three anchors have been heard twice."""
        if not self._every_s:
            return []
        since_s = self._context.now_s - _FRESH_CYCLES * self._every_s - 0.5
        recent = [[one for one in self._context.neighbours[at].ranges if one.time_s > since_s] for at in self._anchors]
        return [one for ranges in recent for one in ranges] if sum(len(ranges) >= 2 for ranges in recent) >= 3 else []
