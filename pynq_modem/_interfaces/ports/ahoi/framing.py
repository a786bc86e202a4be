"""The ahoi host protocol's frames: DLE STX, the body with each DLE doubled, DLE ETX."""

from __future__ import annotations

from dataclasses import dataclass

DLE, STX, ETX = 0x10, 0x02, 0x03
_HEADER_BYTES = 6
_LONGEST_BODY = _HEADER_BYTES + 255


@dataclass(frozen=True)
class Frame:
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
    """Finds frames in a byte stream. The protocol has no checksum, so one with a wrong length is dropped."""

    def __init__(self) -> None:
        self._body: bytearray | None = None
        self._escaped = False

    def feed(self, data: bytes) -> list[Frame]:
        return [frame for byte in data if (frame := self._take(byte))]

    def _take(self, byte: int) -> Frame | None:
        body, escaped = self._body, self._escaped
        self._escaped = byte == DLE and (body is None or not escaped)
        if self._escaped:
            return None
        if escaped and byte != DLE:
            self._body = bytearray() if byte == STX else None
            if byte == ETX and body and len(body) >= _HEADER_BYTES and body[5] == len(body) - _HEADER_BYTES:
                return Frame(body[0], body[1], body[2], body[3], body[4], bytes(body[_HEADER_BYTES:]))
        elif body is not None:
            body.append(byte)
            if len(body) > _LONGEST_BODY:
                self._body = None
        return None
