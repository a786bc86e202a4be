"""The time that a fleet shares: UTC where there is PPS, and otherwise its leader's clock.

A packet from the member that a modem follows, its parent, arrives late by the travel time plus the clocks' offset. The
parent reports when it heard this modem, which is late by the travel time minus that offset. The two give the offset.

A member follows PPS if it hears any, and otherwise the leader, directly or through up to five others. When two groups
meet, the one whose leader is listed later joins the other. If two clocks with PPS name different seconds, the
later-listed modem warns and follows packets instead.
"""

from __future__ import annotations

import itertools
from collections import deque
from dataclasses import dataclass, field, replace
from enum import IntEnum
from statistics import median

import numpy as np

from ..wire.frames import TURNS
from .schedule import Schedule

_HEARD_CYCLES = 3.5  # a member is missed after three packets
_LISTEN_CYCLES = 2.2  # before the first member of a silent fleet leads
_MOST_HOPS = 6
_MOST_SKEW = 500e-6
_JUMP_S = 0.002  # an offset this far from the forecast means that the parent's clock has jumped
_POINTS = 9
_POINTS_FOR_RANGES = 3


class Grade(IntEnum):
    """How well a member keeps the fleet's time."""

    JOINING = 0  # right to within the travel time
    TIMED = 1  # good enough for slots
    PRECISE = 2  # good enough for ranges


@dataclass(frozen=True)
class Standing:
    """Whose time a member keeps, and how well. Each of its packets says so."""

    leader: int
    hops: int = 0
    grade: int = Grade.PRECISE
    pps: bool = False
    followed: bool = True  # false for a leader that has no follower

    @property
    def bits(self) -> int:
        return self.hops | self.grade << 3 | self.pps << 5 | self.followed << 6

    @classmethod
    def from_bits(cls, leader: int, bits: int) -> Standing:
        return cls(leader, bits & 7, bits >> 3 & 3, bool(bits & 32), bool(bits & 64))

    def shares_time(self, other: Standing) -> bool:
        return self.pps == other.pps and (self.pps or self.leader == other.leader)


@dataclass
class _Member:
    """What this modem has heard of another."""

    standing: Standing
    heard_s: float = 0.0
    turn: int = 0  # of that packet
    reported_s: float = float("-inf")  # the last of its arrivals that it was told of
    # Its packets: when each arrived on this modem's clock, and its slot's start in fleet time.
    arrivals: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=8))


