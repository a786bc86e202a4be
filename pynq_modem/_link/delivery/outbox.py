"""The queue of messages: what is replaced or makes way, and what each acknowledgement or receipt settles."""

from __future__ import annotations

import itertools
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator

from ..._errors import ModemError
from ..._modem import QueueFull
from ..access.medium import Medium
from ..access.request import Departure
from ..context import Context
from ..routing.course import Course
from ..routing.receipts import Receipts
from ..routing.routes import Routes
from ..tasks import Steps
from ..wire.frames import Ack, Content, Gaps, Status
from ..wire.wire import Arrival
from . import spans
from .journal import Journal
from .lane import Lane
from .retransmission import Flight
from .transfer import LocalTransfer, State
from .tries import Tries

MAX_QUEUED = 256
MAX_QUEUED_BYTES = 32_000_000
_ENDINGS: dict[int, tuple[State, str]] = {
    Status.FULL: (State.FAILED, "has no room for it. Read its inbox, and check its disk, then send again"),
    Status.RESTARTED: (
        State.FAILED,
        "has restarted, and may or may not have had it before. Send again if twice does no harm",
    ),
    Status.DAMAGED: (State.FAILED, "received it damaged, and dropped it. Send it again"),
    Status.ENOUGH: (State.CANCELLED, "has had enough of it, and keeps what has come"),
}


def _new_ids(above: int = 1 << 28, spread: int = 126 << 28) -> Iterator[int]:
    """From a random start, so they differ after a restart and between two modems of one address. Each takes 5 bytes."""
    return itertools.count(above + secrets.randbelow(spread))


