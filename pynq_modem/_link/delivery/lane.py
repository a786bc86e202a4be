"""Messages that keep their order: those of one origin, destination and priority. Files have lanes of their own."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..._packet import BROADCAST
from ..access.request import Departure, Request
from ..context import Context
from ..routing.course import MAX_HOPS, pack_addresses
from ..routing.routes import Routes
from ..wire.frames import AGE_UNIT_S, Content, Data
from . import spans
from .files import digest_of
from .retransmission import POLL, Flight
from .transfer import LocalTransfer, State

WINDOW = 64  # messages in flight at once
_LEAST_PIECE = 4  # bytes that are worth a header
_LEAST_ROOM = 6  # of an empty packet, after a header
_OLDEST = 1 << 20  # an age that takes as many bytes as any is likely to
_AGE_STEP_S = 60.0
_UNHEARD_LIFE_S = 120
_PROBE_LIFE_S = 30
Due = tuple[LocalTransfer, LocalTransfer | None, spans.Spans]  # a message, the one before it, and what it can send


@dataclass(eq=False, kw_only=True)
class Lane(Request):
    """Several go at once. Each names the one before it that is not yet acknowledged, and is delivered after that.

    `to` is the next hop. When that is in doubt, short messages ask all who hear them for help. A long one sends a
    probe that asks for help instead, and follows the route that it finds. So does any whose relay is stuck.
    """

    context: Context
    routes: Routes
    final: int
    hop_s: float = 0.0  # that a short message takes to cross one hop
    transfers: list[LocalTransfer] = field(default_factory=list)
    in_last_tries: bool = False  # of `to`, before it takes another route
    asks_again_s: float = 0.0  # whether `to` is still stuck
    _probe: tuple[int, float] = (0, -math.inf)  # its id, and the end of its life
    _probe_left_no_room: bool = False  # in the last packet, so the next is for the messages alone

    @property
    def waiting_bytes(self) -> int:
        return sum(spans.size(due) or 1 for _, _, due in self._due())

    @property
    def unsettled_bytes(self) -> int:
        return sum(spans.size(transfer.progress.missing) for transfer in self.transfers)

    @property
    def needs_help(self) -> bool:
        return self.final != BROADCAST and self.routes.is_doubtful(self.to)

    def fill(self, departure: Departure) -> None:
        probe = None
        for transfer, earlier, due in self._due():
            # A probe would change a piece's second copy, so it waits for the third.
            probe_waits = self._probe_left_no_room or transfer.progress.went_once(due[0], departure.profile)
            seeks_a_route = transfer.relay_is_stuck or (self.needs_help and not transfer.is_short)
            if seeks_a_route and not (probe or probe_waits):
                departure.add(probe := self._probe_frame())
            if not self._fill_from(transfer, self._head(transfer, earlier, departure.start_s), due, departure):
                break
        self._probe_left_no_room = departure.frames[-1:] == [probe]

    def _due(self) -> Iterator[Due]:
        earlier = None
        answering = not self.context.neighbours[self.to].misses
        for transfer in self.transfers[:WINDOW]:
            if transfer.stage.ended:
                continue
            awake = not transfer.outlived and self.context.now_s >= transfer.rests_until_s
            if awake and (due := transfer.progress.due(earlier is None, answering)):
                yield transfer, earlier, due
            if (transfer.progress.in_doubt and not answering) or (transfer.stage is State.QUEUED and not awake):
                return
            if self.final != BROADCAST and not transfer.outlived:  # or the rest would wait for what never comes
                earlier = transfer

    def _fill_from(self, transfer: LocalTransfer, head: Data, due: spans.Spans, departure: Departure) -> bool:
        """Whether all that was due has found room."""
        size = len(transfer.data)
        empty = replace(departure, frames=[], used_bytes=0)
        if empty.spare_bytes(replace(head, offset=size, rest=size)) < _LEAST_ROOM:
            transfer.end(
                State.FAILED, "A packet has no room for its header. Raise slot_bytes, or use a faster profile."
            )
            return False
        # Pieces are always cut alike, so that a repeat takes one packet and no more.
        longest = max(empty.spare_bytes(replace(head, offset=size, rest=size, age=_OLDEST, after=1)) - 1, 1)
        left_s = 0.0 if transfer.content is Content.PROGRESSIVE else departure.left_s  # no gap in a picture may wait
        whole = due == [POLL] or size <= longest
        for first, end in due if whole else transfer.progress.pieces(due, longest, departure.profile, left_s):
            frame = replace(head, offset=first, rest=size - end, data=transfer.data[first:end])
            if (excess := -departure.spare_bytes(frame)) > 0:
                room = end - first - excess - 2  # `rest` may grow by that much
                shares = any(isinstance(other, Data) and other.data for other in departure.frames)
                if room < 1 or (shares and (size <= longest or room < max(longest / 4, _LEAST_PIECE))):
                    return False
                frame = replace(frame, rest=size - first - room, data=frame.data[:room])
            if not departure.add(frame, wants_reply=self.final != BROADCAST):
                return False
            transfer.stage = State.SENDING
            transfer.asked_for_help |= bool(frame.help)
            transfer.handed_to |= {self.to} - {self.final}
            transfer.progress.flights.append(Flight((first, first + len(frame.data)), departure))
            if excess > 0:
                return False
        return True

    def _head(self, transfer: LocalTransfer, earlier: LocalTransfer | None, start_s: float) -> Data:
        if not transfer.earlier_holders:
            transfer.after = max(transfer.id - earlier.id, 0) if earlier else 0
        asks = transfer.is_short and (transfer.asked_for_help or self.needs_help)
        relayed = asks or self.to != self.final or transfer.earlier_holders
        return Data(
            to=self.to,
            id=transfer.id,
            after=transfer.after,
            priority=self.priority,
            content=transfer.content,
            age=math.ceil(self._age_s(transfer, start_s, bool(relayed) or transfer.relay is not None) / AGE_UNIT_S),
            digest=digest_of(transfer.data) if transfer.content.is_file else 0,
            final=0 if self.to == self.final else self.final + 1,
            trail=pack_addresses(transfer.earlier_holders),
            life=max(int(self._life_s(transfer, start_s)), 1) if relayed else 0,
            help=asks,
        )

    def _age_s(self, transfer: LocalTransfer, start_s: float, relayed: bool) -> float:
        """Never less than the truth, or the message could be delivered again after a restart.

        On a poor path it is rounded up, so that it stays the same from one repeat to the next and they can be combined.
        A far end that has run for less time refuses that, and is then told the exact age.
        """
        sent_s = transfer.progress.all_sent_s
        if sent_s is None or (transfer.progress.cannot_have_arrived and not relayed):
            return 0.0
        age_s = max(start_s - sent_s, 0)
        neighbour = self.context.neighbours[self.to]
        step_s = min(_AGE_STEP_S + 2 * self.hop_s, sent_s - max(self.context.opened_s, neighbour.young_s))
        is_poor = neighbour.is_faint or transfer.stalls > 1
        transfer.age_is_rounded = is_poor and step_s > 1 and self.to == self.final and not transfer.earlier_holders
        return step_s * math.ceil(age_s / step_s) if transfer.age_is_rounded else age_s

    def _life_s(self, transfer: LocalTransfer, start_s: float) -> float:
        if transfer.expires_s < math.inf:
            return transfer.expires_s - start_s
        # While the origin knows of no relay it may soon give up, and a copy should not outlive that by long.
        unheard = self.to == self.final and transfer.relay is None
        return min(transfer.gives_up_s - start_s, _UNHEARD_LIFE_S + 4 * self.hop_s if unheard else math.inf)

    def _probe_frame(self) -> Data:
        now_s = self.context.now_s
        life_s = _PROBE_LIFE_S + MAX_HOPS * self.hop_s
        if now_s > self._probe[1] - life_s / 3:
            self._probe = secrets.randbits(35), now_s + life_s
        return Data(
            to=self.to,
            id=self._probe[0],
            content=Content.PROBE,
            final=0 if self.to == self.final else self.final + 1,
            life=int(self._probe[1] - now_s),
            help=True,
        )
