"""Spreads the word of how a relayed message ended, so that its origin knows and its relays let go of it.

A receipt goes back through the relays of its course. If the message had to ask for help, there may be no way back
along those, so then everyone passes it on, for a few hops.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ..._packet import BROADCAST
from ..access.request import Departure, Request
from ..context import Context
from ..wire.frames import Receipt, Status
from .course import MAX_HOPS, Course, Key, pack_addresses, unpack_addresses

_REMEMBERED = 4096
_MOST_WAITING = 128
_AGAIN_S = 4.0  # in which a modem does not repeat a receipt


def course_of(receipt: Receipt) -> Course:
    return Course(unpack_addresses(receipt.trail), receipt.final)


@dataclass(eq=False, kw_only=True)
class Receipts(Request):
    """What this modem knows of others' messages, and what it has still to say."""

    to: int = BROADCAST
    priority: int = 1  # each ends the tries of several modems
    context: Context
    _known: dict[Key, tuple[Receipt, float]] = field(default_factory=dict)  # with when it was last said
    _waiting: dict[Key, Receipt] = field(default_factory=dict)

    @property
    def waiting_bytes(self) -> int:
        return len(self._waiting)

    def fill(self, departure: Departure) -> None:
        for key, receipt in list(self._waiting.items()):
            if not departure.add(receipt):
                return
            del self._waiting[key]
            self._known[key] = receipt, departure.start_s

    def known(self, key: Key) -> Receipt | None:
        return self._known[key][0] if key in self._known else None

    def note(self, receipt: Receipt) -> None:
        """That a message arrived is never overruled."""
        key = course_of(receipt).origin, receipt.id
        known, said_s = self._known.get(key, (None, -math.inf))
        self._known[key] = known if known and known.status == Status.WHOLE else receipt, said_s
        if len(self._known) > _REMEMBERED:
            del self._known[next(iter(self._known))]

    def issue(self, number: int, course: Course, status: int, to_all: bool) -> None:
        self.repeat(Receipt(id=number, trail=pack_addresses(course.holders), final=course.final, status=status), to_all)

    def repeat(self, receipt: Receipt, to_all: bool) -> None:
        self.say(replace(receipt, reach=MAX_HOPS * to_all))

    def say(self, receipt: Receipt) -> None:
        self.note(receipt)
        key = course_of(receipt).origin, receipt.id
        known, said_s = self._known[key]
        if self.context.now_s > said_s + _AGAIN_S and len(self._waiting) < _MOST_WAITING:
            self._waiting[key] = replace(known, reach=receipt.reach)
            self.context.tasks.wake()