class Outbox:
    """Holds each message in its lane until it has ended, whether it is this modem's own or a relay's copy."""

    def __init__(self, context: Context, medium: Medium, routes: Routes, receipts: Receipts, journal: Journal) -> None:
        self._context = context
        self._medium = medium
        self._routes = routes
        self._receipts = receipts
        self._journal = journal
        self._tries = Tries(context, routes)
        self._lanes: dict[tuple[object, ...], Lane] = {}
        self._ids: defaultdict[int, Iterator[int]] = defaultdict(_new_ids)
        self._resumed: list[LocalTransfer] = []  # that no `send` of this run has asked for
        context.tasks.keep_running(self._keep_reviewing)

    @property
    def transfers(self) -> list[LocalTransfer]:
        return [each for lane in self._lanes.values() for each in lane.transfers if not each.stage.ended]

    def find(self, origin: int, number: int) -> LocalTransfer | None:
        return next((each for each in self.transfers if each.id == number and each.origin == origin), None)

    def resume(self) -> None:
        """Later messages must come after these, and share no id with any that the last run sent."""
        for transfer in self._journal.resumed():
            self._ids[transfer.to] = _new_ids(transfer.id + (1 << 20), 1 << 32)
            try:
                self._enter(transfer, self._lane_for(transfer))
                self._resumed.append(transfer)
            except ModemError as error:
                self._context.warnings.add(f"resume {transfer.to}", f"A kept message waits for another start. {error}")

    def claim_resumed(self, new: LocalTransfer) -> LocalTransfer | None:
        """The same file, if a restart has resumed it. A program that starts again must not send it twice."""
        resumed = next((each for each in self._resumed if _same_file(new, each)), None)
        if resumed:
            self._resumed.remove(resumed)
        return resumed

    def add(self, transfer: LocalTransfer) -> None:
        lane = self._lane_for(transfer)
        older = next((each for each in self.transfers if _replaces(transfer, each)), None)
        making_way = self._making_way(transfer, [each for each in self.transfers if each is not older])
        # In the older one's place if it can be, or a topic that is often renewed would never reach the front.
        transfer.id = transfer.id or (older.id if older and older in lane.transfers else next(self._ids[transfer.to]))
        self._journal.record(transfer, older)
        if older:
            older.end(State.REPLACED)
            self._context.counts["replaced"] += 1
        for other in making_way:
            other.end(State.FAILED, "The link's queue was full, and it made way for something more urgent.")
            self._context.counts["made_way"] += 1
        self._enter(transfer, lane)

    def hear(self, arrival: Arrival, replies: list[Ack | Gaps]) -> None:
        """All the acknowledgements for this modem that one packet holds."""
        self._review()
        lanes = [lane for lane in self._lanes.values() if lane.to == arrival.packet.source]
        begun = {each: lane for lane in lanes for each in lane.transfers if each.stage is State.SENDING}
        named = {transfer: reply for reply in replies for transfer in begun if _names(reply, transfer)}
        if not named:  # they are late, or for another modem of this address
            return
        turn = max(self._medium.turns_of(reply.turn)[1] for reply in named.values())
        fates: dict[Departure, bool] = {}
        for transfer, lane in begun.items():
            if transfer in named:
                for flight in self._take(transfer, lane, named[transfer], turn):
                    lost = spans.overlap(transfer.progress.missing, *flight.piece)
                    fates[flight.departure] = not lost
            else:
                transfer.progress.passed_over(turn)
        self._medium.answered(arrival, turn, fates)
        self._review()

    def hear_from(self, neighbour: int) -> None:
        """An outage is over, so what was waiting for this neighbour need rest no longer."""
        for lane in self._lanes.values():
            for transfer in lane.transfers if lane.to == neighbour else ():
                if transfer.stalls and transfer.relay is None and not transfer.asked_for_help:
                    transfer.rests_until_s = 0.0
                    self._context.tasks.wake()

    def overhear(self, course: Course, number: int) -> None:
        """Another modem is passing a message on."""
        transfer = self.find(course.origin, number)
        if transfer and self._context.address in course.holders[:-1] and transfer.relay is None:
            transfer.relay = course.holders[course.holders.index(self._context.address) + 1]

    def settle(self, course: Course, number: int, status: int) -> bool:
        """A receipt has come. Gives whether the message was here."""
        transfer = self.find(course.origin, number)
        if transfer is None or transfer.to != course.final:
            return False
        self._end(transfer, status, course.holders)
        return True

    def close(self) -> None:
        self._review()
        self._journal.close()
        for transfer in self.transfers:
            goes_on = "The link was closed. It goes on when a link next opens this inbox."
            transfer.end(State.CANCELLED, goes_on if transfer.kept else None)

    def _lane_for(self, transfer: LocalTransfer) -> Lane:
        bulk = transfer.content.is_file
        lane = self._lanes.get(_lane_key(transfer)) or Lane(
            to=transfer.to,
            final=transfer.to,
            priority=transfer.priority,
            bulk=bulk,
            context=self._context,
            routes=self._routes,
        )
        self._medium.require(lane)
        return lane

    def _enter(self, transfer: LocalTransfer, lane: Lane) -> None:
        if _lane_key(transfer) not in self._lanes:
            self._lanes[_lane_key(transfer)] = self._medium.request(lane)
        lane.transfers = sorted([*lane.transfers, transfer], key=lambda each: each.id)
        self._context.tasks.wake()

    def _take(self, transfer: LocalTransfer, lane: Lane, reply: Ack | Gaps, turn: int) -> list[Flight]:
        progress = transfer.progress
        status = Status.WHOLE if isinstance(reply, Ack) else reply.status
        transfer.relay_is_stuck = status == Status.STUCK
        status = Status.PARTIAL if transfer.relay_is_stuck else status
        before = spans.size(progress.missing)
        gaps = [] if isinstance(reply, Ack) else spans.unpack(reply.data, len(transfer.data))
        # A refusal lists no gaps, which does not mean that all has arrived.
        settled = progress.hear(gaps if status in (Status.WHOLE, Status.PARTIAL) else None, turn)
        if status == Status.PARTIAL:
            progress.know_lacking(self._medium.turns_of(reply.turn)[0], self._context.now_s)
        transfer.answered = True
        transfer.stalls += bool(settled)
        if status == Status.DECLINED or lane.to == lane.final:  # its relay will not do, or it needs none
            self._routes.forget(lane.final)
        if status == Status.DECLINED:
            progress.start_again()
            transfer.relay = None
        elif status != Status.PARTIAL:
            self._end(transfer, status, (lane.to,))
            if transfer.earlier_holders:
                relays = (self._context.address, *([] if lane.to == lane.final else [lane.to]))
                course = Course(transfer.earlier_holders + relays, lane.final)
                self._receipts.issue(transfer.id, course, status, transfer.asked_for_help)
        elif spans.size(progress.missing) < before or not progress.missing:
            transfer.stalls = 0
            transfer.progress_s = self._context.now_s if spans.size(progress.missing) < before else transfer.progress_s
            if not progress.missing:  # a relay has it, or it waits there for the one before
                transfer.relay = None if lane.to == lane.final else lane.to
                if transfer.relay is not None or transfer.earlier_holders:  # else a poll frees it, once it is first
                    self._tries.rest(transfer, lane)
        return settled

    def _end(self, transfer: LocalTransfer, status: int, through: tuple[int, ...]) -> None:
        if status == Status.RESTARTED and transfer.age_is_rounded:  # it may yet take the exact age
            self._context.neighbours[transfer.to].young_s = self._context.now_s
            return
        transfer.settled = True
        if transfer.handed_to.difference(through) and not transfer.earlier_holders:  # or that relay would try on
            self._receipts.issue(transfer.id, Course((transfer.origin,), transfer.to), status, to_all=True)
        if status == Status.WHOLE:
            self._context.counts["relayed"] += bool(transfer.earlier_holders and transfer.content is not Content.PROBE)
            transfer.end(State.DONE)
        else:
            state, words = _ENDINGS.get(status, (State.FAILED, "refused it"))
            transfer.end(state, f"Modem {transfer.to} {words}.")

    def _making_way(self, new: LocalTransfer, others: list[LocalTransfer]) -> list[LocalTransfer]:
        """Lower priorities make way. So do relays' copies and then datagrams, for a message of their own priority."""
        count = len(others) + 1
        size = new.size + sum(each.size for each in others)
        lower = [each for each in others if _rank(each) < _rank(new)]
        lower.sort(key=lambda each: (_rank(each), each.stage is State.SENDING))
        making_way = []
        while count > MAX_QUEUED or size > MAX_QUEUED_BYTES:
            if not lower:
                raise QueueFull(
                    f"The link's queue is full: it holds {MAX_QUEUED} messages or {MAX_QUEUED_BYTES / 1e6:g} MB. "
                    "Wait for some to finish, or give a higher priority."
                )
            making_way.append(lower.pop(0))
            count -= 1
            size -= making_way[-1].size
        return making_way

    def _keep_reviewing(self) -> Steps[None]:
        while True:
            self._review()
            times_s = [time_s for transfer in self.transfers for time_s in transfer.times_s]
            yield min((time_s for time_s in times_s if time_s > self._context.now_s), default=math.inf)

    def _review(self) -> None:
        for key, lane in list(self._lanes.items()):
            self._tries.review(lane, self._medium.access)
            for transfer in lane.transfers:
                if transfer.stage.ended:
                    self._journal.strike_out(transfer)
                    self._withdraw(transfer)
            lane.transfers = [each for each in lane.transfers if not each.stage.ended]
            if not lane.transfers:
                lane.ended = True
                del self._lanes[key]

    def _withdraw(self, transfer: LocalTransfer) -> None:
        """Tell whoever may hold some of a message that its origin has given it up."""
        if transfer.settled or transfer.earlier_holders or transfer.stage is State.DONE:
            return
        waits_there = transfer.answered and (transfer.relay is None or not transfer.is_short)
        part_received = waits_there or (not transfer.is_short and transfer.stage is State.CANCELLED)
        may_be_held = transfer.relay is not None or (transfer.asked_for_help and transfer.stage is State.CANCELLED)
        if transfer.progress.packets and (part_received or (may_be_held and transfer.stage is not State.EXPIRED)):
            to_all = may_be_held or bool(self._routes.via(transfer.to))
            self._receipts.issue(transfer.id, Course((transfer.origin,), transfer.to), Status.WITHDRAWN, to_all)


