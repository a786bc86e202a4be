"""Messages that keep their order: those of one destination and priority. Files have lanes of their own."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..._packet import BROADCAST
from ..access.request import Departure, Request
from ..neighbours import Neighbour
from ..wire.frames import AGE_UNIT_S, Data
from . import spans
from .retransmission import POLL, Flight
from .transfer import LocalTransfer, State

WINDOW = 64  # messages in flight at once
_LEAST_PIECE = 4  # bytes that are worth a header
_OLDEST = 1 << 20  # an age that takes as many bytes as any is likely to


@dataclass(eq=False, kw_only=True)
class Lane(Request):
    """Several go at once. Each names the one before it that is not yet acknowledged, and is delivered after that."""

    neighbour: Neighbour
    ids: Iterator[int]
    transfers: list[LocalTransfer] = field(default_factory=list)

    @property
    def waiting_bytes(self) -> int:
        return sum(spans.size(due) or 1 for _, _, due in self._due())

    @property
    def unsettled_bytes(self) -> int:
        return sum(spans.size(transfer.progress.missing) for transfer in self.transfers)

    def fill(self, departure: Departure) -> None:
        for transfer, earlier, due in self._due():
            if not self._fill_from(transfer, earlier, due, departure):
                return

    def unreachable(self) -> None:
        if self.transfers:
            # The search for a neighbour that has answered before is brisk, so it gets twice the tries.
            self.transfers[0].stalls += 0.5 if self.transfers[0].answered else 1

    def _due(self) -> Iterator[tuple[LocalTransfer, LocalTransfer | None, spans.Spans]]:
        """Each that has something to send, and the one before it."""
        earlier = None
        answering = not self.neighbour.misses
        for transfer in self.transfers[:WINDOW]:
            if transfer.stage.ended:
                continue
            if not transfer.outlived and (due := transfer.progress.due(earlier is None, answering)):
                yield transfer, earlier, due
            if transfer.progress.in_doubt and not answering:
                return
            earlier = None if self.to == BROADCAST else transfer

    def _fill_from(
        self, transfer: LocalTransfer, earlier: LocalTransfer | None, due: spans.Spans, departure: Departure
    ) -> bool:
        """Whether all that was due has found room."""
        size = len(transfer.data)
        head = self._head(transfer, earlier, departure.start_s)
        # Pieces are always cut alike, so that a repeat takes one packet and no more.
        empty = replace(departure, frames=[], used_bytes=0)
        longest = max(empty.spare_bytes(replace(head, offset=size, rest=size, age=_OLDEST, after=1)) - 1, 1)
        pieces = [POLL] if due == [POLL] else due if size <= longest else spans.cut(due, longest)
        for first, end in pieces:
            frame = replace(head, offset=first, rest=size - end, data=transfer.data[first:end])
            if (excess := -departure.spare_bytes(frame)) > 0:
                room = end - first - excess - 2  # `rest` may grow by that much
                shares = any(isinstance(other, Data) for other in departure.frames)
                if room < _LEAST_PIECE or (shares and (size <= longest or room < longest / 4)):
                    return False
                frame = replace(frame, rest=size - first - room, data=frame.data[:room])
            if not departure.add(frame, wants_reply=self.to != BROADCAST):
                return False
            transfer.stage = State.SENDING
            transfer.progress.flights.append(Flight((first, first + len(frame.data)), departure))
            if excess > 0:
                return False
        return True

    def _head(self, transfer: LocalTransfer, earlier: LocalTransfer | None, start_s: float) -> Data:
        """The age is as of `start_s`: one that understated it could be delivered again after a restart."""
        transfer.id = transfer.id or next(self.ids)
        sent_s = transfer.progress.all_sent_s
        return Data(
            to=self.to,
            id=transfer.id,
            after=max(transfer.id - earlier.id, 0) if earlier else 0,
            priority=self.priority,
            content=transfer.content,
            age=0 if sent_s is None else max(math.ceil((start_s - sent_s) / AGE_UNIT_S), 0),
        )
