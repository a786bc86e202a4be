"""From the packets that were recognised, when each of the others must have arrived, and whether it was recorded.

Two anchors agree if the time between them is what the plan says. All that the plan sent between them was then
recorded. Otherwise there is a break: a missing file, lost samples, or a player that paused. Each anchor then speaks
only for its own file, and for its own pass of the plan unless the player is seen to loop.
"""

from __future__ import annotations

import bisect
import itertools
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._receiver import LATEST_ECHO_S
from .card import File
from .schedule import Schedule

_SLACK_S = 0.15  # a receiver may time a packet by an echo
_SLACK_SHARE = 0.004  # of the time between two anchors: a boat at 6 m/s
_EXACT_S = 0.005
_EXACT_SHARE = 2e-4
_EDGE_S = 0.002  # of a packet, that may lie outside the recording


class Anchor(NamedTuple):
    """A packet whose payload gave its slot. Times are on the card's clock."""

    time_s: float
    slot: int
    file: int


class Arrival(NamedTuple):
    """When a slot's sound is due. Unless it is `recorded` for certain, it counts only if it is found there."""

    time_s: float
    slot: int
    recorded: bool = True
    whole: bool = True  # False if it crosses into a file that may not follow on: then only its delivery proves it
    after: Anchor | None = None  # the last anchor before it, if no later one proves that the player went on


