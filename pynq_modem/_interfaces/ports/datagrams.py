"""What the UDP port and the KISS line share: whole messages into a link and out of it."""

from __future__ import annotations

import logging
from collections.abc import Callable

from ..._errors import ModemError
from ..._link import Link

MAX_DATAGRAM_BYTES = 4096

log = logging.getLogger(__name__)


class Datagrams:
    """`write` is called from the modem's thread, so it must not block."""

    def __init__(self, link: Link, to: int, write: Callable[[bytes], None]) -> None:
        self._link, self._to, self._write = link, to, write
        self.counts = {"from_host": 0, "to_host": 0, "dropped": 0}
        self._causes: set[str] = set()

    def open(self) -> None:
        """From now on, datagrams that arrive come here and not to the inbox."""
        with self._link._station.hooks.lock:
            if self._deliver not in self._link._inbox.ports:
                self._link._inbox.ports.append(self._deliver)

    def close(self) -> None:
        with self._link._station.hooks.lock:
            if self._deliver in self._link._inbox.ports:
                self._link._inbox.ports.remove(self._deliver)

    def send(self, datagram: bytes, priority: int = 0, topic: str | None = None) -> None:
        """A host cannot be answered, so what is refused is counted, and each cause is logged once."""
        self.counts["from_host"] += 1
        try:
            if len(datagram) > MAX_DATAGRAM_BYTES:
                raise ModemError(f"It is over {MAX_DATAGRAM_BYTES} bytes. Send it as a file.")
            self._link._send_datagram(datagram, self._to, priority, topic)
        except ModemError as error:
            self.counts["dropped"] += 1
            if str(error) not in self._causes:
                self._causes.add(str(error))
                log.warning("A datagram was dropped. %s", error)

    def _deliver(self, datagram: bytes) -> None:
        self.counts["to_host"] += 1
        self._write(datagram)
