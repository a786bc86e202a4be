"""The packets of one turn, and what their heads tell the far end of how long it will last."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from ..._profiles import Profile
from ..tasks import TICK_S
from ..wire.frames import MOST_OVERSTATED
from ..wire.repeats import Original
from .base import Plan
from .request import Departure, Fate
from .sizes import HEADER_BYTES, PACKET_GAP_S

_MOST_STALE = 1.5  # times what is left of its burst, that a repeat's old head may give


@dataclass
class Burst:
    """`to_come` has the packets that it may yet have, and `departures` those that have been filled."""

    turn: int
    to: int
    profile: Profile
    reply_profile: Profile
    added_bytes: int  # to each packet's frames
    max_duty: float
    to_come: deque[Plan]
    departures: list[Departure] = field(default_factory=list)
    promised_s: float = 0.0  # for which the last one said that the burst would go on
    left_bytes: int = 0  # that its request still had, when the last was filled
    answered: bool = False
    seems_to_end_s: float = 0.0  # at the latest, by the old heads of its repeats
    times_reply: bool = True  # whether the reply shows how quick the far end is

    @property
    def sent(self) -> list[Departure]:
        return [departure for departure in self.departures if departure.fate is Fate.SENT]

    @property
    def is_spoilt(self) -> bool:
        return any(departure.fate in (Fate.PUT_OFF, Fate.FAILED) for departure in self.departures)

    @property
    def airtime_s(self) -> float:
        return sum(each.airtime_s for departure in self.sent for each in departure.transmissions)

    def lasts_s(self, size_bytes: int) -> float:
        """As many of the packets to come as so much would take, each at its longest and with its rest."""
        lasts_s = 0.0
        for packet in self.to_come:
            if size_bytes > 0:
                lasts_s += packet.profile.airtime_s(packet.packet_bytes) / self.max_duty + PACKET_GAP_S
                size_bytes -= max(packet.packet_bytes - self.added_bytes - HEADER_BYTES, 1)
        return lasts_s

    def add(self, departure: Departure, left_bytes: int) -> None:
        self.departures.append(departure)
        if departure.frames:
            self.left_bytes = left_bytes
            self._promise()
        departure.left_s = self.promised_s

    def take_repeat(self, earlier: Original) -> bool:
        """Whether an earlier packet may go in the last one's place: the burst must end about when its old head says.

        For that the burst may lose one of its packets to come, and a reply may come somewhat late.
        """
        departure = self.departures[-1]
        each_s = departure.profile.airtime_s(len(earlier.message.payload)) + PACKET_GAP_S
        said_s = earlier.draft.head.left_s
        if not self.promised_s - each_s - TICK_S < said_s < _MOST_STALE * self.promised_s + each_s + TICK_S:
            return False
        while self.promised_s > said_s + TICK_S:
            self.to_come.pop()
            self._promise()
        if said_s > self.promised_s + TICK_S:
            self.seems_to_end_s = max(self.seems_to_end_s, departure.start_s + each_s + MOST_OVERSTATED * said_s)
            self.times_reply &= bool(self.promised_s)
        departure.left_s = said_s
        return True

    def _promise(self) -> None:
        """The transmitter's rest after this packet counts too, or the far end would reply in it."""
        last = self.departures[-1]
        rest_s = last.profile.airtime_s(last.used_bytes + self.added_bytes) * (1 / self.max_duty - 1)
        lasts_s = self.lasts_s(self.left_bytes)
        self.promised_s = lasts_s + rest_s if lasts_s else 0.0
