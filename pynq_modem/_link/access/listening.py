"""Listen before talk."""

from __future__ import annotations

import math

from ..._packet import BROADCAST
from ..._profiles import Profile
from ..context import Context
from ..tasks import TICK_S, Steps
from .request import Request
from .sharing import Sharing
from .sizes import PACKET_GAP_S

_LONGEST_DEFERRAL_S = 60.0  # then talk anyway: steady interference must not silence a vehicle
_NEIGHBOUR_S = 120.0
_STEPS = 3
_MORE_STEPS = 4  # for each miss, and for each other neighbour
_MOST_BACKOFFS = 4
_COURTESY = 0.04
_LONG_BURST_S = 4.0  # to miss the turn after a shorter one costs a neighbour little
_ANSWERED_S = 5.0  # by when a short message has had its acknowledgement, or been given up on
_HEAD_START_STEPS = 2  # a stream of short messages lets a neighbour's urgent one begin first
_STREAK_S = 2.0  # after this much talk in short messages comes a rest, in which a neighbour can begin
_REST_STEPS = 6


class Listening:
    """Waits for quiet, and then for a random time more. The more neighbours may be waiting too, the longer."""

    def __init__(self, context: Context, sharing: Sharing) -> None:
        self._context = context
        self._sharing = sharing
        self._reserved_s = 0.0
        self._talked_until_s = -math.inf
        self._streak_s = 0.0
        self._unfinished: tuple[Request, float] | None = None  # it has more to say, after a burst of this length

    def reserve(self, until_s: float, profile: Profile) -> None:
        """Keep quiet for the rest of an exchange, whose other end may be out of earshot."""
        self._reserved_s = until_s + _pause_s(profile)

    def talked(self, request: Request, airtime_s: float, has_more: bool) -> None:
        self._talked_until_s = self._context.now_s
        self._streak_s += airtime_s
        self._unfinished = (request, airtime_s) if has_more else None

    def wait(self, request: Request, profile: Profile, others_profile: Profile) -> Steps[None]:
        """Whoever has just talked holds back a little, or a newcomer would never get a word in.

        Among neighbours that have been talking, a file holds back for as long as their own wait may last.
        """
        context = self._context
        if not context.settings.listen_before_talk:
            return
        step_s = _step_s(profile)
        deadline_s = context.now_s + _LONGEST_DEFERRAL_S
        talked_s = self._unfinished[1] if self._unfinished and self._unfinished[0] is request else 0.0
        follows_on = context.now_s - self._talked_until_s < (step_s if request.to == BROADCAST else _ANSWERED_S)
        streams = follows_on and not (talked_s or request.priority or request.profile)
        courtesy_s = _COURTESY * talked_s + streams * _HEAD_START_STEPS * step_s
        if talked_s > _LONG_BURST_S and request.bulk and self._sharing.others_talk:
            courtesy_s = max(courtesy_s, (_STEPS + _MORE_STEPS * self._others(request.to)) * _step_s(others_profile))
        # A call is short, and may be one of a search for a neighbour that was lost.
        backoffs = min(context.neighbours[request.to].misses, 1 if request.profile else _MOST_BACKOFFS)
        steps = _STEPS + _MORE_STEPS * backoffs
        hurries = request.priority or (request.prelude and self._sharing.has_a_file)

        def draw_s(window: int) -> float:
            drawn_s = context.random.uniform(0, window * step_s)
            return drawn_s / 4 if hurries else courtesy_s + drawn_s

        def taken() -> bool:
            if context.hooks.busy:
                self._reserved_s = max(self._reserved_s, context.now_s + _pause_s(profile))
            return context.now_s < self._reserved_s

        if streams and self._streak_s >= _STREAK_S:
            yield from self._rest(profile)
        if not streams:
            self._streak_s = 0.0
        wait_s = draw_s(steps)
        deferred = False
        while (yield from context.tasks.until(taken, due_s := context.now_s + wait_s, TICK_S)):
            context.counts["deferrals"] += not deferred
            # What is left of the wait is kept, so the longest waiter's turn comes.
            wait_s = due_s - context.now_s if deferred else draw_s(steps + _MORE_STEPS * self._others(request.to))
            deferred = True
            if not (yield from context.tasks.until(lambda: not taken(), deadline_s, TICK_S)):
                break

    def _rest(self, profile: Profile) -> Steps[None]:
        context = self._context
        self._streak_s = 0.0
        rested_s = max(self._talked_until_s + _pause_s(profile), self._reserved_s) + _REST_STEPS * _step_s(profile)
        yield from context.tasks.until(
            lambda: context.hooks.busy and context.now_s > self._reserved_s, rested_s, TICK_S
        )

    def _others(self, to: int) -> int:
        since_s = self._context.now_s - _NEIGHBOUR_S
        return sum(address != to and each.heard_s > since_s for address, each in self._context.neighbours.items())


def _step_s(profile: Profile) -> float:
    """How long it takes to notice that someone else has begun."""
    return 0.04 + profile.airtime_s(0) / 4


def _pause_s(profile: Profile) -> float:
    """A silence shorter than this may be only the gap between two packets of a burst."""
    return PACKET_GAP_S + _step_s(profile)
