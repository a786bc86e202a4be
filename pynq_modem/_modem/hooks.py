"""All that the link layer and the servers may know of a local modem, beyond its public methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from .._bearing.attitude import Attitude
from .._packet import Message
from .._profiles import Profile
from .capture import Capture
from .clip import Clip
from .settings import ModemSettings
from .transmission import Transmission


class Cancellable(Protocol):
    """A timer."""

    def cancel(self) -> None: ...


class Gate(Protocol):
    """Stands between a modem and its users, as a link does. Its methods are called under `Hooks.lock`."""

    def on_event(self, event: object, /) -> None:
        """It alone is told, and emits what the subscribers may know."""

    def send(self, message: Message, profile: Profile, start_s: float | None, /) -> Transmission | None:
        """Take over a user's packet, or give None to let it go as it is."""

    def require_raw(self, what: str, /) -> None:
        """Raise a ModemError unless a user's own samples may go."""

    def status(self) -> dict[str, Any]:
        """Its part of the modem's. This one is called with no lock."""

    def cancel_all(self) -> None: ...

    def close(self) -> None: ...


class Hooks(Protocol):
    """Events, timers and a few facts. Times are on the modem's clock.

    Callbacks run one at a time. They may send, cancel and configure, but they may not wait.
    """

    gate: Gate | None

    @property
    def number(self) -> int:
        """How many modems had been opened on its clock before it."""

    def transmit(self, message: Message, profile: Profile, start_s: float | None, /) -> Transmission:
        """For the gate: queue a packet as it is."""

    def transmit_samples(self, samples: np.ndarray, start_s: float | None, /) -> Transmission: ...

    def listen_for_link(self, profiles: tuple[Profile, ...], /) -> None:
        """Receive these too, whatever the user's `listen` says."""

    def new_id(self) -> int:
        """For a Transmission of the gate's own."""

    def stop_sending(self) -> None:
        """Close the gate, cancel all, and refuse whatever users send from now on."""

    @property
    def lock(self) -> AbstractContextManager[Any]:
        """Callbacks hold this, so hold it to share state with them. It is not the lock on the modem's own state."""

    def subscribe(self, callback: Callable[[Any], object], /) -> Callable[[], None]:
        """Call it with each Packet, Failure, Transmission and Changed, until the returned function is called.

        True from it keeps a Packet from `Modem.receive`. A Transmission is a copy, made at the change it tells of.
        """

    def emit(self, event: object, /) -> object:
        """Give an event of one's own to every subscriber."""

    def call_at(self, time_s: float, callback: Callable[[], object], /) -> Cancellable: ...

    def wait_for(self, predicate: Callable[[], object], timeout_s: float | None = None) -> bool:
        """Let time pass until the predicate holds, which gives True. Another thread may call the predicate."""

    @property
    def closed(self) -> bool: ...

    @property
    def realtime(self) -> bool:
        """Whether time passes by itself. A simulated clock moves only while someone waits."""

    @property
    def rate_hz(self) -> int:
        """The sample rate of `samples`, and of `Modem.send_waveform`."""

    @property
    def time_s(self) -> float: ...

    @property
    def settings(self) -> ModemSettings: ...

    @property
    def sound_speed_mps(self) -> float: ...

    def attitude_at(self, time_s: float, /) -> Attitude | None:
        """How the array lay then, if the host has said."""

    @property
    def gain_db(self) -> float:
        """The receive gain now in use."""

    @property
    def counters(self) -> Mapping[str, int]: ...

    @property
    def busy(self) -> bool:
        """Whether someone else seems to be sending."""

    @property
    def sending(self) -> bool:
        """Whether anything of its own is queued or in the air."""

    @property
    def free_s(self) -> float:
        """When a packet that is queued now will start: after those before it, and their rests."""

    def require_room(self, airtime_s: float, /) -> None:
        """Raise QueueFull unless the transmit queue can take this much."""

    def cancel_all(self) -> None:
        """Empty the transmit queue, and stop what is in the air."""

    def keep_no_missed(self) -> None:
        """Nobody will call `Modem.missed`, so its samples, which may take 64 MB, need not be kept."""

    def stamp(self, time_s: float, /) -> dict[str, Any]:
        """The fields `sample`, `utc` and `utc_source` for a time."""

    @property
    def heard_until_s(self) -> float:
        """The end of the samples that `clip` and `samples` can give. They reach back at least 5 s."""

    def clip(self, start_s: float, duration_s: float, /) -> Clip:
        """What every hydrophone heard lately."""

    def samples(self, start_s: float, duration_s: float) -> Capture:
        """What the first hydrophone heard lately."""
