"""A TCP port that stands in for a serial line, for one client at a time."""

from __future__ import annotations

import contextlib
import re
import select
import socket
import threading
from collections.abc import Callable

from .line import Outbox, Session, Write, pump

# A web page can make a browser post any bytes to a local port, but not without the opening of HTTP, TLS or STUN.
_BROWSER = re.compile(rb"(GET|HEAD|POST|PUT|OPTIONS) /|\x16\x03|\x00...\x21\x12\xa4\x42", re.DOTALL)


class TcpPort:
    """A new client takes over from the last, which may have lost power without closing its connection."""

    def __init__(self, listener: socket.socket, open_session: Callable[[Write], Session]) -> None:
        self._listener, self._open_session = listener, open_session
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._accept, name="tcp-port", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2)

    def _accept(self) -> None:
        replaced = threading.Event()
        while not self._stop.is_set():
            if select.select([self._listener], [], [], 0.1)[0]:
                with contextlib.suppress(OSError):
                    client, _ = self._listener.accept()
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
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                pump(read, client.sendall, session, outbox, replaced)
            finally:
                client.shutdown(socket.SHUT_RDWR)  # frees a writer that the client has blocked
