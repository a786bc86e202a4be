"""What is left of a slot after its first packet. A link that adapts fills it with faster packets to one neighbour."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

from ..._packet import BROADCAST
from ..._profiles import Profile, fitting_bytes
from .base import Plan, Planner
from .request import Manner, Request
from .schedule import REPORT_BYTES, SLOT_FRAME_BYTES, Schedule
from .sizes import ACK_BYTES, HEADER_BYTES, packet_bytes

GAP_S = 0.03
_MOST_PACKETS = 14  # each takes a turn, and a reply may name one of two slots ago


class SlotRest:
    """All members hear the first packet, which is sturdy. A loss in the rest costs nobody the fleet's time."""

    def __init__(self, schedule: Schedule, planner: Planner, added_bytes: int) -> None:
        self._schedule = schedule
        self._planner = planner
        self._added_bytes = added_bytes

    def first_profile(self) -> Profile:
        schedule = self._schedule
        return self._planner.for_slot(schedule.airtime_s, self._added_bytes + SLOT_FRAME_BYTES + schedule.room_bytes)

    def is_open_to(self, request: Request) -> bool:
        for_one = request.to != BROADCAST and request.manner is Manner.IN_TURN and not request.profile
        return for_one and self._planner.adapts

    def is_better_for(self, request: Request, first: Profile) -> bool:
        """Whether it should keep out of the first packet, so as to leave itself time."""
        if not self.is_open_to(request) or request.waiting_bytes <= self._schedule.message_bytes:
            return False
        airtime_s = self._schedule.airtime_s
        least_bytes = self._added_bytes + SLOT_FRAME_BYTES + REPORT_BYTES + ACK_BYTES
        rest_s = airtime_s - first.airtime_s(least_bytes) - GAP_S
        plan = self._planner.plan(request)
        trials_fit = any(self.cut(trial, rest_s) for trial in plan.trials)
        return trials_fit or fitting_bytes(plan.profile, rest_s) > fitting_bytes(first, airtime_s)

    def packets(self, request: Request) -> Iterator[Plan]:
        """A slot cannot end early for a quick reply, so nothing is gained by short packets while the link climbs."""
        plan = self._planner.plan(request)
        plan = replace(plan, packet_bytes=max(plan.packet_bytes, packet_bytes(plan.profile)))
        return itertools.islice(itertools.chain(plan.trials, itertools.repeat(plan)), _MOST_PACKETS)

    def cut(self, packet: Plan, airtime_s: float) -> Plan | None:
        """To that time, unless too little would be left of it."""
        size_bytes = min(packet.packet_bytes, fitting_bytes(packet.profile, airtime_s))
        return Plan(packet.profile, size_bytes) if size_bytes >= self._added_bytes + 2 * HEADER_BYTES else None
