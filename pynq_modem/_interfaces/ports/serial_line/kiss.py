"""KISS, the framing of packet radio's TNCs: each data frame crosses the water as one datagram."""

from __future__ import annotations

from ...._link import Link
from ..datagrams import MAX_DATAGRAM_BYTES, Datagrams
from .line import Write

END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 2 * (MAX_DATAGRAM_BYTES + 2)  # still too long, however it is escaped
_COMMAND_BITS = 0x0F  # of a frame's first byte; 0 is data, and the other four bits name a radio port


class KissSession:
    """The commands that set a radio's timing are ignored, and every port is port 0."""

    def __init__(self, link: Link, write: Write, destination: int) -> None:
        self._datagrams = Datagrams(link, destination, lambda datagram: write(_framed(datagram)))
        self._datagrams.open()
        self._frame: bytes | None = None  # until the first END, since what comes before that is noise

    def feed(self, data: bytes) -> None:
        *whole, rest = data.split(END)
        for tail in whole:
            if self._frame is not None:
                self._take((self._frame + tail).replace(ESCAPED_END, END).replace(ESCAPED_ESCAPE, ESCAPE))
            self._frame = b""
        if self._frame is not None:
            self._frame = (self._frame + rest)[:_LONGEST_FRAME]

    def close(self) -> None:
        self._datagrams.close()

    def _take(self, frame: bytes) -> None:
        if len(frame) > 1 and not frame[0] & _COMMAND_BITS:
            self._datagrams.send(frame[1:])


def _framed(datagram: bytes) -> bytes:
    return END + b"\0" + datagram.replace(ESCAPE, ESCAPED_ESCAPE).replace(END, ESCAPED_END) + END
