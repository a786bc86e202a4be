"""The one interface that contention and time slots meet, and what they ask of adaptation."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from ..._modem import QueueFull
from ..._profiles import Profile
from ..context import Context
from ..wire.frames import TURNS, Heard
from ..wire.wire import Arrival, Wire
from .request import Departure, Manner, Request
from .sizes import HEADER_BYTES

_MOST_REQUESTS = 1024
_PACKETS_TO_A_HOP = 4  # short ones: a header, its acknowledgement, and as long again for listening first


@dataclass(frozen=True)
class Plan:
    """How to send a burst."""

    profile: Profile
    packet_bytes: int
    longest_s: float = math.inf
    trials: tuple[Plan, ...] = ()  # one packet of each goes before the burst
    closing: Plan | None = None  # a sturdy packet after it, so that a reply comes whatever else is lost
    reply: Profile | None = None  # to ask for, if not the burst's own


class Planner(Protocol):
    """Chooses the waveform, and learns from what arrives."""

    @property
    def adapts(self) -> bool: ...

    def plan(self, request: Request) -> Plan: ...

    def for_one(self, to: int, misses: int = 0) -> Profile:
        """A sturdy profile in which to call a neighbour, after so many tries in vain."""

    def for_all(self) -> Profile:
        """That of a broadcast."""

    def for_slot(self, airtime_s: float, least_bytes: int) -> Profile:
        """The sturdiest that carries so much in that time."""

    def profile_of(self, arrival: Arrival) -> Profile:
        """The profile to reply in."""

    def report(self, to: int) -> Heard | None:
        """What to tell a neighbour of its packets, with their acknowledgement."""

    def learn(self, reply: Arrival, fates: Mapping[Departure, bool]) -> None:
        """The reply says which of those packets arrived."""


class Requests:
    """All that wait to send. They outlast a change of access."""

    def __init__(self, context: Context) -> None:
        self._requests: list[Request] = []
        self.turn = context.random.randrange(TURNS)  # the last that this modem took

    def add(self, request: Request) -> None:
        if len(self._requests) >= _MOST_REQUESTS:
            raise QueueFull(f"{_MOST_REQUESTS} things are waiting for the link's turn. Wait for some to go.")
        self._requests.append(request)

    def ready(self) -> list[Request]:
        """Replies first, then by priority, and then the one that has waited longest."""
        ready = [request for request in self._requests if request.waiting_bytes and not request.ended]
        self._requests = [request for request in self._requests if not request.ended]
        return sorted(ready, key=lambda request: (request.manner is not Manner.REPLY, -request.priority))

    def served(self, request: Request) -> None:
        self._requests.sort(key=lambda each: each is request)

    def new_turn(self) -> int:
        self.turn += 1
        return self.turn


class Access(ABC):
    """Decides when this modem sends, and fills each packet from the requests."""

    halted: str | None = None
    any_time = False  # whether a sound may go whenever it is ready
    ranges_every_s: float | None = None  # how often it finds each neighbour's range, unasked

    def __init__(self, context: Context, wire: Wire, requests: Requests, planner: Planner) -> None:
        self._context = context
        self._wire = wire
        self._requests = requests
        self._planner = planner

    @property
    @abstractmethod
    def longest_wait_s(self) -> float:
        """How long a message must be allowed to wait for its turn, however little else there is."""

    @property
    def turn_wait_s(self) -> float:
        """The same, with what is in the water now."""
        return self.longest_wait_s

    @property
    @abstractmethod
    def bytes_per_s(self) -> float:
        """About how much this modem can send."""

    @abstractmethod
    def note_bytes(self, profile: Profile) -> int:
        """The longest plain packet that it carries."""

    @abstractmethod
    def require(self, request: Request) -> None:
        """Raise a ModemError if this could never be sent, or never be answered."""

    @abstractmethod
    def hear(self, arrival: Arrival) -> None:
        """Take note of any packet of the link's, whoever it is for."""

    @abstractmethod
    def answered(self, reply: Arrival, turn: int) -> None:
        """That turn has had its reply."""

    @abstractmethod
    def status(self) -> dict[str, Any] | None: ...

    @abstractmethod
    def close(self) -> None: ...

    def hop_s(self, message_bytes: int = 0) -> float:
        """About how long a message takes to cross one hop and be acknowledged."""
        profile = self._planner.for_all()
        packet_s = profile.airtime_s(min(HEADER_BYTES + self._wire.key_bytes, profile.max_payload_bytes))
        return self.longest_wait_s + _PACKETS_TO_A_HOP * packet_s + message_bytes / self.bytes_per_s

    def halt(self, reason: str) -> None:
        """Send nothing more, and refuse new requests for this reason."""
        self.halted = f"The link sends nothing. {reason}"
        self._context.warnings.add("halted", self.halted)
        self.close()
