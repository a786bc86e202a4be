"""A TCP port that stands in for a serial line, for one client at a time."""

from __future__ import annotations

import contextlib
import re
import select
import socket
import threading
from collections.abc import Callable
from typing import Any

from ..senders import Senders
from .line import Outbox, Session, Write, pump

# A web page can make a browser post any bytes to a local port, but not without the opening of HTTP, TLS or STUN.
_BROWSER = re.compile(rb"(GET|HEAD|POST|PUT|OPTIONS) /|\x16\x03|\x00...\x21\x12\xa4\x42", re.DOTALL)


class TcpPort:
    """A new client takes over from the last, which may have lost power without closing its connection."""

    def __init__(self, listener: socket.socket, senders: Senders, open_session: Callable[[Write], Session]) -> None:
        self._listener = listener
        self._senders = senders
        self._open_session = open_session
        self._latest: tuple[Session, Outbox] | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._accept, name="tcp-port", daemon=True)
        self._thread.start()

    def status(self) -> dict[str, Any]:
        """The counts are of the latest client, but for the connections that were `refused`."""
        status = {"port": self._listener.getsockname()[1], "refused": self._senders.refused}
        if self._latest:
            session, outbox = self._latest
            status |= {"dropped_packets": outbox.dropped, **session.status()}
        return status

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2)

    def _accept(self) -> None:
        replaced = threading.Event()
        while not self._stop.is_set():
            if select.select([self._listener], [], [], 0.1)[0]:
                with contextlib.suppress(OSError):
                    client, (host, *_) = self._listener.accept()
                    if not self._senders.admits(host):
                        client.close()
                        continue
                    replaced.set()
                    replaced = threading.Event()
                    threading.Thread(target=self._serve, args=(client, replaced), name="tcp-host", daemon=True).start()
        replaced.set()

    def _serve(self, client: socket.socket, replaced: threading.Event) -> None:
        first = True

        def read() -> bytes:
            nonlocal first
            if not select.select([client], [], [], 0.1)[0]:
                return b""
            data = client.recv(4096)
            if not data:
                outbox.flush(2)  # a client such as `nc` ends its own half first, and still reads the answers
            if not data or (first and _BROWSER.match(data)):
                raise ConnectionError
            first = False
            return data

        outbox = Outbox()
        with client, contextlib.closing(self._open_session(outbox.put)) as session, contextlib.suppress(OSError):
            self._latest = session, outbox
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                pump(read, client.sendall, session, outbox, replaced)
            finally:
                client.shutdown(socket.SHUT_RDWR)  # frees a writer that the client has blocked
