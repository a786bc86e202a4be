"""Captures that nobody reads."""

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

from pynq_modem._interfaces.server.rest import download


def test_unread_captures_keep_their_places_until_they_close_or_stall(serve, until, monkeypatch):
    served = serve()
    place = urlsplit(served.url)
    with ExitStack() as stack:

        def ask():
            """The status of a capture that is too large for the system's buffers, and is left unread."""
            reader = stack.enter_context(socket.socket())
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            reader.settimeout(180)
            reader.connect((place.hostname, place.port))
            reader.sendall(b"GET /capture?start_s=0&duration_s=4 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return reader, int(reader.recv(12)[-3:])

        readers, statuses = zip(*(ask() for _ in range(5)))
        assert statuses == (200, 200, 429, 429, 429)
        monkeypatch.setattr(download, "STALL_S", 0.2)
        readers[0].close()
        until(lambda: ask()[1] == 200)
        until(lambda: ask()[1] == 200)  # only once the last one has been given up
