"""A port's telemetry. It has no queue here: the port is asked for it as a packet is filled, so it is the newest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..access.medium import Medium
from ..access.request import Departure, Fate, Request
from ..access.schedule import SLOT_FRAME_BYTES
from ..wire.frames import Telemetry, pack_frame

_UNTIMED_BYTES = 256  # outside a slot, a longer packet would keep a command waiting


class Room:
    """What is left of a packet. A datagram goes in it whole, and is neither acknowledged nor repeated."""

    def __init__(self, departure: Departure, is_shared: bool) -> None:
        self._departure = departure
        self._capacity_bytes = departure.capacity_bytes
        if not departure.timed:
            self._capacity_bytes = min(self._capacity_bytes, _UNTIMED_BYTES)
        self.is_shared = is_shared and departure.timed  # whether messages wait for the rest of this slot

    def spare_bytes(self, frames: Sequence[Telemetry]) -> int:
        """What would be left after these. Less than none means that they do not fit."""
        return self._capacity_bytes - self._departure.used_bytes - self._size(frames)

    def could_hold(self, frame: Telemetry) -> bool:
        """Whether it would fit if the packet held nothing but a slot's opening."""
        return self._size([frame]) <= self._capacity_bytes - SLOT_FRAME_BYTES

    def add(self, frames: Sequence[Telemetry]) -> None:
        """They must fit."""
        self._departure.add(*frames)

    def _size(self, frames: Sequence[Telemetry]) -> int:
        return sum(len(pack_frame(frame, frames[:at], self._departure.to)) for at, frame in enumerate(frames))


@dataclass(eq=False, kw_only=True)
class Feed(Request):
    """`source` fills a room, and says whether it has more. Hold the modem's lock to `offer` or `close`."""

    source: Callable[[Room], bool]
    medium: Medium
    wake: Callable[[], None]
    _offered: bool = False
    _last: Departure | None = None

    def offer(self) -> None:
        """The port has something new."""
        if not self._offered:
            self._offered = True
            self.wake()

    def close(self) -> None:
        self.ended = True

    @property
    def waiting_bytes(self) -> int:
        """One packet at a time, so that telemetry never makes a burst. What a slot leaves over is no backlog."""
        last = self._last
        has_its_turn = last and last.fate is Fate.PENDING and not (last.timed and last.transmissions)
        return int(self._offered and not has_its_turn)

    def fill(self, departure: Departure) -> None:
        self._last = departure
        self._offered = self.source(Room(departure, self.medium.others_wait(self)))