class FleetTime:
    """Times that end in `_s` are on the modem's own clock, unless their name says `fleet`."""

    def __init__(self, schedule: Schedule, address: int, now_s: float) -> None:
        self._schedule = schedule
        self._address = address
        self.standing: Standing | None = None  # until it has a time at all
        self.parent: int | None = None
        self.pps_doubted = False
        self._members: dict[int, _Member] = {}
        self._sent_s: dict[int, float] = {}  # by turn
        self._points: deque[tuple[float, float]] = deque(maxlen=_POINTS)  # a time, and the offset measured then
        self._line = 0.0, 0.0, 0.0  # a time, the offset then, and its slope
        self._changed_s = now_s  # when it last began to wait, or to follow another time

    def to_fleet_s(self, time_s: float) -> float:
        at_s, offset_s, skew = self._line
        return time_s + offset_s + skew * (time_s - at_s)

    def from_fleet_s(self, fleet_s: float) -> float:
        at_s, offset_s, skew = self._line
        return at_s + (fleet_s - offset_s - at_s) / (1 + skew)

    def lately_heard(self, now_s: float) -> dict[int, Standing]:
        since_s = now_s - _HEARD_CYCLES * self._schedule.cycle_s
        return {address: member.standing for address, member in self._members.items() if member.heard_s > since_s}

    def note_sent(self, turn: int, start_s: float) -> None:
        self._sent_s[turn % TURNS] = start_s

    def keep_to_pps(self, now_s: float, utc_s: float, skew: float) -> None:
        self._line = now_s, utc_s - now_s, skew
        self.parent = None
        self.standing = Standing(self._address, pps=True)

    def review(self, now_s: float) -> None:
        """With no PPS of its own: follow the best time that can be heard, or else lead."""
        heard = self.lately_heard(now_s)
        mine = self.standing
        timed = mine is not None and mine.grade > Grade.JOINING
        offers = {
            address: theirs
            for address, theirs in heard.items()
            if theirs.grade and theirs.hops < _MOST_HOPS and not (timed and theirs.leader == self._address)
        }
        best = min(offers, key=lambda address: (self._order(offers[address]), address != self.parent), default=None)
        leading = Standing(self._address, followed=any(theirs.leader == self._address for theirs in heard.values()))
        leads_now = mine is not None and not mine.hops and not mine.pps
        if best is not None and not (leads_now and self._order(leading) < self._order(offers[best])):
            self._follow(best, now_s)
        elif timed or now_s - self._changed_s > self._patience_s(bool(heard)):
            self.standing = leading
            self.parent = None
        else:
            self.standing = None
            self.parent = None

    def hear(self, source: int, theirs: Standing, slot: int, turn: int, time_s: float, has_pps: bool) -> float | None:
        """Take in a member's packet. Gives how late in its slot it came, if both keep the same time."""
        schedule = self._schedule
        member = self._members.setdefault(source, _Member(theirs))
        if not theirs.shares_time(member.standing) or not member.standing.grade:
            member.arrivals.clear()
        member.standing = theirs
        member.heard_s = time_s
        member.turn = turn
        if not has_pps:
            self.review(time_s)
        lateness_s = schedule.lateness_s(slot, self.to_fleet_s(time_s))
        if source == self.parent and self._needs_joining(time_s, lateness_s):
            self._join(time_s, lateness_s)
            lateness_s = schedule.travel_s
        member.arrivals.append((time_s, self.to_fleet_s(time_s) - lateness_s))
        mine = self.standing
        if not (mine and mine.grade and theirs.grade and mine.shares_time(theirs)):
            return None
        if has_pps and not theirs.hops and schedule.rank(source) < schedule.rank(self._address):
            self.pps_doubted |= not schedule.fits(lateness_s)  # the two system clocks name different seconds
        return lateness_s

    def hear_report(self, source: int, turn: int, held_s: float) -> None:
        """The packet just heard from `source` says that it heard that one of this modem's `held_s` before its slot."""
        if source != self.parent or turn not in self._sent_s or not self.standing:
            return
        arrivals_s, starts_fleet_s = np.array(self._members[source].arrivals).T
        heard_fleet_s = float(starts_fleet_s[-1]) - held_s
        sent_s = self._sent_s[turn]
        if abs(self.to_fleet_s(sent_s) - heard_fleet_s) > self._schedule.slot_s + self._schedule.travel_s:
            return  # it is about a packet from before a restart
        # The way here is interpolated to the moment of the way there, so that motion cancels.
        here_s = float(np.interp(sent_s, arrivals_s, arrivals_s - starts_fleet_s))
        self._measure(sent_s, (heard_fleet_s - sent_s - here_s) / 2)
        self.standing = replace(self.standing, grade=self._grade(float(arrivals_s[-1])))

    def reports_due(self, now_s: float) -> list[tuple[int, int, float]]:
        """Members that may follow this one, with the last turn heard and its time. The longest waiter comes first."""
        mine = self.standing
        if not mine or not mine.grade:
            return []
        members = {address: self._members[address] for address in self.lately_heard(now_s)}
        due = [
            (member.reported_s, address, member.heard_s)
            for address, member in members.items()
            if member.standing.hops == mine.hops + 1 and member.heard_s > member.reported_s
        ]
        return [(address, members[address].turn, heard_s) for _, address, heard_s in sorted(due)]

    def note_reported(self, address: int) -> None:
        self._members[address].reported_s = self._members[address].heard_s

    def _order(self, standing: Standing) -> tuple[bool, bool, int, int]:
        """A member that comes back from afar, leading nobody, must not take the fleet from its time."""
        return not standing.pps, not standing.followed, self._schedule.rank(standing.leader), standing.hops

    def _patience_s(self, heard_anyone: bool) -> float:
        """Before a member with no time leads. The others take turns, and wait longest for a fleet that has a time."""
        schedule = self._schedule
        cycles = _LISTEN_CYCLES + 1.2 * schedule.rank(self._address) + 2 * _HEARD_CYCLES * heard_anyone
        return cycles * schedule.cycle_s

    def _follow(self, parent: int, now_s: float) -> None:
        theirs = self._members[parent].standing
        mine = self.standing
        if not (mine and mine.hops and mine.shares_time(theirs)):
            self._points.clear()
            self._changed_s = now_s
        grade = min(self._grade(now_s), theirs.grade) if mine and mine.grade else Grade.JOINING
        self.standing = Standing(theirs.leader, theirs.hops + 1, grade, theirs.pps)
        self.parent = parent

    def _grade(self, now_s: float) -> Grade:
        return Grade.PRECISE if len(self._points) >= _POINTS_FOR_RANGES and self._confirmed(now_s) else Grade.TIMED

    def _confirmed(self, now_s: float) -> bool:
        return bool(self._points) and now_s - self._points[-1][0] < self._report_wait_s

    @property
    def _report_wait_s(self) -> float:
        """A busy parent has room for one report in each packet, and some are lost."""
        return (2 * len(self._schedule.slots) + 6) * self._schedule.cycle_s

    def _needs_joining(self, now_s: float, lateness_s: float) -> bool:
        if not (self.standing and self.standing.grade):
            return True
        never_answered = not self._points and now_s - self._changed_s > self._report_wait_s
        return never_answered or not (self._confirmed(now_s) or self._schedule.fits(lateness_s))

    def _join(self, time_s: float, lateness_s: float) -> None:
        """Take the parent to be as far away as it can be, until it reports."""
        assert self.standing
        shift_s = self._schedule.travel_s - lateness_s
        if abs(shift_s) > self._schedule.slot_s / 2:
            for member in self._members.values():
                member.arrivals.clear()
        self._line = time_s, self.to_fleet_s(time_s) - time_s + shift_s, 0.0
        self._points.clear()
        self.standing = replace(self.standing, grade=Grade.JOINING)
        self._changed_s = time_s

    def _measure(self, time_s: float, offset_s: float) -> None:
        """The line through the offsets is fitted by medians, so one that was timed by an echo does no harm."""
        points = self._points
        skew = self._line[2]
        miss_s = abs(time_s + offset_s - self.to_fleet_s(time_s))
        if points and miss_s > _JUMP_S + _MOST_SKEW * (time_s - points[-1][0]):
            points.clear()
        points.append((time_s, offset_s))
        pairs = itertools.combinations(points, 2)
        if slopes := [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs if b[0] > a[0]]:
            skew = min(max(median(slopes), -_MOST_SKEW), _MOST_SKEW)
        self._line = time_s, median(then_offset_s + skew * (time_s - then_s) for then_s, then_offset_s in points), skew