class Timeline:
    """Every arrival on a card. `stretch` is how much longer the plan's second is on the recorder's clock."""

    def __init__(self, schedule: Schedule, files: Sequence[File], anchors: Sequence[Anchor]) -> None:
        self._schedule = schedule
        self._files = files
        self._ends_s = [file.end_s for file in files]
        self._anchors = _without_echoes(anchors, min(LATEST_ECHO_S, schedule.duration_s / 2))
        self.stretch = 1.0
        self.stretch = self._measure_stretch()
        self._follows_on: dict[int, bool] = {}  # for each file whose start two anchors enclose
        for first, then in itertools.pairwise(self._anchors):
            exact = abs(self._jump_s(first, then)) < _EXACT_S + _EXACT_SHARE * (then.time_s - first.time_s)
            self._follows_on |= dict.fromkeys(range(first.file + 1, then.file + 1), exact)
        agreeing = [pair for pair in itertools.pairwise(self._anchors) if self._agree(*pair)]
        self.breaks = len(self._anchors) - 1 - len(agreeing)
        # If the player is seen to loop, a silence no longer than this is no sign that it stopped.
        loops = any(self._place(*pair) >= len(schedule) for pair in agreeing)
        silence_s = max((then.time_s - first.time_s for first, then in agreeing), default=0.0)
        self._usual_silence_s = silence_s + max(row.airtime_s for row in schedule.plan.rows) if loops else 0.0

    def arrivals(self) -> list[Arrival]:
        first, last = self._anchors[0], self._anchors[-1]
        # Beyond the outer anchors nothing can be checked, so the recorder is taken to have done as it mostly did.
        unbroken = 2 * sum(self._follows_on.values()) >= len(self._follows_on)
        start_s = 0.0 if unbroken else self._files[first.file].start_s
        end_s = self._ends_s[-1 if unbroken else last.file]
        found = [*self._before(first, start_s), *self._after(last, end_s)]
        for pair in itertools.pairwise(self._anchors):
            found += self._between(*pair)
        found += [Arrival(anchor.time_s, anchor.slot) for anchor in self._anchors]
        checked = [each._replace(whole=self._is_whole(each, unbroken)) for each in found]
        return sorted(checked, key=lambda each: each.time_s)

    def file_at(self, time_s: float) -> int:
        return min(bisect.bisect_right(self._ends_s, time_s), len(self._files) - 1)

    def _between(self, first: Anchor, then: Anchor) -> list[Arrival]:
        schedule, count = self._schedule, len(self._schedule)
        if self._agree(first, then):
            place = self._place(first, then)
            stretch = (then.time_s - first.time_s) / self._planned_s(first, place)
            places = range(first.slot + 1, place)
            return [Arrival(first.time_s + stretch * self._planned_s(first, each), each % count) for each in places]
        if first.file != then.file:
            end_s, start_s = self._ends_s[first.file], self._files[then.file].start_s
            onward = self._after(first, end_s, end_s - first.time_s < self._usual_silence_s)
            return [*onward, *self._before(then, start_s, then.time_s - start_s < self._usual_silence_s)]
        place = then.slot if then.slot > first.slot else then.slot + count
        paused = then.time_s - first.time_s > self._planned_s(first, place)
        found = []
        for each in range(first.slot + 1, place):
            onward_s = first.time_s + self.stretch * self._planned_s(first, each)
            backward_s = then.time_s - self.stretch * (schedule.start_s(place) - schedule.start_s(each))
            if paused:  # most likely between two passes
                own_pass = each < count
                found.append(Arrival(onward_s, each, after=first) if own_pass else Arrival(backward_s, each % count))
            else:  # samples are missing, and nothing says where
                times_s = [time_s for time_s in (onward_s, backward_s) if first.time_s < time_s < then.time_s]
                found += [Arrival(time_s, each % count, recorded=False) for time_s in times_s]
        return found

    def _after(self, anchor: Anchor, end_s: float, looping: bool = False) -> Iterator[Arrival]:
        """Up to a pass onward. Past the end of its own the player may have stopped, unless it is `looping`."""
        count = len(self._schedule)
        for place in range(anchor.slot + 1, anchor.slot + count + 1):
            time_s = anchor.time_s + self.stretch * self._planned_s(anchor, place)
            if time_s + self._schedule.airtime_s(place % count) > end_s + _EDGE_S:
                return
            yield Arrival(time_s, place % count, recorded=looping or place < count, after=None if looping else anchor)

    def _before(self, anchor: Anchor, start_s: float, looping: bool = False) -> Iterator[Arrival]:
        count = len(self._schedule)
        for place in reversed(range(anchor.slot - count, anchor.slot)):
            time_s = anchor.time_s + self.stretch * self._planned_s(anchor, place)
            if time_s < start_s - _EDGE_S:
                return
            yield Arrival(time_s, place % count, recorded=looping or place >= 0)

    def _is_whole(self, arrival: Arrival, unbroken: bool) -> bool:
        end_s = arrival.time_s + self._schedule.airtime_s(arrival.slot) - _EDGE_S
        entered = range(self.file_at(arrival.time_s + _EDGE_S) + 1, self.file_at(end_s) + 1)
        inside = arrival.time_s >= -_EDGE_S and end_s <= self._ends_s[-1]
        return inside and all(self._follows_on.get(file, unbroken) for file in entered)

    def _planned_s(self, anchor: Anchor, place: int) -> float:
        return self._schedule.start_s(place) - self._schedule.start_s(anchor.slot)

    def _place(self, first: Anchor, then: Anchor) -> int:
        """The later anchor's slot, in whichever pass fits its time best. The earlier one is in pass 0."""
        spare_s = (then.time_s - first.time_s) / self.stretch - self._planned_s(first, then.slot)
        passes = max(round(spare_s / self._schedule.duration_s), then.slot <= first.slot)
        return then.slot + passes * len(self._schedule)

    def _jump_s(self, first: Anchor, then: Anchor) -> float:
        return then.time_s - first.time_s - self.stretch * self._planned_s(first, self._place(first, then))

    def _agree(self, first: Anchor, then: Anchor) -> bool:
        # A recorder that sleeps between files could otherwise pass for one that ran on, after a long silence.
        slack_s = min(_SLACK_S + _SLACK_SHARE * (then.time_s - first.time_s), self._schedule.duration_s / 4)
        return abs(self._jump_s(first, then)) < slack_s

    def _measure_stretch(self) -> float:
        """The median finds the pairs with no jump. Their sum is then finer, as each anchor's own error cancels."""
        pairs = [pair for pair in itertools.pairwise(self._anchors) if self._agree(*pair)]
        spans = [
            (then.time_s - first.time_s, self._planned_s(first, self._place(first, then))) for first, then in pairs
        ]
        rough = statistics.median([heard_s / planned_s for heard_s, planned_s in spans] or [1.0])
        even = [(heard_s, planned_s) for heard_s, planned_s in spans if abs(heard_s - rough * planned_s) < _EXACT_S]
        return sum(span[0] for span in even) / sum(span[1] for span in even) if even else 1.0


def _without_echoes(anchors: Sequence[Anchor], latest_s: float) -> list[Anchor]:
    last_heard_s: dict[int, float] = {}
    kept = []
    for anchor in anchors:
        if anchor.time_s - last_heard_s.get(anchor.slot, -latest_s - 1) > latest_s:
            last_heard_s[anchor.slot] = anchor.time_s
            kept.append(anchor)
    return kept
