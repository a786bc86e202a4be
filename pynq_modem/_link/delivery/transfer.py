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
    priority: int = 0
    topic: str | None = None
    expires_s: float = math.inf
    id: int = 0  # given when it begins to go, so that the ids of one destination have no holes
    stage: State = State.QUEUED
    reason: str | None = None
    stalls: float = 0.0  # tries in a row that brought no progress
    answered: bool = False
    outlived: bool = False  # it only waits for the end of the try that is under way
    progress: Retransmission = field(init=False)

    def __post_init__(self) -> None:
        self.progress = Retransmission(len(self.data), acknowledged=self.to != BROADCAST)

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
            "profile": self.progress.profile,
        }

    def end(self, state: State, reason: str | None = None) -> bool:
        """False if it had ended already."""
        if self.stage.ended:
            return False
        self.reason = reason
        self.stage = state
        self.data = b""  # its record may be kept for long, and its megabytes need not be
        for flight in self.progress.flights:
            flight.departure.withdraw_frame()
        self.progress.flights.clear()
        self.context.tasks.wake()
        return True
