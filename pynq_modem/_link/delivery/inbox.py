"""Delivers each message that is for this modem once, and in its order."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable

from ..._errors import ModemError
from ..._packet import BROADCAST
from ..context import Context
from ..routing.course import Course, Key
from ..wire.frames import AGE_UNIT_S, Content, Data, Status, Telemetry
from ..wire.wire import Arrival
from .assembly import Assembly, Incoming, part_id
from .files import MOST_ADDED_BYTES, unwrap_file, unwrap_part
from .store import REMEMBERED, Delivery, Store
from .transfer import MAX_PRIORITY

MAX_MESSAGE_BYTES = 4_000_000
MAX_HELD_BYTES = 32_000_000
MAX_HELD_MESSAGES = 1024
_RESERVE = 1 / 128  # of the inbox again, for each step of priority
_BROADCASTS_REMEMBERED = 256  # each is sent once, so only an echo repeats it
Port = Callable[[bytes, int], None]  # takes a datagram and its source
Ended = tuple[Data, Course, Status]


class Inbox:
    """Datagrams go to the open ports, and all else to the store."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context = context
        self._store = store
        self.assembly = Assembly(context, store)
        self._earlier_ids = {delivery.id for delivery in store.deliveries}
        self._ports: list[Port] = []
        self._finished = dict.fromkeys(store.acknowledged_earlier, Status.WHOLE)
        self._broadcasts: deque[Key] = deque(maxlen=_BROADCASTS_REMEMBERED)  # apart, so that they crowd nothing out

    def open_port(self, write: Port) -> Callable[[], None]:
        """It first gets the datagrams that have waited for a port since this link opened."""
        self._ports.append(write)
        for delivery in self._store.deliveries.copy():
            if delivery.datagram and delivery.id not in self._earlier_ids:
                write(delivery.payload, delivery.source)
                self._store.remove(delivery)
        return lambda: self._ports.remove(write)

    @property
    def outlasts_restarts(self) -> bool:
        return self._store.folder is not None

    def standing(self, key: Key) -> Status | None:
        """None until it has ended."""
        return self._finished.get(key)

    def hear(self, arrival: Arrival, data: Data, course: Course) -> list[Ended]:
        """Gives this message if it has ended, now or before, and any that were waiting for it."""
        key = course.origin, data.id
        if self._finished.get(key) is Status.RESTARTED:  # the age that was refused may have been rounded up
            del self._finished[key]
        if key in self._finished or key in self._broadcasts:
            self._context.counts["duplicates"] += bool(data.data)
        elif refusal := self._refusal(arrival, data, course):
            self._note_finished(course, data.id, refusal)
        else:
            self.assembly.add(data, course)
        ended = [(data, course, self._finished[key])] if key in self._finished else []
        return ended + self._deliver_in_order(round(arrival.end_s, 6))

    def hear_telemetry(self, arrival: Arrival, frame: Telemetry) -> None:
        """It is kept like a broadcast datagram, since nothing of it need be remembered."""
        course = Course((arrival.packet.source,), BROADCAST)
        self._deliver(Data(content=Content.DATAGRAM), course, frame.data, round(arrival.end_s, 6))

    def read_part(self, number: int) -> bytes | None:
        """Of a file that is on its way, as far as it is unbroken."""
        incoming = self._file(number)
        return unwrap_part(incoming.start(), incoming.size)[1] if incoming else None

    def stop(self, number: int) -> bool:
        """What has come of the file goes into the store, and the next acknowledgement stops its sender."""
        incoming = self._file(number)
        if not (incoming and incoming.latest):
            return False
        data, course = incoming.latest
        name, payload, missing_bytes = unwrap_part(incoming.start(), incoming.size)
        time_s = round(self._context.now_s, 6)
        part = Delivery(payload, course.origin, course.final, time_s, name or "", 0, missing_bytes=missing_bytes)
        if self._keep(part, data, None) is not Status.WHOLE:
            raise ModemError("The inbox has no room for it. Read the inbox, and check the disk.")
        self.assembly.drop(number)
        self._note_finished(course, data.id, Status.ENOUGH)
        return True

    def withdraw(self, origin: int, message_id: int) -> None:
        """Its bytes stay, in case the same file is sent again. One that is of use in part is delivered as it is."""
        number = self.assembly.sent_as(origin, message_id)
        if number is not None and (incoming := self.assembly.get(number)) and incoming.latest:
            if incoming.latest[0].content == Content.PROGRESSIVE and self.read_part(number):
                with contextlib.suppress(ModemError):
                    self.stop(number)
            incoming.latest = None
        if (origin, message_id) not in self._finished:
            self._note_finished(Course((origin,), self._context.address), message_id, Status.WITHDRAWN)

    def _file(self, number: int) -> Incoming | None:
        incoming = self.assembly.get(number) if number >= 0 else None
        return incoming if incoming and incoming.latest and incoming.latest[1].final == self._context.address else None

    def _refusal(self, arrival: Arrival, data: Data, course: Course) -> Status | None:
        begun = self.assembly.get(part_id(data, course.origin), data.size)
        if data.content == Content.PROBE or (begun and data.id in begun.ids):
            return None
        # With no record of earlier runs, refuse what one of them could have delivered.
        sent_earlier = data.age * AGE_UNIT_S > max(arrival.packet.time_s - self._context.opened_s, 0)
        if sent_earlier and not self._store.knows_earlier_runs:
            return Status.RESTARTED
        if begun:
            return None
        if data.size > MAX_MESSAGE_BYTES + MOST_ADDED_BYTES or self._making_way(data, data.size) is None:
            return Status.FULL
        return None

    def _deliver_in_order(self, time_s: float) -> list[Ended]:
        complete = [(number, each, *each.latest) for number, each in self.assembly.ready() if each.latest]
        ended = []
        for number, incoming, data, course in sorted(complete, key=lambda each: each[2].id):
            # One that was refused or withdrawn may have ended before its own turn. Its sender then names another.
            if not data.after or self.standing((course.origin, data.id - data.after)) is Status.WHOLE:
                status = self._deliver(data, course, incoming.start(), time_s)
                self.assembly.drop(number)
                self._note_finished(course, data.id, status)
                ended.append((data, course, status))
        return ended

    def _deliver(self, data: Data, course: Course, whole: bytes, time_s: float) -> Status:
        if data.content == Content.PROBE:
            return Status.WHOLE
        opened = unwrap_file(whole) if data.digest else (None, whole)
        if opened is None:
            return Status.DAMAGED
        name, payload = opened
        priority = min(data.priority, MAX_PRIORITY)
        is_datagram = data.content == Content.DATAGRAM
        delivery = Delivery(payload, course.origin, course.final, time_s, name, 0, priority, is_datagram)
        return self._keep(delivery, data, None if course.final == BROADCAST else (course.origin, data.id))

    def _keep(self, delivery: Delivery, data: Data, acknowledged: Key | None) -> Status:
        if (making_way := self._making_way(data, len(delivery.payload))) is None:
            return Status.FULL
        for old in making_way:
            self._store.remove(old)
            self._context.counts["datagrams_dropped" if old.datagram else "broadcasts_dropped"] += 1
        ports = self._ports if delivery.datagram else []
        try:
            self._store.add(None if ports else delivery, acknowledged, delivery.time_s)
        except ModemError as error:
            self._context.warnings.add("inbox", f"The inbox refuses what it cannot keep. {error}")
            self._context.counts["not_kept"] += 1
            if not ports:
                return Status.FULL
        self._context.counts["messages_received"] += 1
        for write in ports:
            write(delivery.payload, delivery.source)
        if not ports:
            self._context.hooks.emit(self._store.deliveries[-1])  # a reader may take it before a console looks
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
        self._context.warnings.add("full inbox", "The inbox is full, and has refused a message. Take some out.")
        return None

    def _note_finished(self, course: Course, message_id: int, status: Status) -> None:
        if course.final == BROADCAST:
            self._broadcasts.append((course.origin, message_id))
            return
        self._finished[course.origin, message_id] = status
        if len(self._finished) > REMEMBERED:
            del self._finished[next(iter(self._finished))]
