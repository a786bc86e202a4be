"""A message that is being sent.

queued ──► sending ──► done        acknowledged whole; for a broadcast, sent
  │           ├──────► failed      refused, or out of tries; or it made way in a full queue
  ├───────────┼──────► cancelled
  ├───────────┴──────► expired
  └──────────────────► replaced    by a newer one of its topic
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from ..._packet import BROADCAST
from ..context import Context
from ..wire.frames import Content
from . import spans
from .retransmission import Retransmission

MAX_PRIORITY = 9
SHORT_BYTES = 256  # up to this, a message is repeated whole, and anyone who hears it can relay it


class State(Enum):
    """Where a message is in its life."""

    QUEUED = "queued"
    SENDING = "sending"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"
    REPLACED = "replaced"
    EXPIRED = "expired"

    @property
    def ended(self) -> bool:
        return self not in (State.QUEUED, State.SENDING)


@dataclass(frozen=True)
class Expired:
    """The event of a message that outlived its lifetime."""

    destination: int
    bytes: int
    topic: str | None
    priority: int


class Transfer(ABC):
    """A message or file that `Link.send` has accepted."""

    def __repr__(self) -> str:
        record = self.to_dict()
        return f"<Transfer of {record['total_bytes']} bytes to {record['destination']}: {self.error or self.state}>"

    @property
    def state(self) -> str:
        """queued, sending, done, failed, cancelled, replaced or expired.

        Done means acknowledged whole; for a broadcast, sent.
        """
        return self.to_dict()["state"]

    @property
    def error(self) -> str | None:
        """Why it failed or expired."""
        return self.to_dict()["error"]

    @property
    def ended(self) -> bool:
        """Whether its state is final."""
        return State(self.state).ended

    @abstractmethod
    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until it has ended. True if it is done."""

    @abstractmethod
    def cancel(self) -> bool:
        """Stop sending it. False if it had already ended."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Its state and progress, as the routes give them."""


@dataclass(eq=False, repr=False, kw_only=True)
class LocalTransfer(Transfer):
    """The one record of a message, from `send` to its end."""

    context: Context
    data: bytes  # as it goes on the water
    size: int  # of the user's own bytes
    to: int
    content: Content
    name: str | None = None
    priority: int = 0
    topic: str | None = None
    expires_s: float = math.inf
    kept: bool = False  # on the disk, through a restart
    id: int = 0
    after: int = 0  # as in a Data frame
    earlier_holders: tuple[int, ...] = ()  # of a relay's copy, from its origin on
    stage: State = State.QUEUED
    reason: str | None = None
    # How its tries are going.
    stalls: float = 0.0  # in a row that brought no progress
    unanswered_tries: int = 0  # in all
    answered: bool = False
    asked_for_help: bool = False
    age_is_rounded: bool = False  # in its last packet
    relay: int | None = None  # that is known to have taken it from this modem
    hop_is_silent: bool = False
    relay_is_stuck: bool = False  # by its last word, so another way is worth looking for
    handed_to: set[int] = field(default_factory=set)  # the relays that it was sent to
    rests_until_s: float = 0.0
    hold_s: float = math.inf  # after its last progress
    outlived: bool = False  # it only waits for the end of the try that is under way
    settled: bool = False  # its end was another modem's word
    may_have_arrived: bool = False  # it was given up after its last byte had set out

    def __post_init__(self) -> None:
        self.is_short = len(self.data) <= SHORT_BYTES
        self.progress = Retransmission(len(self.data), acknowledged=self.to != BROADCAST, repeats_whole=self.is_short)
        self.queued_s = self.context.now_s
        self.progress_s = self.context.now_s

    @property
    def origin(self) -> int:
        return self.earlier_holders[0] if self.earlier_holders else self.context.address

    @property
    def gives_up_s(self) -> float:
        return self.progress_s + min(self.hold_s, self.context.settings.file_hold_s)

    @property
    def times_s(self) -> list[float]:
        """When something may change for it, with no event."""
        due_s = [flight.departure.reply_due_s for flight in self.progress.flights if not flight.overdue]
        return [*due_s, self.expires_s, self.rests_until_s]

    def resume(self, age_s: float) -> None:
        """After a restart, when any part of it may have arrived."""
        self.stage = State.SENDING
        self.answered = True
        self.progress.resume(self.context.now_s - age_s)

    def wait(self, timeout_s: float | None = None) -> bool:
        if not self.stage.ended:
            self.context.hooks.wait_for(lambda: self.stage.ended, timeout_s)
        return self.stage is State.DONE

    def cancel(self) -> bool:
        with self.context.hooks.lock:
            return self.end(State.CANCELLED)

    def to_dict(self) -> dict[str, Any]:
        return {
            "state": self.stage.value,
            "error": self.reason,
            "destination": self.to,
            "bytes": self.size if self.stage is State.DONE else max(self.size - spans.size(self.progress.missing), 0),
            "total_bytes": self.size,
            "packets": self.progress.packets,
            "repeats": self.progress.repeats,
            "fruitless_tries": 0 if self.stage is State.DONE or self.settled else math.ceil(self.stalls),  # in a row
            "unanswered_tries": self.unanswered_tries,
            "may_have_arrived": self.may_have_arrived,
            "profile": self.progress.profile,
            "relay": self.relay,
            "name": self.name,
        }

    def end(self, state: State, reason: str | None = None) -> bool:
        """False if it had ended already."""
        if self.stage.ended:
            return False
        last_has_left = any(flight.piece[1] == len(self.data) for flight in self.progress.flights)
        if state is not State.DONE and not self.settled:
            self.may_have_arrived = last_has_left or self.progress.all_sent_s is not None
        self.reason = reason
        self.stage = state
        self.data = b""  # its record may be kept for long, and its megabytes need not be
        for flight in self.progress.flights:
            flight.departure.withdraw_frame()
        self.progress.flights.clear()
        self.context.tasks.wake()
        return True
