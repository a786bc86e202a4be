"""What this modem owes a neighbour: a word on each message that it has heard part of since its last reply."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..access.request import Departure, Manner, Request
from ..wire.frames import MAX_BURST, Ack, Data, Gaps, Heard, Status
from ..wire.wire import Arrival
from . import spans

_MOST_EARLIER = 127
_BYTES_TO_A_GAP = 12  # of the packet's room, so that gaps leave most of a slot to others


@dataclass(frozen=True)
class _Lack:
    """A reply that said that bytes were missing after a turn."""

    turn: int = -1
    heard_s: float = -math.inf
    sent_s: float = -math.inf


@dataclass(eq=False, kw_only=True)
class Acknowledgements(Request):
    """An `Ack` also covers the kept messages just before it, so it makes good an earlier one that was lost."""

    manner: Manner = Manner.REPLY
    origin: int  # of the messages
    standing: Callable[[Data], tuple[Status, spans.Spans]]
    report: Callable[[int], Heard | None]
    also: Request  # it takes the room that is left, which saves it a packet
    owed: dict[int, Data] = field(default_factory=dict)  # the latest piece of each, by id
    turn: int = 0
    heard_s: float = -math.inf  # when the packet that gave that turn began
    sent_s: float = 0.0
    _lacked: _Lack = field(default_factory=_Lack)

    @property
    def waiting_bytes(self) -> int:
        return len(self.owed)

    def fill(self, departure: Departure) -> None:
        for data in sorted(self.owed.values(), key=lambda data: (not self._is_kept(data), -data.id)):
            if data.id in self.owed and not self._add(data, departure):
                return
        if heard := self.report(self.to):
            departure.add(heard)
        self.also.fill(departure)

    def has_denied(self, arrival: Arrival) -> bool:
        """Whether it was decoded so late that a reply has already reported it lost."""
        lack = self._lacked
        return arrival.packet.time_s < (lack.sent_s if arrival.head.turn == lack.turn else lack.heard_s)

    def _add(self, data: Data, departure: Departure) -> bool:
        status, missing = self.standing(data)
        origin = 0 if self.origin == self.to else self.origin + 1
        earlier = 0
        frame: Ack | Gaps
        if status == Status.WHOLE:
            while earlier < min(_MOST_EARLIER, data.id) and self._is_kept(replace(data, id=data.id - earlier - 1)):
                earlier += 1
            frame = Ack(to=self.to, id=data.id, turn=self.turn, earlier=earlier, origin=origin)
        else:
            gaps = spans.pack(missing, min(max(departure.capacity_bytes // _BYTES_TO_A_GAP, 1), MAX_BURST + 2))
            frame = Gaps(to=self.to, id=data.id, turn=self.turn, status=status, origin=origin, data=gaps)
        if not departure.add(frame):
            return False
        self.owed = {other: piece for other, piece in self.owed.items() if not data.id - earlier <= other <= data.id}
        self.sent_s = departure.start_s
        if missing:
            self._lacked = _Lack(self.turn, max(self.heard_s, self._lacked.heard_s), self.sent_s)
        return True

    def _is_kept(self, data: Data) -> bool:
        return self.standing(data)[0] == Status.WHOLE
