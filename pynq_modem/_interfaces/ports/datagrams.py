"""What the UDP port and the KISS line share: whole messages into a link and out of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..._errors import ModemError
from ..._link import LinkEnd, Transfer
from .losses import Losses

MAX_DATAGRAM_BYTES = 4096


class Datagrams:
    """`write` takes a datagram and its source. It is called from the modem's thread, so it must not block."""

    def __init__(self, link: LinkEnd, write: Callable[[bytes, int], object]) -> None:
        self._link = link
        self._write = write
        self._close_port: Callable[[], None] | None = None
        self.losses = Losses("A datagram")
        self._counts = {"from_host": 0, "to_host": 0}

    def open(self) -> None:
        """Datagrams that have waited in the inbox come here, and so do all that arrive from now on."""
        self._close_port = self._close_port or self._link.open_port(self._deliver)

    def close(self) -> None:
        if self._close_port:
            self._close_port()
        self._close_port = None

    def send(self, datagram: bytes, to: int, priority: int = 0) -> Transfer | None:
        """None if it was refused. That counts as a loss, and so does a later failure or expiry."""
        try:
            if len(datagram) > MAX_DATAGRAM_BYTES:
                raise ModemError(f"It is over {MAX_DATAGRAM_BYTES} bytes. Send it as a file.")
            transfer = self._link.send_datagram(datagram, to, priority)
        except ModemError as error:
            self.losses.add(str(error))
            return None
        finally:
            self._counts["from_host"] += 1
        self.losses.follow(transfer)
        return transfer

    def status(self) -> dict[str, Any]:
        return self._counts | self.losses.status()

    def _deliver(self, datagram: bytes, source: int) -> None:
        self._counts["to_host"] += 1
        self._write(datagram, source)
