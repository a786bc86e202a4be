"""Puts messages together, delivers each once and in its order, and has them acknowledged."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ..._errors import ModemError
from ..._packet import BROADCAST
from ..access.medium import Medium
from ..context import Context
from ..wire.frames import AGE_UNIT_S, Content, Data, Status, Telemetry
from ..wire.wire import Arrival
from . import spans
from .acknowledging import Acknowledgements
from .files import MOST_ADDED_BYTES, unwrap_file
from .store import REMEMBERED, Delivery, Key, Store

MAX_MESSAGE_BYTES = 4_000_000
MAX_PRIORITY = 9
MAX_HELD_BYTES = 32_000_000
MAX_HELD_MESSAGES = 1024
_RESERVE = 1 / 128  # of the inbox again, for each step of priority
_MOST_UNFINISHED = 512
_MOST_UNFINISHED_BYTES = 64_000_000
Port = Callable[[bytes, int], None]  # takes a datagram and its source


@dataclass
class _Incoming:
    """A message of which some has come."""

    size: int
    missing: spans.Spans
    latest: Data
    chunks: dict[int, bytes] = field(default_factory=dict)  # only what has come takes memory

    def add(self, data: Data) -> None:
        missing = spans.without(self.missing, data.offset, data.offset + len(data.data))
        if spans.size(missing) < spans.size(self.missing):
            self.chunks[data.offset] = max(data.data, self.chunks.get(data.offset, b""), key=len)
        self.missing = missing
        self.latest = data

    def whole(self) -> bytes:
        whole = bytearray(self.size)
        for offset, chunk in self.chunks.items():
            whole[offset : offset + len(chunk)] = chunk
        return bytes(whole)


class Inbox:
    """Datagrams go to the open ports, and all else to the store."""

    def __init__(self, context: Context, medium: Medium, store: Store) -> None:
        self._context = context
        self._medium = medium
        self._store = store
        self._opened_s = context.now_s
        self._earlier_ids = {delivery.id for delivery in store.deliveries}
        self._ports: list[Port] = []
        self._unfinished: dict[Key, _Incoming] = {}
        self._finished = dict.fromkeys(store.acknowledged_earlier, Status.WHOLE)
        self._acknowledgements: dict[int, Acknowledgements] = {}

    @property
    def progress(self) -> list[dict[str, int]]:
        return [
            {"source": source, "bytes": message.size - spans.size(message.missing), "total_bytes": message.size}
            for (source, _), message in self._unfinished.items()
            if message.missing
        ]

    def open_port(self, write: Port) -> Callable[[], None]:
        """It first gets the datagrams that have waited for a port since this link opened."""
        self._ports.append(write)
        for delivery in self._store.deliveries.copy():
            if delivery.datagram and delivery.id not in self._earlier_ids:
                write(delivery.payload, delivery.source)
                self._store.remove(delivery)
        return lambda: self._ports.remove(write)

    def hear(self, arrival: Arrival, data: Data) -> None:
        key = arrival.packet.source, data.id
        if key in self._finished:
            self._context.counts["duplicates"] += bool(data.data)
        elif (status := self._take(key, arrival, data)) is not Status.PARTIAL:
            self._note_finished(key, status)
        self._owe(arrival, data)
        self._deliver_in_order(arrival)

    def hear_telemetry(self, arrival: Arrival, frame: Telemetry) -> None:
        """It is kept like a broadcast datagram, since nothing of it need be remembered."""
        data = Data(content=Content.DATAGRAM, data=frame.data)
        message = _Incoming(len(frame.data), [], data, {0: frame.data})
        self._deliver((arrival.packet.source, 0), message, round(arrival.end_s, 6))

    def _take(self, key: Key, arrival: Arrival, data: Data) -> Status:
        size = data.offset + len(data.data) + data.rest
        message = self._unfinished.pop(key, None)
        if message is None or message.size != size:
            # With no record of earlier runs, refuse what one of them could have delivered.
            sent_earlier = data.age * AGE_UNIT_S > max(arrival.packet.time_s - self._opened_s, 0)
            if sent_earlier and not self._store.knows_earlier_runs:
                return Status.RESTARTED
            if size > MAX_MESSAGE_BYTES + MOST_ADDED_BYTES or self._making_way(data, size) is None:
                return Status.FULL
            message = _Incoming(size, [(0, size)] if size else [], data)
            self._forget_oldest(size)
        message.add(data)
        self._unfinished[key] = message
        return Status.PARTIAL

    def _forget_oldest(self, size: int) -> None:
        unfinished = self._unfinished
        while (
            len(unfinished) >= _MOST_UNFINISHED
            or size + sum(m.size for m in unfinished.values()) > _MOST_UNFINISHED_BYTES
        ):
            del unfinished[next(iter(unfinished))]

    def _deliver_in_order(self, arrival: Arrival) -> None:
        source = arrival.packet.source
        for key in sorted(key for key, message in self._unfinished.items() if key[0] == source and not message.missing):
            message = self._unfinished[key]
            after = message.latest.after
            if not after or (source, key[1] - after) in self._finished:
                self._note_finished(key, self._deliver(key, message, round(arrival.end_s, 6)))
                self._owe(arrival, message.latest)

    def _deliver(self, key: Key, message: _Incoming, time_s: float) -> Status:
        data = message.latest
        opened = unwrap_file(message.whole()) if data.content == Content.FILE else (None, message.whole())
        if opened is None:
            return Status.DAMAGED
        name, payload = opened
        if (making_way := self._making_way(data, len(payload))) is None:
            return Status.FULL
        for old in making_way:
            self._store.remove(old)
            self._context.counts["datagrams_dropped" if old.datagram else "broadcasts_dropped"] += 1
        is_datagram = data.content == Content.DATAGRAM
        ports = self._ports if is_datagram else []
        delivery = Delivery(payload, key[0], data.to, time_s, name, 0, min(data.priority, MAX_PRIORITY), is_datagram)
        try:
            self._store.add(None if ports else delivery, None if data.to == BROADCAST else key, time_s)
        except ModemError as error:
            self._context.warnings.add("inbox", f"The inbox refuses what it cannot keep. {error}")
            self._context.counts["not_kept"] += 1
            if not ports:
                return Status.FULL
        self._context.counts["messages_received"] += 1
        for write in ports:
            write(payload, key[0])
        return Status.WHOLE

    def _making_way(self, data: Data, size: int) -> list[Delivery] | None:
        """What must go to make room, or None if that cannot be done.

        Old broadcasts and datagrams make way, the least urgent first. A message that was acknowledged never does, so a
        priority also opens a reserve.
        """
        is_datagram = data.content == Content.DATAGRAM
        if is_datagram and self._ports:
            return []
        held = self._store.deliveries
        share = 1 + _RESERVE * min(data.priority, MAX_PRIORITY)
        excess = len(held) + 1 - share * MAX_HELD_MESSAGES
        excess_bytes = sum(len(each.payload) for each in held) + size - share * MAX_HELD_BYTES
        if excess <= 0 and excess_bytes <= 0:
            return []
        most = data.priority if is_datagram or data.to == BROADCAST else MAX_PRIORITY
        passing = [each for each in held if (each.datagram or each.destination == BROADCAST) and each.priority <= most]
        making_way = []
        for each in sorted(passing, key=lambda each: each.priority):
            making_way.append(each)
            excess_bytes -= len(each.payload)
            if len(making_way) >= excess and excess_bytes <= 0:
                return making_way
        return None

    def _note_finished(self, key: Key, status: Status) -> None:
        self._unfinished.pop(key, None)
        self._finished[key] = status
        if len(self._finished) > REMEMBERED:
            del self._finished[next(iter(self._finished))]

    def _owe(self, arrival: Arrival, data: Data) -> None:
        source = arrival.packet.source
        if data.to == BROADCAST or self._medium.access.halted:
            return
        if source not in self._acknowledgements:
            request = Acknowledgements(to=source, standing=partial(self._standing, source))
            self._acknowledgements[source] = self._medium.request(request)
        owing = self._acknowledgements[source]
        # A poll that crossed an acknowledgement needs no other, and one would land on the next burst.
        if data.data or not data.rest or arrival.packet.time_s >= owing.sent_s:
            owing.owed[data.id] = data.offset + len(data.data) + data.rest
            owing.turn = arrival.head.turn
            owing.profile = self._medium.planner.profile_of(arrival)
            self._context.tasks.wake()

    def _standing(self, source: int, number: int, size: int) -> tuple[Status, spans.Spans]:
        if (source, number) in self._finished:
            return self._finished[source, number], []
        message = self._unfinished.get((source, number))
        return Status.PARTIAL, message.missing if message else [(0, size)]
