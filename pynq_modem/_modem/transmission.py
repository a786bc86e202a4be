"""The record of one transmission."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

from .._errors import ModemError
from .._packet import BROADCAST, html_table, printable

UNDER_WAY = ("queued", "sending")


class QueueFull(ModemError):
    """The transmit queue has no room."""


class _Owner(Protocol):
    """The modem that a transmission asks to wait or to cancel."""

    def wait_until_sent(self, transmission: Transmission, timeout_s: float | None) -> None: ...

    def cancel(self, transmission: Transmission) -> bool: ...


@dataclass(eq=False, kw_only=True)
class Transmission:
    """What `Modem.send` returns. Call `wait`, or `await` it, to learn whether it went out.

    Its `state` goes from "queued" through "sending" to "done", or ends as "cancelled" or "failed". `start_s` is the
    time asked for, if any, until it starts, and from then on the true one.
    """

    id: int = 0
    state: str = "queued"
    error: str | None = None
    profile: str | None = None
    payload: bytes = b""
    destination: int = BROADCAST
    type: int = 0
    airtime_s: float = 0.0
    start_s: float | None = None
    sample: int | None = None
    utc: str | None = None
    utc_source: str | None = None
    _owner: _Owner = field(repr=False)
    # An event is a copy made at the change that it tells of. This is the record that goes on changing.
    _live: Transmission | None = field(default=None, repr=False)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until it is over. True if it was sent whole."""
        self._owner.wait_until_sent(self, timeout_s)
        return self.state == "done"

    def cancel(self) -> bool:
        """Take it off the queue, or stop it in mid-air. False if it was already over."""
        return self._owner.cancel(self)

    def to_dict(self) -> dict[str, Any]:
        """The record as the routes and the logs give it."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith(("_", "payload"))}
        return plain | {"payload_hex": self.payload.hex()}

    def __await__(self) -> Generator[Any, None, bool]:
        import asyncio

        return asyncio.to_thread(self.wait).__await__()

    def _repr_html_(self) -> str:
        shown = {key: value for key, value in self.to_dict().items() if value is not None and key != "payload_hex"}
        return html_table({"payload": printable(self.payload), **shown})
