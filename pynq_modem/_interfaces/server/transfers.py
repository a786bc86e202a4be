"""The messages and files that REST has queued on a link, by number."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._link import SHOWN_BYTES, Handling, LinkEnd, Transfer
from ..._modem import hooks_of

KEPT_TRANSFERS = 512  # and any more that are still under way


@dataclass(frozen=True)
class Numbered:
    """A transfer with its id, when it was queued, and its payload if that is a short message."""

    id: int
    transfer: Transfer
    time_s: float
    payload: bytes | None

    def progress(self) -> dict[str, Any]:
        return {"id": self.id, **self.transfer.to_dict()}

    def to_dict(self) -> dict[str, Any]:
        content = {} if self.payload is None else {"payload_hex": self.payload.hex()}
        return self.progress() | {"time_s": self.time_s, **content}


class Transfers:
    """`on_new` is told of each once, under the modem's lock. The first are those that a restart has resumed."""

    def __init__(self, link: LinkEnd, on_new: Callable[[Numbered], None]) -> None:
        self._link = link
        self._on_new = on_new
        self._lock = hooks_of(link.modem).lock
        self._kept: dict[int, Numbered] = {}
        self._ids = itertools.count(1)
        for resumed in link.transfers():
            self._number(resumed, None)

    def send(self, payload: bytes, destination: int, how: Handling) -> Numbered:
        is_shown = how.name is None and len(payload) <= SHOWN_BYTES
        return self._number(self._link.send(payload, destination, how), payload if is_shown else None)

    def get(self, number: int) -> Numbered | None:
        return self._kept.get(number)

    def after(self, number: int) -> list[Numbered]:
        with self._lock:
            return [each for each in self._kept.values() if each.id > number]

    def _number(self, transfer: Transfer, payload: bytes | None) -> Numbered:
        with self._lock:
            # For a file that it has resumed, the link gives the transfer that is under way.
            if known := next((each for each in self._kept.values() if each.transfer is transfer), None):
                return known
            new = Numbered(next(self._ids), transfer, self._link.modem.time_s, payload)
            self._kept[new.id] = new
            ended = (each.id for each in self._kept.values() if each.transfer.ended)
            for number in list(itertools.islice(ended, max(len(self._kept) - KEPT_TRANSFERS, 0))):
                del self._kept[number]
            self._on_new(new)
            return new
