"""Access in time slots: a packet in each of this modem's, and time and range from the other members' packets."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Any

from ..._errors import ModemError
from ..._packet import BROADCAST
from ..._profiles import Profile, fitting_bytes
from ..context import Context, Warnings
from ..tasks import TICK_S, Steps
from ..wire.frames import HELD_UNIT_S, Head, Report, Slot
from ..wire.repeats import Draft
from ..wire.wire import Arrival, Wire
from .base import Access, Planner, Requests
from .fleet_time import FleetTime, Grade, Standing
from .request import Departure, Fate, Manner, Request
from .schedule import REPORT_BYTES, Schedule
from .slot_rest import GAP_S, SlotRest

_SHORTEST_LEAD_S = 0.12  # from filling a slot to its start
_LONGEST_LEAD_S = 5.0
_SLOTS_BEHIND = 4  # that each left messages waiting, before that is worth a warning
_SLOTS_JOINING = 16
_SLOTS_LONELY = 4
_WARNING_CYCLES = 8


class Slots(Access):
    """All requests share the slot's first packet, whoever they are for."""

    def __init__(self, context: Context, wire: Wire, requests: Requests, planner: Planner, schedule: Schedule) -> None:
        super().__init__(context, wire, requests, planner)
        self.ranges_every_s = schedule.cycle_s
        self._schedule = schedule
        self._rest = SlotRest(schedule, planner, wire.added_bytes)
        self._time = FleetTime(schedule, context.address, context.now_s)
        self._warnings = Warnings(context)
        self._lead_s = _SHORTEST_LEAD_S
        self._last_start_s = -math.inf
        self._unchecked: list[Departure] = []
        # Each counts slots in a row.
        self._behind = 0
        self._joining = 0
        self._lonely = 0
        self._task = context.tasks.keep_running(self._keep_slots)

    @property
    def longest_wait_s(self) -> float:
        """Two slots of each member's. The far end's next may come too soon for a reply, but not the one after."""
        return 2 * self._schedule.cycle_s + 1

    def note_bytes(self, profile: Profile) -> int:
        return self._schedule.message_bytes

    def require(self, request: Request) -> None:
        if request.manner is Manner.IN_TURN and request.to not in (*self._schedule.slots, BROADCAST):
            raise ModemError(f"Modem {request.to} has no slot to answer in. Add it to slots, on every modem.")
        own_way = request.start_s is not None or request.profile != self._context.modem.profile
        if request.manner is Manner.AT_ONCE and own_way:
            raise ModemError("In time slots, a packet goes in the next slot. Leave out its start_s and its profile.")
        if (excess := request.least_bytes + REPORT_BYTES - self._schedule.room_bytes) > 0:
            raise ModemError(f"It is {excess} bytes too long for one slot. Raise slot_bytes on every modem.")

    def hear(self, arrival: Arrival) -> None:
        slot = arrival.frames[0] if arrival.frames else None
        if not isinstance(slot, Slot):
            return
        schedule = self._schedule
        source = arrival.packet.source
        owner = schedule.slots[slot.number : slot.number + 1]
        if slot.check != schedule.check or owner != (source,) or slot.leader not in schedule.slots:
            keys = "slots, max_range_m, slot_bytes, slot_guard_s and profile"
            self._warn(f"keys of {source}", f"Modem {source} keeps other slots. Give all the same {keys}.")
        elif source != self._context.address:
            self._take_time_and_range(arrival, slot)

    def answered(self, reply: Arrival, turn: int) -> None:
        """A reply's time is the schedule's, so there is nothing to learn."""

    def status(self) -> dict[str, Any]:
        standing = self._time.standing
        return {
            "state": "stopped" if self.halted else _state(standing),
            "leader": standing.leader if standing else None,
            "ranging": bool(standing and standing.grade == Grade.PRECISE),
            "slot_s": self._schedule.slot_s,
            "cycle_s": round(self._schedule.cycle_s, 3),
            "message_bytes": self._schedule.message_bytes,
            "bytes_per_s": round(self.bytes_per_s, 1),
            "waiting_bytes": self._waiting_bytes(),
            "warnings": [self.halted] if self.halted else self._warnings.standing(),
        }

    def close(self) -> None:
        self._context.tasks.cancel(self._task)

    def _take_time_and_range(self, arrival: Arrival, slot: Slot) -> None:
        time = self._time
        packet = arrival.packet
        theirs = Standing.from_bits(slot.leader, slot.standing)
        lateness_s = time.hear(packet.source, theirs, slot.number, arrival.head.turn, packet.time_s, self._read_pps())
        mine = time.standing
        precise = mine and mine.grade == theirs.grade == Grade.PRECISE and not (time.pps_doubted and not mine.hops)
        if precise and lateness_s is not None:
            if not self._schedule.fits(lateness_s):
                text = f"Modem {packet.source} is heard outside its slot. Raise max_range_m."
                self._warn(f"range of {packet.source}", text)
            self._context.note_range(packet, lateness_s, packet.time_s, "slot")
        for frame in arrival.frames:
            if isinstance(frame, Report) and frame.to == self._context.address:
                time.hear_report(packet.source, frame.turn, frame.held * HELD_UNIT_S)

    def _keep_slots(self) -> Steps[None]:
        """It looks at least once a slot, since any packet may have moved the fleet's time."""
        context = self._context
        schedule = self._schedule
        while True:
            self._check_sent()
            if not self._read_pps():
                self._time.review(context.now_s)
            if self._time.standing is None:
                yield from context.tasks.sleep(schedule.slot_s / 2)
                continue
            soonest_s = max(context.now_s, self._last_start_s + schedule.slot_s / 2)
            start_fleet_s, number = schedule.next_start(context.address, self._time.to_fleet_s(soonest_s))
            start_s = self._time.from_fleet_s(start_fleet_s)
            if start_s - context.now_s > self._lead_s + TICK_S:
                yield from context.tasks.sleep(
                    min(start_s - context.now_s - self._lead_s - TICK_S / 2, schedule.slot_s)
                )
                if context.now_s > start_s:
                    self._missed("this computer was busy")
                continue
            self._last_start_s = start_s
            if not self._skips(self._time.standing):
                standing = self._time.standing
                first = self._first_packet(standing, number, start_s)
                left_bytes = self._waiting_bytes()
                self._send(first)
                if standing.grade:
                    yield from self._use_the_rest(first)
                    self._check_backlog(min(left_bytes, self._waiting_bytes()))
            yield from context.tasks.sleep(TICK_S / 2)

    def _skips(self, standing: Standing) -> bool:
        """Two leaders that began together would be deaf to each other for ever, so one that hears nobody skips some."""
        alone = len(set(self._schedule.slots)) > 1 and not self._time.lately_heard(self._context.now_s)
        self._lonely = self._lonely + 1 if alone and _state(standing) == "leading" else 0
        return self._lonely >= _SLOTS_LONELY and self._context.random.random() < 0.2

    def _first_packet(self, standing: Standing, number: int, start_s: float) -> Departure:
        context = self._context
        schedule = self._schedule
        self._joining = 0 if standing.grade else self._joining + 1
        if self._joining >= _SLOTS_JOINING:
            text = f"Modem {self._time.parent} does not hear this one, which cannot join. Check the range."
            self._warn("joining", text)
        if not standing.grade:
            # Its parent is somewhere between no distance and the greatest. One of these guesses keeps to the slot.
            start_s += context.random.choice([0, schedule.travel_s])
        start_s = context.on_a_sample_s(start_s)
        profile = self._rest.first_profile()
        capacity_bytes = fitting_bytes(profile, schedule.airtime_s) - self._wire.added_bytes - REPORT_BYTES
        turn = self._requests.new_turn()
        departure = Departure(turn, BROADCAST, profile, capacity_bytes, start_s, timed=True)
        departure.add(Slot(number=number, check=schedule.check, leader=standing.leader, standing=standing.bits))
        if standing.grade:
            self._fill(departure)
        self._add_reports(departure)
        self._unchecked.append(departure)
        self._time.note_sent(turn, start_s)
        return departure

    def _use_the_rest(self, first: Departure) -> Steps[None]:
        """Each packet has a turn of its own, since the far end may reply before it has decoded the last ones."""
        context = self._context
        end_s = first.start_s + self._schedule.airtime_s
        last = first
        for request in filter(self._rest.is_open_to, self._ready()):
            for wanted in self._rest.packets(request):
                if not (last.transmissions and request.waiting_bytes) or request.ended:
                    break
                start_s = context.on_a_sample_s(last.start_s + last.transmissions[-1].airtime_s + GAP_S)
                if not (packet := self._rest.cut(wanted, end_s - start_s)):
                    continue
                yield from context.tasks.sleep(max(start_s - context.now_s - 2 * self._lead_s, TICK_S / 2))
                capacity_bytes = packet.packet_bytes - self._wire.added_bytes
                turn = self._requests.new_turn()
                departure = Departure(turn, request.to, packet.profile, capacity_bytes, start_s, timed=True)
                request.fill(departure)
                if not departure.frames:
                    break
                self._requests.served(request)
                self._send(last := departure)

    def _send(self, departure: Departure) -> None:
        context = self._context
        departure.reply_due_s = departure.start_s + self.longest_wait_s
        head = Head(departure.turn, adapts=self._planner.adapts)
        draft = Draft(head, departure.frames, departure.to, departure.profile)
        try:
            sent = self._wire.send(draft, departure.start_s, self._wire.earlier(draft, departure.start_s))
            departure.transmissions.append(sent)
        except ModemError as error:
            departure.stop(Fate.PUT_OFF, str(error))
        except BaseException:
            departure.stop(Fate.FAILED, "it was interrupted")
            raise
        finally:
            context.tasks.wake()

    def _fill(self, departure: Departure) -> None:
        put_off_priority = -1
        for request in self._ready():
            if request.priority < put_off_priority:
                break
            if self._rest.is_better_for(request, departure.profile):
                put_off_priority = request.priority
                continue
            used_bytes = departure.used_bytes
            request.fill(departure)
            if departure.used_bytes > used_bytes:
                self._requests.served(request)

    def _check_backlog(self, waiting: int) -> None:
        self._behind = self._behind + 1 if waiting else 0
        if self._behind >= _SLOTS_BEHIND:
            self._warn(
                "traffic",
                f"The slots do not keep up: this modem's carry {self.bytes_per_s:.1f} bytes a second at most, and "
                f"{waiting} bytes are waiting. Send less, give messages a topic, or raise slot_bytes.",
            )

    def _ready(self) -> list[Request]:
        ready = self._requests.ready()
        return sorted(ready, key=lambda each: (each.manner is not Manner.REPLY, -each.priority, each.bulk))

    def _add_reports(self, departure: Departure) -> None:
        """The room for one is kept free."""
        time = self._time
        departure.capacity_bytes += REPORT_BYTES
        for address, turn, heard_s in time.reports_due(self._context.now_s):
            held = round((time.to_fleet_s(departure.start_s) - time.to_fleet_s(heard_s)) / HELD_UNIT_S)
            if departure.add(Report(to=address, turn=turn, held=held)):
                time.note_reported(address)

    def _check_sent(self) -> None:
        while self._unchecked and self._unchecked[0].fate is not Fate.PENDING:
            if (departure := self._unchecked.pop(0)).fate is Fate.PUT_OFF:
                self._missed(str(departure.error))
            else:
                self._lead_s = max(0.98 * self._lead_s, _SHORTEST_LEAD_S)

    def _missed(self, cause: str) -> None:
        self._context.counts["slots_missed"] += 1
        self._lead_s = min(2 * self._lead_s, _LONGEST_LEAD_S)
        self._warn("missed", f"A slot was missed: {cause}")

    def _read_pps(self) -> bool:
        """Whether the fleet's time has been set from it."""
        hooks = self._context.hooks
        now_s = self._context.now_s
        if (stamp := hooks.stamp(now_s))["utc_source"] != "pps":
            return False
        if self._time.pps_doubted:
            self._warn("pps", "PPS is not used, as the members' system clocks differ. Set them to within 0.5 s.")
            return False
        utc_s, later_s = (_seconds(each["utc"]) for each in (stamp, hooks.stamp(now_s + 100)))
        self._time.keep_to_pps(now_s, utc_s, (later_s - utc_s) / 100 - 1)
        return True

    def _waiting_bytes(self) -> int:
        return sum(request.waiting_bytes for request in self._requests.ready() if not request.bulk)

    @property
    def bytes_per_s(self) -> float:
        schedule = self._schedule
        return schedule.slots.count(self._context.address) * schedule.message_bytes / schedule.cycle_s

    def _warn(self, cause: str, text: str) -> None:
        self._warnings.add(cause, text, _WARNING_CYCLES * self._schedule.cycle_s)


def _state(standing: Standing | None) -> str:
    if standing is None or not standing.grade:
        return "joining" if standing else "listening"
    return "following" if standing.hops else "pps" if standing.pps else "leading"


def _seconds(utc: str) -> float:
    return datetime.fromisoformat(utc.replace("Z", "+00:00")).timestamp()
