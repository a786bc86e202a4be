"""The public Link."""

from __future__ import annotations

from typing import Any

from .._errors import ModemError
from .._modem import Modem, connection_of
from .._modem.settings import as_bytes
from .._packet import BROADCAST
from .delivery.store import Delivery
from .delivery.transfer import Transfer
from .end import Handling, LinkEnd
from .local import LocalLink
from .measuring.position import Position
from .measuring.sounding import Sounding
from .neighbours import Range
from .remote import RemoteLink


def open_end(modem: Modem, **keys: Any) -> LinkEnd:
    if not isinstance(modem, Modem):
        raise ModemError("A Link needs a local or served Modem. Get one from Modem.open.")
    http = connection_of(modem)
    return RemoteLink(modem, http, keys) if http else LocalLink(modem, keys)


class Link:
    """A modem's link layer. While it is open it acknowledges, and answers pings and soundings, by itself.

    docs/link.md describes its keys, and docs/fleet.md those for time slots, positions and a fleet key.
    On `Modem.open(URL)` it drives the link that the server runs, which goes on after `close`.

    >>> near, far = Modem.pair(Water("open"), range_m=10, profile="qpsk-20k")
    >>> profile = far.configure(address=2)
    >>> with near, far, Link(near) as boat, Link(far) as vehicle:
    ...     acknowledged = boat.send("surface", destination=2).wait()
    ...     acknowledged, vehicle.receive(timeout_s=1).payload
    (True, b'surface')
    """

    def __init__(self, modem: Modem, **keys: Any) -> None:
        self._end = open_end(modem, **keys)

    def __enter__(self) -> Link:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def configure(self, **keys: Any) -> None:
        """Change keys, all or nothing."""
        self._end.configure(**keys)

    def send(
        self,
        payload: bytes | str,
        destination: int = BROADCAST,
        *,
        name: str | None = None,
        priority: int = 0,
        lifetime_s: float | None = None,
        topic: str | None = None,
        keep: bool = False,
        progressive: bool = False,
    ) -> Transfer:
        """Queue a message and return at once. With a `name` it is a file, and is checked from end to end.

        A higher `priority`, up to 9, goes first. It is tried until `lifetime_s` has passed, and then no more of it is
        sent. It replaces any unsent message with the same `topic` and destination. With `keep`, a message outlasts a
        restart, as a file does. If a `progressive` file is cancelled, the far end gets as much as has come.
        """
        if not isinstance(name, str | None):
            raise ModemError(f"name is {name!r}. Give text.")
        handling = Handling(name, priority, lifetime_s, topic, bool(keep), bool(progressive))
        return self._end.send(as_bytes(payload), destination, handling)

    def transfers(self) -> list[Transfer]:
        """Those that are under way, with any that a restart has resumed."""
        return self._end.transfers()

    def read_part(self, id: int) -> bytes | None:
        """A file in `status()["receiving"]`, as far as it is unbroken. None if no file has that id."""
        return self._end.read_part(id)

    def stop_receiving(self, id: int) -> bool:
        """Put as much of that file as has come into the inbox, and have its sender stop. False if there is none."""
        return self._end.stop_receiving(id)

    def receive(self, timeout_s: float | None = None) -> Delivery | None:
        """The next whole message for this modem or for all, or None when the time is up."""
        return self._end.receive(timeout_s)

    def ping(self, destination: int, timeout_s: float | None = None) -> Range | None:
        """The range to another modem, or None if it does not answer."""
        return self._end.ping(destination, timeout_s)

    def position(self, depth_m: float, timeout_s: float | None = 30.0) -> Position | None:
        """Where this modem is among the `anchors`, or None if fewer than three give a range in that time.

        In time slots it uses the ranges that it has, and sends nothing. Otherwise it pings each anchor twice.
        """
        return self._end.position(depth_m, timeout_s)

    def sound(
        self, destination: int, band_hz: tuple[float, float] | None = None, timeout_s: float | None = None
    ) -> Sounding | None:
        """The channel to another modem, as it hears a sweep across `band_hz`, or None if it does not."""
        return self._end.sound(destination, band_hz, timeout_s)

    def status(self) -> dict[str, Any]:
        """Keys, neighbours, slots, counts, warnings, and what is on its way."""
        return self._end.status()

    def close(self) -> None:
        """Cancel what is queued, but for what the inbox's folder keeps, and stop answering. The modem stays open."""
        self._end.close()
