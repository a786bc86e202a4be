"""Decides what each piece of a message that is heard means to this modem, and what it says in reply."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._packet import BROADCAST
from ..access.medium import Medium
from ..context import Context
from ..routing.course import Course
from ..routing.receipts import Receipts, course_of
from ..routing.routes import Routes
from ..wire.frames import Content, Data, Receipt, Status
from ..wire.wire import Arrival
from . import spans
from .acknowledging import Acknowledgements
from .assembly import part_id
from .custody import Custody
from .inbox import Inbox
from .outbox import Outbox


class Receiving:
    """A message is this modem's to deliver, to relay, or to leave alone."""

    def __init__(
        self, context: Context, medium: Medium, routes: Routes, receipts: Receipts, inbox: Inbox, outbox: Outbox
    ) -> None:
        self._context = context
        self._medium = medium
        self._routes = routes
        self._receipts = receipts
        self._inbox = inbox
        self._outbox = outbox
        self._custody = Custody(context, medium, receipts, inbox.assembly, outbox)
        self._acknowledgements: dict[tuple[int, int], Acknowledgements] = {}  # by sender and origin

    def hear(self, arrival: Arrival, data: Data) -> None:
        address = self._context.address
        course = Course.of(data, arrival.packet.source)
        is_direct = data.to == course.final == address and not data.trail
        if course.final > BROADCAST or (data.content == Content.PROBE and is_direct):
            return  # a probe looks for relays, and the poll beside it asks for an answer
        if course.final == address and self._is_too_late(arrival, course):
            return
        if course.final in (address, BROADCAST):
            self._routes.guess_way_back(course)
            self._owe(arrival, data, course)
            for delivered, its_course, status in self._inbox.hear(arrival, data, course):
                self._owe(arrival, delivered, its_course)
                if delivered.life:
                    self._receipts.issue(delivered.id, its_course, status, to_all=bool(delivered.help))
        elif data.life:
            self._outbox.overhear(course, data.id)
            self._owe(arrival, data, course)
            self._custody.hear(arrival, data, course)

    def hear_receipt(self, receipt: Receipt, sender: int) -> None:
        course = course_of(receipt)
        if not course.holders or receipt.final >= BROADCAST:
            return
        address = self._context.address
        self._receipts.note(receipt)
        if receipt.status != Status.WITHDRAWN:
            self._routes.learn(course)
        elif course.final == address:
            self._inbox.withdraw(course.origin, receipt.id)
        held = self._outbox.settle(course, receipt.id, receipt.status)
        is_an_end = address in (course.origin, course.final)
        # Only towards the origin, or two relays would tell each other for ever.
        on_its_way_back = sender in course.beyond(address)
        if not is_an_end and (held or on_its_way_back or (receipt.reach > 1 and self._context.settings.relay)):
            self._receipts.say(replace(receipt, reach=max(receipt.reach - 1, 0)))

    def _is_too_late(self, arrival: Arrival, course: Course) -> bool:
        """With no folder, only a message's age keeps a restart from delivering it twice. Its sender will repeat this.

        What was heard before this link opened may have been overtaken by a repeat, which the last link delivered. And a
        sender that was told of missing bytes states no age, so they must stay missing until it has sent them again.
        """
        if self._inbox.outlasts_restarts:
            return False
        owing = self._acknowledgements.get((arrival.packet.source, course.origin))
        return arrival.end_s < self._context.opened_s or bool(owing and owing.has_denied(arrival))

    def _owe(self, arrival: Arrival, data: Data, course: Course) -> None:
        sender = arrival.packet.source
        if data.to != self._context.address or course.holders[-1] != sender or self._medium.access.halted:
            return
        if (sender, course.origin) not in self._acknowledgements:
            standing = partial(self._standing, course.origin)
            report = self._medium.planner.report
            request = Acknowledgements(
                to=sender, origin=course.origin, standing=standing, report=report, also=self._receipts
            )
            self._acknowledgements[sender, course.origin] = self._medium.request(request)
        owing = self._acknowledgements[sender, course.origin]
        # A poll that crossed an acknowledgement needs no other, and one would land on the next burst.
        if data.data or not data.rest or arrival.packet.time_s >= owing.sent_s:
            owing.owed[data.id] = data
            owing.turn = arrival.head.turn
            owing.heard_s = arrival.packet.time_s
            owing.profile = self._medium.planner.profile_of(arrival)
            self._context.tasks.wake()

    def _standing(self, origin: int, data: Data) -> tuple[Status, spans.Spans]:
        key = origin, data.id
        status = self._custody.standing(key) if data.final else self._inbox.standing(key)
        if status is not None:
            return status, []
        incoming = self._inbox.assembly.get(part_id(data, origin), data.size)
        return Status.PARTIAL, incoming.missing if incoming else [(0, data.size)]
