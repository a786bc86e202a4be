"""Takes charge of others' messages: those that are handed to this modem, and short ones that ask anyone for help.

A copy keeps its origin and its id, and waits in the outbox like one of this modem's own. So it cannot be delivered
twice, however many ways it goes. It never returns to a modem that it has passed, so it cannot loop.
"""

from __future__ import annotations

from collections import deque

from ..._errors import ModemError
from ..access.medium import Medium
from ..context import Context
from ..routing.course import MAX_HOPS, Course, Key
from ..routing.receipts import Receipts
from ..wire.frames import AGE_UNIT_S, Content, Data, Status
from ..wire.wire import Arrival
from .assembly import Assembly, part_id
from .outbox import Outbox
from .transfer import MAX_PRIORITY, SHORT_BYTES, LocalTransfer

MAX_HELD = 128
MAX_HELD_BYTES = 8_000_000
_GRACE_S = 1.0  # in which the acknowledgement of an overheard message may show that it needs no help


class Custody:
    """What it holds makes way for this modem's own messages of the same priority."""

    def __init__(
        self, context: Context, medium: Medium, receipts: Receipts, assembly: Assembly, outbox: Outbox
    ) -> None:
        self._context = context
        self._medium = medium
        self._receipts = receipts
        self._assembly = assembly
        self._outbox = outbox
        self._declined: deque[Key] = deque(maxlen=MAX_HELD)

    def hear(self, arrival: Arrival, data: Data, course: Course) -> None:
        key = course.origin, data.id
        handed = data.to == self._context.address
        if receipt := self._receipts.known(key):
            if handed or data.help:
                self._receipts.repeat(receipt, to_all=bool(data.help))
        elif copy := self._outbox.find(*key):
            # Only the modems before it may lengthen its life, or two relays could keep each other's copy for ever.
            if copy.earlier_holders[-1:] == course.holders[-1:]:
                copy.expires_s = arrival.packet.time_s + data.life
                copy.after = data.after
            elif handed:
                self._declined.append(key)
        elif handed or (data.help and data.size <= SHORT_BYTES and (data.data or not data.size)):
            if key in self._declined:
                self._declined.remove(key)
            if not self._may_take(data, course):
                self._declined.append(key)
            elif not (incoming := self._assembly.add(data, course)).missing:
                self._assembly.drop(part_id(data, course.origin))
                self._take(arrival, data, course, incoming.start())

    def standing(self, key: Key) -> Status | None:
        """PARTIAL and STUCK mean that all of it is held here. None, that it is not."""
        if receipt := self._receipts.known(key):
            return Status(min(receipt.status, Status.DECLINED))
        if key in self._declined:
            return Status.DECLINED
        if copy := self._outbox.find(*key):
            return Status.STUCK if copy.relay_is_stuck or copy.hop_is_silent else Status.PARTIAL
        return None

    def _may_take(self, data: Data, course: Course) -> bool:
        context = self._context
        held = [each.size for each in self._outbox.transfers if each.earlier_holders]
        has_room = len(held) < MAX_HELD and sum(held) + data.size <= MAX_HELD_BYTES
        goes_on = context.address not in course.holders and len(course.holders) < MAX_HOPS
        return context.settings.relay and has_room and goes_on and data.life > 0 and data.content <= max(Content)

    def _take(self, arrival: Arrival, data: Data, course: Course, whole: bytes) -> None:
        context = self._context
        copy = LocalTransfer(
            context=context,
            data=whole,
            size=len(whole),
            to=course.final,
            content=Content(data.content),
            priority=min(data.priority, MAX_PRIORITY),
            expires_s=arrival.packet.time_s + min(data.life, context.settings.file_hold_s),
            id=data.id,
            earlier_holders=course.holders,
            after=data.after,
            asked_for_help=bool(data.help),
        )
        # Its destination may have overheard these very packets, and delivered it.
        copy.progress.all_sent_s = arrival.packet.time_s - data.age * AGE_UNIT_S if data.age else arrival.end_s
        if data.to != context.address:
            wait_s = _GRACE_S + 2 * arrival.packet.airtime_s + self._medium.access.longest_wait_s / 2
            copy.rests_until_s = context.now_s + wait_s * context.random.uniform(1, 1.5)
        try:
            self._outbox.add(copy)
        except ModemError:
            self._declined.append((course.origin, data.id))
