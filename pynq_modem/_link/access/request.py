"""What passes between access and the layers above it: a wish to send, and the packet that grants it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Protocol

import numpy as np

from ..._modem import Transmission
from ..._modem.transmission import UNDER_WAY
from ..._packet import BROADCAST
from ..._profiles import Profile
from ..wire.frames import Frame, pack_frame
from .sizes import ACK_BYTES


class Fate(Enum):
    """What has become of a departure."""

    PENDING = auto()
    SENT = auto()
    PUT_OFF = auto()  # it did not go, and what it held may ask again
    FAILED = auto()


@dataclass(eq=False)
class Departure:
    """One packet, from its filling until its reply is due."""

    turn: int  # the packets of one burst have the same
    to: int
    profile: Profile
    capacity_bytes: int
    start_s: float  # until it has begun, the latest that is likely
    swept: bool = False  # whether its request's sweep goes before it
    timed: bool = False  # whether it must start at `start_s`
    left_s: float = 0.0  # of its burst after it, as its head says. Until it is filled, as is likely
    frames: list[Frame] = field(default_factory=list)
    used_bytes: int = 0
    wants_reply: bool = False
    reply_due_s: float = math.inf
    transmissions: list[Transmission] = field(default_factory=list)  # any sweep, and then the packet
    error: str | None = None
    _fate: Fate = Fate.PENDING
    _wanted: int = 0  # of its frames

    def spare_bytes(self, frame: Frame) -> int:
        """What would be left after this frame. Less than none means that it does not fit."""
        return self.capacity_bytes - self.used_bytes - len(pack_frame(frame, self.frames, self.to))

    def add(self, *frames: Frame, wants_reply: bool = False) -> bool:
        """All of them, or none if they do not fit."""
        held = [*self.frames, *frames]
        size = sum(len(pack_frame(held[at], held[:at], self.to)) for at in range(len(self.frames), len(held)))
        if self.used_bytes + size > self.capacity_bytes:
            return False
        self.frames = held
        self.used_bytes += size
        self.wants_reply |= wants_reply
        self._wanted += len(frames)
        return True

    def withdraw_frame(self) -> None:
        """Once none of its frames is wanted, it is stopped, even in mid-air."""
        self._wanted -= 1
        if not self._wanted:
            self.stop(Fate.PUT_OFF)

    def stop(self, fate: Fate, error: str | None = None) -> None:
        if self.fate is Fate.PENDING:
            self._fate = fate
            self.error = error
            for transmission in self.transmissions:
                transmission.cancel()

    @property
    def fate(self) -> Fate:
        if self._fate is Fate.PENDING and self.transmissions and self.transmissions[-1].state not in UNDER_WAY:
            unsent = next((each for each in self.transmissions if each.state != "done"), None)
            self._fate = Fate.SENT
            if unsent:
                self.error = unsent.error or "a packet was cancelled"
                self._fate = Fate.PUT_OFF if self.timed and unsent.state == "failed" else Fate.FAILED
        return self._fate

    @property
    def end_s(self) -> float:
        """Of a packet that was sent."""
        return (self.transmissions[-1].start_s or 0.0) + self.transmissions[-1].airtime_s


class Manner(Enum):
    """How a request shares the water, where the access leaves a choice."""

    IN_TURN = auto()
    REPLY = auto()  # as soon as the neighbour has finished
    AT_ONCE = auto()


class Prelude(Protocol):
    """A sound that goes before a packet, such as a sweep."""

    @property
    def lead_s(self) -> float: ...

    def samples(self, rate_hz: float) -> np.ndarray: ...


@dataclass(eq=False, kw_only=True)
class Request(ABC):
    """A wish to send. Its frames are made only when a packet is about to go, so they are fresh."""

    to: int
    priority: int = 0
    manner: Manner = Manner.IN_TURN
    profile: Profile | None = None  # None leaves the choice to the planner
    bulk: bool = False  # it takes the room that others leave, and is expected to wait
    prelude: Prelude | None = None  # an access that has no room for it leaves it out
    start_s: float | None = None  # exactly, or for a reply with a prelude the soonest
    reply_bytes: int = ACK_BYTES
    reply_delay_s: float = 0.0  # that the far end takes on purpose
    ended: bool = False

    @property
    @abstractmethod
    def waiting_bytes(self) -> int:
        """About how much it could send now. With 0 it is not asked."""

    @abstractmethod
    def fill(self, departure: Departure) -> None:
        """Add as much as fits."""

    @property
    def unsettled_bytes(self) -> int:
        """About how much it has still to deliver, with what is in flight."""
        return self.waiting_bytes

    @property
    def least_bytes(self) -> int:
        """The room that it needs in a packet, if it cannot be cut."""
        return 0


@dataclass(eq=False, kw_only=True)
class Errand(Request):
    """A few frames that go once, together."""

    frames: Callable[[Departure | None], Sequence[Frame]]  # None asks for frames of the right size
    wants_reply: bool = False
    departure: Departure | None = None

    @property
    def waiting_bytes(self) -> int:
        fate = self.departure.fate if self.departure else Fate.PUT_OFF
        self.ended |= fate in (Fate.SENT, Fate.FAILED)
        return int(fate is Fate.PUT_OFF)

    @property
    def least_bytes(self) -> int:
        return sum(len(pack_frame(frame, (), BROADCAST)) for frame in self.frames(None))

    def fill(self, departure: Departure) -> None:
        if departure.add(*self.frames(departure), wants_reply=self.wants_reply):
            self.departure = departure

    @property
    def error(self) -> str | None:
        """Why it did not go out."""
        return self.departure.error if self.departure and self.departure.fate is Fate.FAILED else None

    def cancel(self) -> None:
        if self.departure and not self.ended:
            self.departure.withdraw_frame()
        self.ended = True
