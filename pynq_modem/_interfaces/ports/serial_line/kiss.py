"""KISS, the framing of packet radio's TNCs: each data frame crosses the water as one datagram."""

from __future__ import annotations

from typing import Any

from ...._link import LinkEnd
from ..datagrams import MAX_DATAGRAM_BYTES, Datagrams
from .line import Session, Write

END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 2 * (MAX_DATAGRAM_BYTES + 2)  # still too long, however it is escaped
_DATA = 0
_RADIO_SETTINGS = range(1, 7)  # four timings, duplex, and the hardware's own
_LEAVE_KISS = 0xFF


class KissSession(Session):
    """A TNC with one port, number 0. A frame's first byte has the port in its high half, and the command in its low.

    SMACK and FlexNet mark a frame that ends in a checksum with a port's bit, and count on a plain TNC to drop it.
    """

    def __init__(self, link: LinkEnd, write: Write, destination: int) -> None:
        self._datagrams = Datagrams(link, lambda datagram, _: write(_framed(datagram)))
        self._destination = destination
        self._datagrams.open()
        self._frame = b""
        self._saw_its_start = False
        self._ignored_commands = 0

    def feed(self, data: bytes) -> None:
        *tails, rest = data.split(END)
        for tail in tails:
            if escaped := self._frame + tail:
                self._take(escaped)
            self._frame = b""
            self._saw_its_start = True
        self._frame = (self._frame + rest)[:_LONGEST_FRAME]

    def interrupt(self) -> None:
        self._saw_its_start = False

    def status(self) -> dict[str, Any]:
        return self._datagrams.status() | {"ignored_commands": self._ignored_commands}

    def close(self) -> None:
        self._datagrams.close()

    def _take(self, escaped: bytes) -> None:
        frame = escaped.replace(ESCAPED_END, END).replace(ESCAPED_ESCAPE, ESCAPE)
        port, command = divmod(frame[0], 16)
        drop = self._datagrams.losses.add
        if not self._saw_its_start:
            drop("Its KISS frame had no start, or the line failed in the middle of it.")
        elif escaped.count(ESCAPE) != escaped.count(ESCAPED_END) + escaped.count(ESCAPED_ESCAPE):
            drop("Its KISS frame has a byte DB with neither DC nor DD after it. Check the line and the baud rate.")
        elif command in _RADIO_SETTINGS or frame[0] == _LEAVE_KISS:
            self._ignored_commands += 1
        elif command != _DATA:
            drop(f"It has KISS command {command}, which this modem lacks. Send plain data frames.")
        elif port:
            drop(f"It is for KISS port {port}, and this modem has only port 0. Use that, with no checksum.")
        else:
            self._datagrams.send(frame[1:], self._destination)


def _framed(datagram: bytes) -> bytes:
    return END + b"\0" + datagram.replace(ESCAPE, ESCAPED_ESCAPE).replace(END, ESCAPED_END) + END
