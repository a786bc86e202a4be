"""What this modem owes a neighbour: a word on each message that it has heard part of since its last reply."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ..access.request import Departure, Manner, Request
from ..wire.frames import MAX_BURST, Ack, Gaps, Status
from . import spans

_MOST_EARLIER = 127
_BYTES_TO_A_GAP = 12  # of the packet's room, so that gaps leave most of a slot to others


@dataclass(eq=False, kw_only=True)
class Acknowledgements(Request):
    """An `Ack` also covers the kept messages just before it, so it makes good an earlier one that was lost."""

    manner: Manner = Manner.REPLY
    standing: Callable[[int, int], tuple[Status, spans.Spans]]  # of the message with this id and size
    owed: dict[int, int] = field(default_factory=dict)  # sizes, by id
    turn: int = 0
    sent_s: float = 0.0

    @property
    def waiting_bytes(self) -> int:
        return len(self.owed)

    def fill(self, departure: Departure) -> None:
        for number in sorted(self.owed, key=lambda number: (not self._is_kept(number), -number)):
            if number in self.owed and not self._add(number, departure):
                return

    def _add(self, number: int, departure: Departure) -> bool:
        status, missing = self.standing(number, self.owed[number])
        earlier = 0
        frame: Ack | Gaps
        if status is Status.WHOLE:
            while earlier < _MOST_EARLIER and self._is_kept(number - earlier - 1):
                earlier += 1
            frame = Ack(to=self.to, id=number, turn=self.turn, earlier=earlier)
        else:
            most = min(max(departure.capacity_bytes // _BYTES_TO_A_GAP, 1), MAX_BURST + 2)
            frame = Gaps(to=self.to, id=number, turn=self.turn, status=status, data=spans.pack(missing, most))
        if not departure.add(frame):
            return False
        self.owed = {other: size for other, size in self.owed.items() if not number - earlier <= other <= number}
        self.sent_s = departure.start_s
        return True

    def _is_kept(self, number: int) -> bool:
        return self.standing(number, 0)[0] is Status.WHOLE