def _lane_key(transfer: LocalTransfer) -> tuple[object, ...]:
    is_probe = transfer.content is Content.PROBE
    return transfer.earlier_holders[:1], transfer.to, transfer.priority, transfer.content.is_file, is_probe


def _names(reply: Ack | Gaps, transfer: LocalTransfer) -> bool:
    same_origin = transfer.earlier_holders[:1] == ((reply.origin - 1,) if reply.origin else ())
    return same_origin and reply.id - (reply.earlier if isinstance(reply, Ack) else 0) <= transfer.id <= reply.id


def _replaces(new: LocalTransfer, old: LocalTransfer) -> bool:
    same_kind = (new.content is Content.DATAGRAM) == (old.content is Content.DATAGRAM)
    same_subject = new.topic is not None and (new.to, new.topic) == (old.to, old.topic)
    return same_subject and same_kind and old.stage is State.QUEUED


def _same_file(new: LocalTransfer, old: LocalTransfer) -> bool:
    same_handling = (new.to, new.content, new.priority, new.topic) == (old.to, old.content, old.priority, old.topic)
    return same_handling and new.content.is_file and new.expires_s == old.expires_s and new.data == old.data


def _rank(transfer: LocalTransfer) -> tuple[int, bool, bool]:
    return transfer.priority, not transfer.earlier_holders, transfer.content is not Content.DATAGRAM
