"""Captures that nobody reads, and those that must take turns."""

import asyncio
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

from pynq_modem import Modem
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


def test_a_place_is_free_before_its_reader_has_the_whole_answer():
    happened = []

    async def send(message):
        happened.append(len(message.get("body", b"")))

    answer = download.Download([bytes(100_000), bytes(5)], {}, "audio/wav", lambda: happened.append("free"))
    asyncio.run(answer({}, None, send))
    assert happened[-2:] == ["free", 5] and sum(happened[:-2]) == 100_000


def test_a_recording_waits_its_turn_behind_the_captures_of_others(serve, monkeypatch):
    refusals = [True] * 3
    modem = Modem.open(serve().url)
    monkeypatch.setattr(asyncio.Semaphore, "locked", lambda _: bool(refusals and refusals.pop()))
    assert len(modem.capture(0.05).samples) == 50_000 and not refusals
