"""What the UDP port and the KISS line share: whole messages into a link and out of it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from ..._errors import ModemError
from ..._link import Link
from ..._link.post import Transfer
from .losses import Losses

MAX_DATAGRAM_BYTES = 4096


def under_way(transfer: Transfer) -> bool:
    return transfer.state in ("queued", "sending")


class Datagrams:
    """`write` is called from the modem's thread, so it must not block."""

    def __init__(self, link: Link, to: int, write: Callable[[bytes], object]) -> None:
        self._link, self._to, self._write = link, to, write
        self.losses = Losses("A datagram")
        self._counts = {"from_host": 0, "to_host": 0}
        self._transfers: list[Transfer] = []
        self._lock = threading.Lock()

    def open(self) -> None:
        """From now on, datagrams that arrive come here and not to the inbox."""
        with self._link._station.hooks.lock:
            if self._deliver not in self._link._inbox.ports:
                self._link._inbox.ports.append(self._deliver)

    def close(self) -> None:
        with self._link._station.hooks.lock:
            if self._deliver in self._link._inbox.ports:
                self._link._inbox.ports.remove(self._deliver)

    def send(self, datagram: bytes, priority: int = 0, topic: str | None = None) -> Transfer | None:
        """None if it was refused. That counts as a loss, and so does a later failure or expiry."""
        self._count_failures()
        try:
            if len(datagram) > MAX_DATAGRAM_BYTES:
                raise ModemError(f"It is over {MAX_DATAGRAM_BYTES} bytes. Send it as a file.")
            transfer = self._link._send_datagram(datagram, self._to, priority, topic)
        except ModemError as error:
            self.losses.add(str(error))
            return None
        finally:
            self._counts["from_host"] += 1
        self._follow(transfer)
        return transfer

    def status(self) -> dict[str, Any]:
        self._count_failures()
        return self._counts | self.losses.status()

    def _count_failures(self) -> None:
        with self._lock:
            transfers = self._transfers
            self._transfers = []
        for transfer in transfers:
            if under_way(transfer):
                self._follow(transfer)
            elif transfer.error:
                self.losses.add(transfer.error)

    def _follow(self, transfer: Transfer) -> None:
        with self._lock:
            self._transfers.append(transfer)

    def _deliver(self, datagram: bytes) -> None:
        self._counts["to_host"] += 1
        self._write(datagram)
