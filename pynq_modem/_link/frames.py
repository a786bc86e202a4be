"""What the link layer puts in a packet: whole numbers as LEB128, in field order, then the bytes of the last field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields, replace
from enum import IntEnum

from .._packet import Packet

FIRST_TYPE = 0x80  # packet types from here on are the link layer's
ID_BITS = 28
MAX_BURST = 32
AGE_UNIT_S = 0.01
_LONGEST_NUMBER = 6  # bytes


class Status(IntEnum):
    PARTIAL = 0
    WHOLE = 1
    FULL = 2  # no room: nobody reads the far end's inbox
    RESTARTED = 3  # the far end is too young to know whether it has delivered this already
    DAMAGED = 4


class Wants(IntEnum):
    NOTHING = 0
    ACK = 1
    RANGE = 2
    SOUNDING = 3
    SURVEY = 4  # a sounding that also asks the far end to listen for all its profiles


@dataclass(frozen=True)
class Data:
    """Part of a message. With no bytes, it asks what is still missing."""

    id: int
    turn: int  # the acknowledgement repeats it, so that a late one is not taken for a prompt one
    flags: int
    age: int  # since the last byte first went out
    total: int
    offset: int
    chunk: bytes

    ACKNOWLEDGED, FILE, PER_FOLLOWER = 1, 2, 4

    @property
    def followers(self) -> int:
        """How many more packets this burst holds."""
        return self.flags // self.PER_FOLLOWER % MAX_BURST


@dataclass(frozen=True)
class Ack:
    id: int
    turn: int
    status: int
    gaps: bytes


@dataclass(frozen=True)
class Call:
    """Asks for one answer. From RANGE on, a sweep goes before it: for a sounding, from `low_hz` to `high_hz`."""

    id: int
    wants: int
    low_hz: int
    high_hz: int
    note: bytes  # from an ahoi host: type, status, sequence number and payload


@dataclass(frozen=True)
class Answer:
    id: int
    numbers: bytes


Frame = Data | Ack | Call | Answer
_KINDS = (Data, Ack, Call, Answer)
TYPES = range(FIRST_TYPE, FIRST_TYPE + len(_KINDS))


def pack(frame: Frame) -> tuple[int, bytes]:
    """A packet's type and payload."""
    *numbers, tail = astuple(frame)
    return FIRST_TYPE + _KINDS.index(type(frame)), pack_numbers(numbers) + tail


def unpack(packet_type: int, payload: bytes) -> Frame | None:
    """None for a packet that is not one of ours."""
    if packet_type not in TYPES:
        return None
    kind = _KINDS[packet_type - FIRST_TYPE]
    count = len(fields(kind)) - 1
    numbers, tail = unpack_numbers(payload, count)
    values: list = [*numbers, tail]
    return kind(*values) if len(numbers) == count else None


def users_packet(packet: Packet) -> Packet | None:
    """The packet as its sender gave it: itself, or the ahoi host's that a call carries. None for the link's own."""
    frame = unpack(packet.type, packet.payload)
    if isinstance(frame, Call) and len(frame.note) >= 3:
        return replace(packet, type=frame.note[0], payload=frame.note[3:])
    return packet if frame is None else None


def pack_numbers(numbers: Iterable[int]) -> bytes:
    packed = bytearray()
    for number in numbers:
        while number > 0x7F:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def unpack_numbers(data: bytes, limit: int = 256) -> tuple[list[int], bytes]:
    """Up to `limit` numbers, and the bytes after them."""
    numbers: list[int] = []
    start = 0
    for index, byte in enumerate(data):
        if len(numbers) == limit or index - start == _LONGEST_NUMBER:
            break
        if byte < 0x80:
            numbers.append(sum((part & 0x7F) << 7 * place for place, part in enumerate(data[start : index + 1])))
            start = index + 1
    return numbers, data[start:]
