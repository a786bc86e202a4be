"""The record of one transmission."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import ModemError
from .._packet import BROADCAST, html_table, printable

if TYPE_CHECKING:
    from .engine import Engine


class QueueFull(ModemError):
    """The transmit queue has no room."""


@dataclass(eq=False, kw_only=True)
class Transmission:
    """Its `state` goes from "queued" through "sending" to "done", or ends as "cancelled" or "failed".

    `start_s` is the time asked for, if any, until it starts, and from then on the true one.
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
    _engine: Engine = field(repr=False)
    _samples: np.ndarray | None = field(default=None, repr=False)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until it is over. True if it was sent whole."""
        self._engine.wait_for(lambda: self.state not in ("queued", "sending"), timeout_s)
        return self.state == "done"

    def cancel(self) -> bool:
        """Take it off the queue, or stop it in mid-air. False if it was already over."""
        with self._engine.lock:
            return self._engine.sender.cancel(self)

    def to_dict(self) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith(("_", "payload"))}
        return plain | {"payload_hex": self.payload.hex()}

    def __await__(self) -> Generator[Any, None, bool]:
        import asyncio

        return asyncio.to_thread(self.wait).__await__()

    def _repr_html_(self) -> str:
        shown = {key: value for key, value in self.to_dict().items() if value is not None and key != "payload_hex"}
        return html_table({"payload": printable(self.payload), **shown})
