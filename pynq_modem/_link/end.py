"""What `Link`, the routes and the ports may ask of a link, wherever it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from .._modem import Modem
from .._profiles import Profile
from .delivery.feed import Feed, Room
from .delivery.inbox import Port
from .delivery.store import Delivery
from .delivery.transfer import Transfer
from .measuring.calls import OnAnswer
from .measuring.position import Position
from .measuring.sounding import Sounding
from .neighbours import Range
from .wire.frames import Note, Wants

LONGEST_WAIT_S = 120  # of a route that can be asked again
LONGEST_CALL_S = 3600  # of one that measures, which a long cycle of slots or a slow waveform may hold up
SHOWN_BYTES = 4096  # a listing holds payloads up to this long
_LEAST_PATIENCE_S = 30.0
Record = dict[str, Any]


@dataclass(frozen=True)
class Handling:
    """The arguments of `Link.send` that say how."""

    name: str | None = None
    priority: int = 0
    lifetime_s: float | None = None
    topic: str | None = None
    keep: bool = False
    progressive: bool = False


class Outcome(Protocol):
    """What became of a host's packet."""

    @property
    def ended(self) -> bool: ...

    @property
    def error(self) -> str | None: ...


class LinkEnd(Protocol):
    """`LocalLink` and `RemoteLink` both meet this. `Link` documents the methods that it shares.

    A link's events, such as a `Range`, a `Delivery` or an `Expired`, reach the subscribers of its modem.
    """

    @property
    def modem(self) -> Modem: ...

    @property
    def closed(self) -> bool: ...

    def configure(self, **keys: Any) -> None: ...

    def status(self) -> Record: ...

    def close(self) -> None: ...

    def send(self, payload: bytes, destination: int, handling: Handling) -> Transfer: ...

    def transfers(self) -> list[Transfer]: ...

    def read_part(self, number: int) -> bytes | None: ...

    def stop_receiving(self, number: int) -> bool: ...

    def receive(self, timeout_s: float | None) -> Delivery | None: ...

    def inbox(self, after: int = 0, wait_s: float = 0.0) -> list[Record]:
        """What waits there with an id above `after`, oldest first. It waits that long for one."""

    def read(self, number: int) -> bytes | None:
        """The payload with this id, which stays in the inbox."""

    def remove(self, number: int) -> Record | None:
        """None if it is not there."""

    def ping(self, destination: int, timeout_s: float | None) -> Range | None: ...

    def sound(self, destination: int, band_hz: Any, timeout_s: float | None) -> Sounding | None: ...

    def position(self, depth_m: float, timeout_s: float | None) -> Position | None: ...

    # For ports. They run beside the modem, so a served link refuses these.

    def send_datagram(self, payload: bytes, destination: int, priority: int = 0, topic: str | None = None) -> Transfer:
        """For the far end's ports. It lives for `datagram_lifetime_s`, and at least to see two turns."""

    def open_port(self, write: Port) -> Callable[[], None]:
        """Datagrams go to `write`, which must not block, until the returned function is called."""

    def open_feed(self, source: Callable[[Room], bool]) -> Feed:
        """Telemetry for the far ends' ports. It shares the water with messages of priority 0."""

    def call(
        self, note: Note, wants: Wants | None = None, on_answer: OnAnswer | None = None, profile: Profile | None = None
    ) -> Outcome:
        """Send a host's packet once, in turn. The far link itself gives the answer that it `wants`.

        In time slots, the `profile` is the schedule's whatever is given.
        The far modem's subscribers get it as a Packet, whose `trace` holds the note's `tag` and what it `wants`.
        """

    def sniff(self, host: object, on: bool) -> None:
        """While any host sniffs, the link answers no call for an acknowledgement or a range."""


def patience_s(link: LinkEnd, calls: int = 1) -> float:
    """How long to wait for that many answers, if each may need a second try."""
    return max(2 * calls * link.status()["call_s"], _LEAST_PATIENCE_S)


def position_patience_s(link: LinkEnd) -> float:
    """In slots, one cycle ranges all the anchors."""
    settings = link.status()["settings"]
    return patience_s(link, 1 if settings["slots"] else len(settings["anchors"]))
