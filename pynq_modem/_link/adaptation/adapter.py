"""Which waveform to use towards each neighbour, and in which one it should reply.

1. The first packet goes in a sturdy waveform.
2. Each acknowledgement says which packets arrived, and what the far end's decoder made of them.
3. From that, `Choice` takes the waveform that would deliver soonest. One that is not yet proven gets one packet, at the
   start of a burst.
4. When a burst gets no reply, the ladder's search looks for the far end in ever sturdier waveforms.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._advice import conditions_of
from ..._packet import BROADCAST, Failure
from ..._profiles import Profile
from ..access.base import Plan
from ..access.request import Departure, Request
from ..access.sizes import ACK_BYTES, HEADER_BYTES, packet_bytes, rate_bps, token_bytes
from ..context import Context
from ..wire.frames import Heard, Reply
from ..wire.wire import Arrival, Wire
from .choice import Choice
from .ladder import Ladder, same_family
from .path import Path, Reading
from .reports import Reports

_STURDY_SPARE_DB = 2.0
_REPLY_SPARE_DB = 4.0  # a lost reply costs a timeout, so it gets more than the data does
_AS_QUICK = 1.4  # a reply may take this many times as long as the quickest would, to be surer
_LONG_MESSAGE_BYTES = 100_000
_ROOM_TO_NAME_A_REPLY_BYTES = 80


class Adapter:
    """The link's planner. With one profile it plans every burst alike."""

    def __init__(self, context: Context, wire: Wire, ladder: Ladder) -> None:
        self._context = context
        self._wire = wire
        self._ladder = ladder
        self._reports = Reports()
        self._paths: defaultdict[int, Path] = defaultdict(Path)

    @property
    def adapts(self) -> bool:
        return self._ladder.adapts

    @property
    def at_home(self) -> bool:
        """Whether every neighbour would get a first, sturdy packet."""
        return not any(map(self._is_in_touch, self._paths))

    def plan(self, request: Request) -> Plan:
        to = request.to
        if to == BROADCAST or not self.adapts:
            return self._usual(self.for_all())
        path = self._paths[to]
        if misses := self._context.neighbours[to].misses:
            path.unanswered(self._context.now_s)
            return self._search(request, self.for_one(to, misses - (path.inward is not None)))
        if not path.adapts:
            return self._usual(self.for_one(to))
        choice = self._choice(to, request.unsettled_bytes)
        plan = choice.plan(self.for_one(to)) if self._is_in_touch(to) else choice.opening(self.for_one(to))
        path.used = plan.profile
        reply = self._reply_profile(to, plan.profile)
        if plan.profile.max_payload_bytes < _ROOM_TO_NAME_A_REPLY_BYTES:
            reply = min(reply, plan.profile, key=rate_bps)
        return replace(plan, reply=reply)

    def for_one(self, to: int, misses: int = 0) -> Profile:
        path = self._paths[to]
        first = self._sturdy(path)
        if path.adapts and path.answered_in in self._ladder.rungs:
            first = min(first, path.answered_in, key=rate_bps)
        return self._ladder.search(first, misses) if self.adapts else self._ladder.home

    def for_all(self) -> Profile:
        since_s = self._context.now_s - self._context.settings.home_after_s
        lately = [path for path in self._paths.values() if path.inward and path.inward.time_s > since_s]
        if any(not path.adapts and path.inward and path.inward.profile == self._ladder.home for path in lately):
            return self._ladder.home
        return min([self._ladder.start, *(self._sturdy(path) for path in lately if path.adapts)], key=rate_bps)

    def for_slot(self, airtime_s: float, least_bytes: int) -> Profile:
        if self.for_all() == self._ladder.home != self._ladder.start:
            return self._ladder.home
        roomy = (each for each in self._ladder.rungs if each.max_payload_bytes >= least_bytes)
        sturdy = (each for each in roomy if same_family(each, self._ladder.rungs[0]))
        return next((each for each in sturdy if each.airtime_s(least_bytes) <= airtime_s), self._ladder.home)

    def profile_of(self, arrival: Arrival) -> Profile:
        asked = (self._ladder.coded(frame.waveform) for frame in arrival.frames if isinstance(frame, Reply))
        return next(asked, None) or self._ladder.named(arrival.packet.profile)

    def report(self, to: int) -> Heard | None:
        return self._reports.take(to) if self.adapts and self._paths[to].adapts else None

    def learn(self, reply: Arrival, fates: Mapping[Departure, bool]) -> None:
        address = self._context.address
        heard = next((frame for frame in reply.frames if isinstance(frame, Heard) and frame.to == address), None)
        if self.adapts and fates:
            self._paths[reply.packet.source].learn(fates, heard, self._context.now_s)

    def hear(self, arrival: Arrival) -> None:
        """Any packet of the link's, whoever it is for."""
        if self.adapts:
            packet = arrival.packet
            profile = self._ladder.named(packet.profile)
            path = self._paths[packet.source]
            path.adapts = arrival.head.adapts
            path.inward = Reading(conditions_of(packet, profile), profile, self._context.now_s)
            self._reports.see(packet, profile)

    def hear_failure(self, failure: Failure) -> None:
        if self.adapts and failure.margin_db is not None:
            self._reports.see(failure, self._ladder.named(failure.profile))

    def status(self, to: int) -> dict[str, Any]:
        """The waveform in use towards a neighbour, and why."""
        if not self.adapts:
            return {"profile": self._ladder.home.name, "why": "The link keeps to the profile that it was given."}
        path = self._paths[to]
        misses = self._context.neighbours[to].misses
        profile = self.for_one(to, max(misses - 1, 0))
        if misses:
            why = f"Modem {to} has not answered, so the link is looking for it in sturdier waveforms."
        elif not path.adapts:
            why = f"Modem {to} does not adapt."
        elif self._is_in_touch(to):
            choice = self._choice(to, _LONG_MESSAGE_BYTES)
            profile = choice.base(profile)
            why = choice.why(profile)
        else:
            why = f"The link starts with a sturdy waveform, until modem {to} says what it hears."
        return {"profile": profile.name, "why": why}

    def _usual(self, profile: Profile) -> Plan:
        return Plan(profile, packet_bytes(profile, self._wire.key_bytes))

    def _search(self, request: Request, profile: Profile) -> Plan:
        """One packet, which is short unless it can hold the whole message."""
        key_bytes = self._wire.key_bytes
        whole = request.unsettled_bytes + HEADER_BYTES + key_bytes <= packet_bytes(profile, key_bytes)
        return Plan(profile, (packet_bytes if whole else token_bytes)(profile, key_bytes), 0.0)

    def _choice(self, to: int, size_bytes: int) -> Choice:
        return Choice(
            self._paths[to], self._ladder.rungs, max(size_bytes, 1), self._wire.key_bytes, self._context.now_s
        )

    def _is_in_touch(self, to: int) -> bool:
        outward = self._paths[to].outward
        silent_s = self._context.now_s - self._context.neighbours[to].heard_s
        settings = self._context.settings
        return bool(outward) and (silent_s < settings.home_after_s or bool(settings.slots))  # a cycle may be longer

    def _sturdy(self, path: Path) -> Profile:
        """Where the ladder starts, unless the neighbour's own packets show that this would not cross the water."""
        ladder = self._ladder
        if not path.inward or path.inward.profile not in ladder.rungs:
            return ladder.start
        heard_in = path.inward.profile
        if not path.adapts:
            return heard_in
        for profile in reversed(ladder.rungs[: ladder.rungs.index(ladder.start) + 1]):
            forecast_db = path.inward.forecast_db(profile)
            crosses = forecast_db is not None and forecast_db >= _STURDY_SPARE_DB
            if profile == heard_in or (crosses and same_family(profile, ladder.start)):
                return profile
        return ladder.start

    def _reply_profile(self, to: int, base: Profile) -> Profile:
        """This end chooses it, since it knows how well it hears the other, and must know how long to wait."""
        path = self._paths[to]
        if not (path.inward and self._is_in_touch(to)):
            return base
        spare_db = {}
        for profile in self._ladder.rungs:
            trusted = same_family(profile, base) and rate_bps(profile) <= rate_bps(base)
            if trusted or same_family(profile, self._ladder.rungs[0]):
                forecast_db = path.inward.forecast_db(profile, ACK_BYTES)
                spare_db[profile] = -math.inf if forecast_db is None else forecast_db
        sure = [profile for profile in spare_db if spare_db[profile] >= _REPLY_SPARE_DB]
        if path.wary_turns or not sure:
            return min(self._sturdy(path), path.inward.profile, key=rate_bps)
        soonest_s = min(profile.airtime_s(ACK_BYTES) for profile in sure)
        quick = [profile for profile in sure if profile.airtime_s(ACK_BYTES) <= _AS_QUICK * soonest_s]
        return max(quick, key=spare_db.__getitem__)
