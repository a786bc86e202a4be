"""What a Micromodem would send as one packet, as it crosses our water.

    1 byte     Its kind, plus 16 if it wants an acknowledgement, plus 32 if it answers a poll
    1 byte     Its destination
    1 byte     Its rate, plus 16 times the rate of its mini-frames
    each frame Its length and the length that is sent, in 2 bytes each, and then its bytes less the zeros that pad it

One that is too long for a packet or a slot gets a CRC-32 and is cut into pieces, which the notes' tags number.
"""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

from ...._errors import ModemError
from .rates import RATES

PACKET_TYPE = 181
MOST_PIECES = 256
MOST_DATA_BYTES = 2048
_HEAD = struct.Struct("BBB")
_LENGTHS = struct.Struct(">HH")
_CRC_BYTES = 4
_MOST_UNFINISHED = 16


class Kind(IntEnum):
    """What a parcel is, and what its frames hold."""

    CYCLE = 0  # the host's frames
    POLL = 1  # one: the address that is to send, and how many frames
    ACK = 2  # one: how many frames arrived
    MINI = 3  # one of 13 bits
    MINI_REPLY = 4  # the same
    PING = 5  # one, empty
    FLEXIBLE_PING = 6  # one: the host's bytes
    DATA = 7  # one: the host's bytes
    MINI_AND_DATA = 8  # two: the host's bytes for mini-frames, and for data frames


@dataclass(frozen=True)
class Parcel:
    """Its source is that of the packets that carry it."""

    kind: Kind
    destination: int
    frames: tuple[bytes, ...] = (b"",)
    rate: int = 0
    mini_rate: int = 0
    wants_ack: bool = False
    is_polled: bool = False

    @property
    def size(self) -> int:
        return sum(map(len, self.frames))

    def pack(self) -> bytes:
        flags = self.kind + 16 * self.wants_ack + 32 * self.is_polled
        packed = _HEAD.pack(flags, self.destination, self.rate + 16 * self.mini_rate)
        for frame in self.frames:
            sent = frame.rstrip(b"\0")
            packed += _LENGTHS.pack(len(frame), len(sent)) + sent
        return packed

    @classmethod
    def unpack(cls, packed: bytes) -> Parcel | None:
        """None if no session could have made it."""
        frames = []
        at = _HEAD.size
        try:
            flags, destination, rates = _HEAD.unpack_from(packed)
            kind = Kind(flags % 16)
            while at < len(packed):
                size, sent = _LENGTHS.unpack_from(packed, at)
                at += _LENGTHS.size + sent
                frames.append(packed[at - sent : at].ljust(min(size, MOST_DATA_BYTES), b"\0"))
        except (struct.error, ValueError):
            return None
        parcel = cls(kind, destination, tuple(frames), rates % 16, rates // 16, bool(flags & 16), bool(flags & 32))
        return parcel if at == len(packed) and parcel._is_whole() else None

    def _is_whole(self) -> bool:
        if self.rate >= len(RATES):
            return False
        if self.kind is Kind.CYCLE:
            return 0 < len(self.frames) <= RATES[self.rate].frames
        size = {Kind.POLL: 2, Kind.ACK: 1}.get(self.kind, self.size)
        return len(self.frames) == 1 + (self.kind is Kind.MINI_AND_DATA) and self.size == size


def cut(packed: bytes, piece_bytes: int) -> list[tuple[int, bytes]]:
    """Each piece with its tag, which holds their count, its place, and six bits of the CRC."""
    if len(packed) <= piece_bytes:
        return [(1, packed)]
    crc = _crc(packed)
    packed += crc
    pieces = [packed[at : at + piece_bytes] for at in range(0, len(packed), piece_bytes)]
    if len(pieces) >= MOST_PIECES:
        raise ModemError(f"It would take {len(pieces)} packets of this modem. Send less or raise slot_bytes.")
    return [
        (len(pieces) + MOST_PIECES * (place + MOST_PIECES * (crc[0] % 64)), each) for place, each in enumerate(pieces)
    ]


class Joiner:
    """Puts pieces together, in whatever order they come."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[int, int, int], dict[int, bytes]] = {}

    def add(self, source: int, tag: int, piece: bytes) -> Parcel | None:
        """The parcel that this completes."""
        rest, count = divmod(tag, MOST_PIECES)
        mark, place = divmod(rest, MOST_PIECES)
        if count <= 1:
            return Parcel.unpack(piece) if count else None
        key = source, mark, count
        pieces = self._unfinished.pop(key, {}) | {place: piece}
        joined = b"".join(pieces[place] for place in sorted(pieces))
        if len(pieces) == count and _crc(joined[:-_CRC_BYTES]) == joined[-_CRC_BYTES:]:
            return Parcel.unpack(joined[:-_CRC_BYTES])
        self._unfinished[key] = pieces
        if len(self._unfinished) > _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CRC_BYTES, "big")
