"""The ahoi host protocol's frames: DLE STX, the body with each DLE doubled, DLE ETX."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

DLE, STX, ETX = 0x10, 0x02, 0x03
_HEADER_BYTES = 6
_LONGEST_BODY = _HEADER_BYTES + 255


@dataclass(frozen=True)
class Frame:
    """One packet of the ahoi host protocol."""

    source: int
    destination: int
    type: int
    status: int
    sequence: int
    payload: bytes = b""

    def encode(self, footer: bytes = b"") -> bytes:
        header = bytes([self.source, self.destination, self.type, self.status, self.sequence, len(self.payload)])
        body = (header + self.payload + footer).replace(bytes([DLE]), bytes([DLE, DLE]))
        return bytes([DLE, STX]) + body + bytes([DLE, ETX])


class Deframer:
    """Finds frames in a byte stream. The protocol has no checksum, so only a frame's shape can show damage."""

    def __init__(self, on_damage: Callable[[str], None]) -> None:
        self._on_damage = on_damage
        self._body: bytearray | None = None
        self._escaped = False

    def feed(self, data: bytes) -> list[Frame]:
        return [frame for byte in data if (frame := self._take(byte))]

    def abandon(self) -> None:
        """Drops the frame that has begun, if one has."""
        if self._body is not None:
            self._on_damage("It was cut short, or its length is wrong. Check the line and the baud rate.")
        self._body = None

    def _take(self, byte: int) -> Frame | None:
        body = self._body
        escaped = self._escaped
        self._escaped = byte == DLE and (body is None or not escaped)
        if self._escaped:
            return None
        if escaped and byte != DLE:
            if byte == ETX and body and len(body) >= _HEADER_BYTES and body[5] == len(body) - _HEADER_BYTES:
                self._body = None
                return Frame(body[0], body[1], body[2], body[3], body[4], bytes(body[_HEADER_BYTES:]))
            self.abandon()
            if byte == STX:
                self._body = bytearray()
        elif body is not None:
            body.append(byte)
            if len(body) > _LONGEST_BODY:
                self.abandon()
        return None
