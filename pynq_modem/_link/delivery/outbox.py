"""The queue of messages: what is replaced, makes way or expires, and what each acknowledgement settles."""

from __future__ import annotations

import itertools
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator

from ..._modem import QueueFull
from ..._packet import BROADCAST
from ..access.medium import Medium
from ..access.request import Fate
from ..context import Context
from ..tasks import Steps
from ..wire.frames import Ack, Content, Gaps, Status
from ..wire.wire import Arrival
from . import spans
from .lane import Lane
from .retransmission import Flight
from .transfer import Expired, LocalTransfer, State

MAX_QUEUED = 256
MAX_QUEUED_BYTES = 32_000_000
_REFUSALS: dict[int, str] = {
    Status.FULL: "has no room for it. Read its inbox, and check its disk, then send again",
    Status.RESTARTED: "has restarted, and may or may not have had it before. Send again if twice does no harm",
    Status.DAMAGED: "received it damaged, and dropped it. Send it again",
}


def _new_ids() -> Iterator[int]:
    """From a random start, so they differ after a restart and between two modems of one address. Each takes 5 bytes."""
    return itertools.count((1 << 28) + secrets.randbelow(126 << 28))


class Outbox:
    """Holds each message in its lane until it has ended."""

    def __init__(self, context: Context, medium: Medium) -> None:
        self._context = context
        self._medium = medium
        self._lanes: dict[tuple[int, int, bool], Lane] = {}
        self._ids: defaultdict[int, Iterator[int]] = defaultdict(_new_ids)
        context.tasks.keep_running(self._keep_reviewing)

    @property
    def transfers(self) -> list[LocalTransfer]:
        return [each for lane in self._lanes.values() for each in lane.transfers if not each.stage.ended]

    def add(self, transfer: LocalTransfer) -> None:
        to = transfer.to
        bulk = transfer.content is Content.FILE
        key = to, transfer.priority, bulk
        lane = self._lanes.get(key) or Lane(
            to=to, priority=transfer.priority, bulk=bulk, neighbour=self._context.neighbours[to], ids=self._ids[to]
        )
        self._medium.require(lane)
        older = next((each for each in self.transfers if _replaces(transfer, each)), None)
        self._make_room(transfer, [each for each in self.transfers if each is not older])
        if key not in self._lanes:
            self._lanes[key] = self._medium.request(lane)
        # In the older one's place if it can be, or a topic that is often renewed would never reach the front.
        place = lane.transfers.index(older) if older and older in lane.transfers else len(lane.transfers)
        lane.transfers.insert(place, transfer)
        if older:
            transfer.id = older.id if older in lane.transfers else 0
            older.end(State.REPLACED)
            lane.transfers = [each for each in lane.transfers if each is not older]
            self._context.counts["replaced"] += 1
        self._context.tasks.wake()

    def hear(self, arrival: Arrival, replies: list[Ack | Gaps]) -> None:
        """All the acknowledgements for this modem that one packet holds."""
        self._review()
        begun = [each for each in self.transfers if each.to == arrival.packet.source and each.stage is State.SENDING]
        named = {transfer: reply for reply in replies for transfer in begun if _names(reply, transfer.id)}
        if not named:  # they are late, or for another modem of this address
            return
        turn = max(self._medium.turn_of(reply.turn) for reply in named.values())
        settled: list[Flight] = []
        lost_bytes = 0
        for transfer in begun:
            if transfer in named:
                flights = self._take(transfer, named[transfer], turn)
                settled += flights
                lost_bytes += sum(spans.overlap(transfer.progress.missing, *flight.piece) for flight in flights)
            else:
                transfer.progress.passed_over(turn)
        with_data = [flight for flight in settled if flight.piece[1] > flight.piece[0]]
        share = 1 - lost_bytes / max(spans.size([flight.piece for flight in with_data]), 1)
        self._medium.answered(arrival, turn, [flight.departure for flight in with_data], share)
        self._review()

    def close(self) -> None:
        for transfer in self.transfers:
            transfer.end(State.CANCELLED)

    def _take(self, transfer: LocalTransfer, reply: Ack | Gaps, turn: int) -> list[Flight]:
        progress = transfer.progress
        before = spans.size(progress.missing)
        settled = progress.hear([] if isinstance(reply, Ack) else spans.unpack(reply.data, len(transfer.data)), turn)
        transfer.answered = True
        transfer.stalls = 0 if spans.size(progress.missing) < before else transfer.stalls + bool(settled)
        if isinstance(reply, Ack):
            transfer.end(State.DONE)
        elif reply.status != Status.PARTIAL:
            transfer.end(State.FAILED, f"Modem {transfer.to} {_REFUSALS.get(reply.status, 'refused it')}.")
        return settled

    def _make_room(self, new: LocalTransfer, others: list[LocalTransfer]) -> None:
        """Lower priorities make way, and so do datagrams for a message of their own priority. The oldest goes first."""
        count = len(others) + 1
        size = new.size + sum(each.size for each in others)
        lower = sorted(
            (each for each in others if _rank(each) < _rank(new)), key=lambda each: (_rank(each), each.id > 0)
        )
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
        for transfer in making_way:
            transfer.end(State.FAILED, "The link's queue was full, and it made way for something more urgent.")
            self._context.counts["made_way"] += 1

    def _keep_reviewing(self) -> Steps[None]:
        while True:
            self._review()
            flights = [flight for each in self.transfers for flight in each.progress.flights if not flight.overdue]
            times_s = [*(flight.departure.reply_due_s for flight in flights), *(t.expires_s for t in self.transfers)]
            yield min((time_s for time_s in times_s if time_s > self._context.now_s), default=math.inf)

    def _review(self) -> None:
        for key, lane in list(self._lanes.items()):
            for place, transfer in enumerate(each for each in lane.transfers if not each.stage.ended):
                if transfer.stage is State.SENDING or transfer.stalls:
                    self._follow(transfer, is_first=not place)
                self._expire(transfer)
            lane.transfers = [each for each in lane.transfers if not each.stage.ended]
            if not lane.transfers:
                lane.ended = True
                del self._lanes[key]

    def _follow(self, transfer: LocalTransfer, is_first: bool) -> None:
        """Only the first of a lane uses up its tries, so that an outage does not fail all that wait behind it."""
        progress = transfer.progress
        retries = self._context.settings.retries
        repeats = progress.repeats
        if progress.review(self._context.now_s):
            transfer.stalls += is_first
            self._context.tasks.wake()
        self._context.counts["packets_repeated"] += progress.repeats - repeats
        failed = next((flight.departure for flight in progress.flights if flight.departure.fate is Fate.FAILED), None)
        if failed:
            transfer.end(State.FAILED, f"The modem could not send it: {failed.error}.")
        elif transfer.to == BROADCAST:
            if progress.packets and not (progress.missing or progress.flights):
                transfer.end(State.DONE)
        # A neighbour that has answered gets twice the tries, or a long file would meet a run of bad luck.
        elif transfer.stalls > retries * (1 + transfer.answered) or (not retries and progress.would_repeat):
            cause = "stopped taking it" if transfer.answered else "did not answer"
            advice = "Check its address, its range and that it runs a link."
            transfer.end(State.FAILED, f"Modem {transfer.to} {cause}. {advice}")

    def _expire(self, transfer: LocalTransfer) -> None:
        """A try that is under way may finish, and so may a datagram that has begun to go."""
        progress = transfer.progress
        if self._context.now_s < transfer.expires_s or transfer.stage.ended:
            return
        begun = transfer.stage is State.SENDING
        finishing = begun and transfer.content is Content.DATAGRAM and not (transfer.stalls or progress.would_repeat)
        transfer.outlived = not finishing
        if finishing or any(not flight.overdue for flight in progress.flights):
            return
        when = "before it was known to have arrived" if begun else "before it could be sent"
        transfer.end(State.EXPIRED, f"Its lifetime ended {when}.")
        self._context.counts["expired"] += 1
        self._context.hooks.emit(Expired(transfer.to, transfer.size, transfer.topic, transfer.priority))


def _names(reply: Ack | Gaps, number: int) -> bool:
    return reply.id - (reply.earlier if isinstance(reply, Ack) else 0) <= number <= reply.id


def _replaces(new: LocalTransfer, old: LocalTransfer) -> bool:
    same_kind = (new.content is Content.DATAGRAM) == (old.content is Content.DATAGRAM)
    return (
        new.topic is not None and old.stage is State.QUEUED and same_kind and (new.to, new.topic) == (old.to, old.topic)
    )


def _rank(transfer: LocalTransfer) -> tuple[int, bool]:
    return transfer.priority, transfer.content is not Content.DATAGRAM
