"""The messages of which only part has come.

A file's parts are known by its digest and not by its id, so that sending the same file again goes on from them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..._packet import BROADCAST
from ..context import Context
from ..routing.course import Course
from ..tasks import Steps
from ..wire.frames import Data
from . import spans
from .files import DIGEST_BITS, unwrap_part
from .store import Piece, Store

_MOST_UNFINISHED = 512
_MOST_UNFINISHED_BYTES = 64_000_000
_SAVE_EVERY_S = 1.0  # what a power cut loses is simply sent again


@dataclass
class Incoming:
    """One message's bytes so far."""

    size: int
    missing: spans.Spans
    chunks: dict[int, bytes] = field(default_factory=dict)  # only what has come takes memory
    latest: tuple[Data, Course] | None = None  # None while nobody is known to be sending it
    heard_s: float = 0.0
    ids: set[int] = field(default_factory=set)  # of the messages that brought it. A file may be sent several times

    @classmethod
    def empty(cls, size: int) -> Incoming:
        return cls(size, [(0, size)] if size else [])

    @property
    def is_broadcast(self) -> bool:
        return self.latest is not None and self.latest[1].final == BROADCAST

    @property
    def is_ready(self) -> bool:
        """Another message's bytes may complete it before its sender thinks that possible. So it waits for an age.

        Otherwise its sender would go on as if it were new, and a restart here could deliver it again.
        """
        return bool(self.latest and not self.missing and (len(self.ids) == 1 or self.latest[0].age))

    def add(self, offset: int, chunk: bytes) -> bool:
        """Whether any of it is new."""
        if not spans.overlap(self.missing, offset, offset + len(chunk)):
            return False
        self.chunks[offset] = max(chunk, self.chunks.get(offset, b""), key=len)
        self.missing = spans.without(self.missing, offset, offset + len(chunk))
        return True

    def start(self, most_bytes: int | None = None) -> bytes:
        """As far as it is unbroken."""
        length = min(self.missing[0][0] if self.missing else self.size, most_bytes or self.size)
        joined = bytearray(length)
        for offset, chunk in self.chunks.items():
            if offset < length:
                joined[offset : offset + len(chunk)] = chunk[: length - offset]
        return bytes(joined)


def part_id(data: Data, origin: int) -> int:
    """Users see this for a file. Any other message's is negative."""
    return origin << DIGEST_BITS | data.digest if data.digest else -(data.id << 8 | origin) - 1


class Assembly:
    """With a folder, the parts of files outlast a restart."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context = context
        self._store = store
        self._parts: dict[int, Incoming] = {}
        self._unsaved: list[Piece] = []
        for number, size, offset, chunk in store.saved_pieces():
            self._parts.setdefault(number, Incoming.empty(size)).add(offset, chunk)

    def get(self, number: int, size: int | None = None) -> Incoming | None:
        found = self._parts.get(number)
        return found if found and size in (None, found.size) else None

    def ready(self) -> list[tuple[int, Incoming]]:
        return [(number, each) for number, each in self._parts.items() if each.is_ready]

    def add(self, data: Data, course: Course) -> Incoming:
        number = part_id(data, course.origin)
        incoming = self.get(number, data.size) or self._begin(number, data.size)
        self._parts[number] = self._parts.pop(number)  # the one that is silent longest is the first to be forgotten
        incoming.latest = data, course
        incoming.heard_s = self._context.now_s
        incoming.ids.add(data.id)
        if incoming.add(data.offset, data.data) and data.digest and self._store.folder:
            if not self._unsaved:
                self._context.tasks.start(self._save_soon())
            self._unsaved.append((number, data.size, data.offset, data.data))
        return incoming

    def drop(self, number: int) -> None:
        if self._parts.pop(number, None) and number >= 0:
            self._unsaved = [piece for piece in self._unsaved if piece[0] != number]
            self._store.drop_pieces(number)

    def sent_as(self, origin: int, message_id: int) -> int | None:
        """The part that is coming under a message's id."""
        coming = ((number, *each.latest) for number, each in self._parts.items() if each.latest)
        return next(
            (number for number, data, course in coming if (course.origin, data.id) == (origin, message_id)), None
        )

    def listed(self) -> list[dict[str, Any]]:
        """What is on its way to this modem. One that has long been silent leaves the list, though its bytes stay."""
        since_s = self._context.now_s - self._context.settings.hold_s
        return [
            {
                "id": number,
                "source": each.latest[1].origin,
                "name": unwrap_part(each.start(256), each.size)[0] if each.latest[0].digest else None,
                "bytes": each.size - spans.size(each.missing),
                "total_bytes": each.size,
            }
            for number, each in self._parts.items()
            if each.latest and each.missing and each.heard_s > since_s
            if each.latest[1].final in (self._context.address, BROADCAST)
        ]

    def save(self) -> None:
        if self._unsaved:
            self._store.save_pieces(self._unsaved)
        self._unsaved = []

    def _save_soon(self) -> Steps[None]:
        yield from self._context.tasks.sleep(_SAVE_EVERY_S)
        self.save()

    def _begin(self, number: int, size: int) -> Incoming:
        self.drop(number)
        parts = self._parts
        while (
            len(parts) >= _MOST_UNFINISHED or size + sum(each.size for each in parts.values()) > _MOST_UNFINISHED_BYTES
        ):
            self.drop(min(parts, key=lambda each: not parts[each].is_broadcast))  # those are never sent again
        parts[number] = Incoming.empty(size)
        return parts[number]
