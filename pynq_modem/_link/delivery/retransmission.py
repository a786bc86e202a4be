"""Which bytes of one message must go, or go again. It is the same by contention and in time slots.

Bytes are in flight from the filling of their packet until an acknowledgement names that turn or a later one. If none
comes in time, a short message or a single packet is repeated. Of more, the sender first asks what is missing.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..._profiles import Profile
from ..access.request import Departure, Fate
from ..tasks import TICK_S
from . import spans

POLL = (0, 0)  # a piece with no bytes. For an empty message, that is all of it
_MOST_CUTS = 128


@dataclass(eq=False)
class Flight:
    """One piece of a message, in one packet."""

    piece: tuple[int, int]
    departure: Departure
    counted: bool = False
    overdue: bool = False


class _Cut(NamedTuple):
    """How a piece last went, and how many times in a row it has gone so."""

    end: int
    profile: Profile
    left_s: float
    times: int


class Retransmission:
    """With `acknowledged` false, as for a broadcast, bytes are done with once they are sent."""

    def __init__(self, size: int, acknowledged: bool, repeats_whole: bool) -> None:
        self._size = size
        self._acknowledged = acknowledged
        self._repeats_whole = repeats_whole
        self._asks_first = False
        self.missing: spans.Spans = [(0, size)] if size else []
        self.flights: list[Flight] = []
        self.packets = 0
        self.repeats = 0
        self.profile = ""
        self.all_sent_s: float | None = None
        self._sent_to = 0  # every byte before this has gone out
        self._cuts: dict[int, _Cut] = {}  # by each recent piece's first byte
        self._last_turn = -1
        self._lacking: spans.Spans = []  # what the far end has said that it lacks, and has not been sent since
        self._one_way = True  # whether only this link has sent it, and to one modem

    def due(self, may_poll: bool, answering: bool) -> spans.Spans:
        """What could go now. If the far end has every byte and has not said that it is kept, it `may_poll`.

        While the far end is `answering`, new bytes ask what is missing just as well as a poll.
        """
        unsent = self.missing
        for piece in spans.joined(flight.piece for flight in self.flights):
            unsent = spans.without(unsent, *piece)
        if unsent and not self._asks_first and (answering or not self.in_doubt):
            return unsent
        if any(not flight.overdue for flight in self.flights):
            return []
        return [POLL] if self.in_doubt or may_poll or not self.packets else []

    def pieces(self, due: spans.Spans, longest: int, profile: Profile, left_s: float) -> spans.Spans:
        """What to put in a packet that has `left_s` of its burst after it. A lost piece is to go as the same bits.

        So it ends where it did then, and lets others pass until the burst is as near its end as its head said.
        """
        pieces = list(itertools.islice(self._cut(due, longest, profile), _MOST_CUTS))
        timely = [piece for piece, most_s in pieces if most_s > left_s - TICK_S]
        return timely or [piece for piece, _ in pieces]

    def went_once(self, due: tuple[int, int], profile: Profile) -> bool:
        """Whether the piece that these bytes begin with has had one try, and no more, in this waveform."""
        cut = self._cuts.get(due[0])
        return bool(cut and due != POLL and cut.profile == profile and cut.times == 1)

    @property
    def in_doubt(self) -> bool:
        return self._asks_first or any(flight.overdue for flight in self.flights)

    @property
    def would_repeat(self) -> bool:
        due = self.due(may_poll=False, answering=False)
        return bool(self.packets and due) and (due[0] == POLL or due[0][0] < self._sent_to)

    @property
    def cannot_have_arrived(self) -> bool:
        """Whether some bytes are known to be missing still, although all have gone out."""
        lacking = self._lacking
        for flight in self.flights:
            lacking = spans.without(lacking, *flight.piece)
        return self._one_way and bool(lacking)

    def review(self, now_s: float) -> bool:
        """Take in what has become of each packet. True if a reply has just become overdue."""
        late = []
        for flight in self.flights.copy():
            if flight.departure.fate is Fate.PUT_OFF:
                self.flights.remove(flight)
            elif flight.departure.fate is Fate.SENT and not flight.counted:
                self._count(flight)
            if flight in self.flights and flight.counted and not flight.overdue:
                late += [flight] if now_s >= flight.departure.reply_due_s else []
        self._doubt(late)
        return bool(late)

    def hear(self, missing: spans.Spans | None, turn: int) -> list[Flight]:
        """The far end says what it lacked after that turn, or None if it refuses. Gives the flights so settled."""
        settled = [flight for flight in self.flights if flight.counted and flight.departure.turn <= turn]
        self.flights = [flight for flight in self.flights if flight not in settled and flight.piece != POLL]
        if missing is not None:
            self.missing = missing
        self._asks_first = False
        return settled

    def know_lacking(self, turn: int, now_s: float) -> None:
        """What it has just heard was said no sooner than that turn. A late reply says nothing of later copies."""
        if not self.missing:
            self._lacking = []
            if self.all_sent_s is None:  # the far end had the rest from an earlier sending of this file
                self.all_sent_s = now_s
        elif turn >= self._last_turn:
            first, end = self.missing[-1]  # it may stand for several gaps, so only its ends are sure
            self._lacking = spans.without(self.missing, first + 1, max(end - 1, first + 1))

    def start_again(self) -> None:
        """For another modem, which may have none of it."""
        self._one_way = False
        self.missing = [(0, self._size)] if self._size else []
        self.flights = [flight for flight in self.flights if not flight.counted]

    def resume(self, all_sent_s: float) -> None:
        self.all_sent_s = all_sent_s
        self._one_way = False
        self._asks_first = self._acknowledged and not self._repeats_whole

    def passed_over(self, turn: int) -> None:
        """The far end has acknowledged that turn, and said nothing of this message."""
        self._doubt([flight for flight in self.flights if flight.counted and flight.departure.turn <= turn])

    def _count(self, flight: Flight) -> None:
        first, end = flight.piece
        flight.counted = True
        self._last_turn = max(self._last_turn, flight.departure.turn)
        self._lacking = spans.without(self._lacking, first, end)
        self.repeats += first < min(end, self._sent_to) or bool(self.packets and not self._size)
        self.packets += 1
        self._note_cut(first, end, flight.departure)
        self.profile = flight.departure.profile.name
        self._sent_to = max(self._sent_to, end)
        if self.all_sent_s is None and self._sent_to == self._size:
            self.all_sent_s = flight.departure.end_s
        if not self._acknowledged:
            self.missing = spans.without(self.missing, first, end)
            self.flights.remove(flight)

    def _cut(self, due: spans.Spans, longest: int, profile: Profile) -> Iterator[tuple[tuple[int, int], float]]:
        """Each piece, and how much of the burst may follow it."""
        for first, end in due:
            while first < end:
                cut = self._cuts.get(first)
                stop, left_s = (cut.end, cut.left_s) if cut and cut.profile == profile else (first + longest, math.inf)
                yield (first, min(stop, end)), left_s
                first = stop

    def _note_cut(self, first: int, end: int, departure: Departure) -> None:
        if first == end:
            return
        last = self._cuts.pop(first, None)
        times = last.times if last and (last.end, last.profile) == (end, departure.profile) else 0
        self._cuts[first] = _Cut(end, departure.profile, departure.left_s, times + 1)
        if len(self._cuts) > _MOST_CUTS:
            del self._cuts[next(iter(self._cuts))]

    def _doubt(self, late: list[Flight]) -> None:
        if not late:
            return
        for flight in late:
            flight.overdue = True
        self.flights = [flight for flight in self.flights if not (flight.overdue and flight.piece == POLL)]
        if self._repeats_whole or len({flight.departure for flight in self.flights if flight.overdue}) == 1:
            self.flights = [flight for flight in self.flights if not flight.overdue]
