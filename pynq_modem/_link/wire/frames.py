"""What the link puts in a packet. This is version 2 of its format.

    packet type 128
    1 byte    The version, times 32, plus n. The burst ends within 0.05 s times 1.25 ** n, or here if n is 0
    1 byte    The sender's turn, modulo 64, plus 64 if its link adapts, plus 128 if it wants a reply
    the rest  Frames

Whole numbers are LEB128. A frame opens with its kind's place in `_KINDS`, plus 16 times a bit for each number that it
gives. The numbers follow in the order of their fields, and then the length and the bytes of `data`, if it has that
field. A number that is not given is that of the packet's last frame of the same kind, with `id` one higher. In the
first of its kind it is 0, and `to` is the packet's destination. So a field costs nothing until it is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

from ..._packet import BROADCAST
from ..._profiles import Profile, waveform_of

VERSION = 2
LINK_TYPES = range(128, 132)  # whatever the version, these packet types are the link's
FRAMES_TYPE = 128
ENCRYPTED_TYPE = 129
HEAD_BYTES = 2
MAX_BURST = 32
TURNS = 64
REPLY_BYTES = 3
HEARD_BYTES = 9
MOST_OVERSTATED = 1.25  # the step of the scale on which a head gives what is left of its burst
AGE_UNIT_S = 0.01
HELD_UNIT_S = 1e-5
_KIND_COUNT = 16
_LONGEST_NUMBER = 7  # bytes
_LEFT_UNIT_S = 0.05
_ADAPTS = 64
_WANTS_REPLY = 128
_WAVEFORM_CODES = (1 << 14) - 1  # so that one takes two bytes


class Content(IntEnum):
    """What a message is."""

    MESSAGE = 0
    FILE = 1
    DATAGRAM = 2  # for the far end's ports
    PROGRESSIVE = 3  # a file whose start is of use by itself
    PROBE = 4  # it is empty, and only looks for a route

    @property
    def is_file(self) -> bool:
        return self in (Content.FILE, Content.PROGRESSIVE)


class Status(IntEnum):
    """How far a message has come at its receiver."""

    PARTIAL = 0
    WHOLE = 1
    FULL = 2  # no room: nobody reads the far end's inbox
    RESTARTED = 3  # the far end is too young to know whether it has delivered this already
    DAMAGED = 4
    ENOUGH = 5  # its receiver has stopped it
    WITHDRAWN = 6  # its origin has
    DECLINED = 7  # by a relay
    STUCK = 8  # a relay has all of it, and cannot pass it on for now


class Wants(IntEnum):
    """What a call asks for."""

    ACK = 1
    RANGE = 2
    SOUNDING = 3


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One item of a packet. In a time slot, each may be for another modem."""

    to: int = BROADCAST


@dataclass(frozen=True, kw_only=True)
class Data(Frame):
    """Part of a message. With no bytes, it asks what is still missing."""

    id: int = 0
    after: int = 0  # how many ids before it is the message that must be delivered first
    priority: int = 0
    content: int = Content.MESSAGE
    offset: int = 0
    rest: int = 0  # the message's bytes after these
    age: int = 0  # since its last byte first went out
    digest: int = 0  # of a file
    final: int = 0  # its destination plus one, if `to` is only a relay
    trail: int = 0  # the modems that held it before this sender, from its origin on
    life: int = 0  # the seconds for which a relay may hold it
    help: int = False  # whether anyone who hears it should relay it
    data: bytes = b""

    @property
    def size(self) -> int:
        """Of the whole message."""
        return self.offset + len(self.data) + self.rest


@dataclass(frozen=True, kw_only=True)
class Ack(Frame):
    """This message is kept, and so are the `earlier` ones just before it."""

    id: int = 0
    turn: int = 0  # the last that it heard, so that a late acknowledgement is not taken for a prompt one
    earlier: int = 0
    origin: int = 0  # plus one, if `to` is only a relay


@dataclass(frozen=True, kw_only=True)
class Gaps(Frame):
    """This message is not kept yet, or is refused. `data` holds the edges of its missing bytes.

    With none missing, it waits for its turn, or a relay has it.
    """

    id: int = 0
    turn: int = 0
    status: int = Status.PARTIAL
    origin: int = 0
    data: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Receipt(Frame):
    """Tells all how a relayed message ended, and through whom it came."""

    id: int = 0
    trail: int = 0
    final: int = 0
    status: int = 0
    reach: int = 0  # how many hops it goes beyond the message's own relays


@dataclass(frozen=True, kw_only=True)
class Call(Frame):
    """Asks for one answer. A sweep may have gone before its packet: for a sounding, from `low_hz` to `high_hz`."""

    id: int = 0
    wants: int = 0
    swept: int = False
    low_hz: int = 0
    high_hz: int = 0
    more: int = False  # whether another call follows at once


@dataclass(frozen=True, kw_only=True)
class Answer(Frame):
    """The reply to a call. `data` holds the numbers that were asked for."""

    id: int = 0
    data: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Note(Frame):
    """A user's plain packet, sent once. A host's protocol may give it a `tag`."""

    type: int = 0
    tag: int = 0
    data: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Slot(Frame):
    """Opens the one packet of a time slot."""

    number: int = 0
    check: int = 0  # of the schedule
    leader: int = 0
    standing: int = 0


@dataclass(frozen=True, kw_only=True)
class Report(Frame):
    """In a slot: how long before the slot's start its sender heard that turn of the destination's."""

    turn: int = 0
    held: int = 0


@dataclass(frozen=True, kw_only=True)
class Challenge(Frame):
    """Asks the modem that encrypts under this `run` to show that it is no recording."""

    run: int = 0
    nonce: int = 0


@dataclass(frozen=True, kw_only=True)
class Proof(Frame):
    """The reply to a challenge."""

    nonce: int = 0


@dataclass(frozen=True, kw_only=True)
class Telemetry(Frame):
    """A whole datagram that the next will make stale, so it has no id and gets no acknowledgement."""

    data: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Reply(Frame):
    """Asks for the reply in another waveform than this packet's."""

    waveform: int = 0  # by `code_of`


@dataclass(frozen=True, kw_only=True)
class Heard(Frame):
    """Goes with an acknowledgement: what the decoder made of the packets. A margin or a spread of 0 is not known."""

    waveform: int = 0  # the fastest that came, good or failed
    margin: int = 0  # of that one, in half decibels from -20
    level: int = 0  # over the noise in 1 Hz, in decibels
    delay: int = 0  # its spread, in sixths of an octave. 1 is 10 microseconds
    doppler: int = 0  # likewise. 1 is 0.01 Hz
    speed: int = 0  # in fifths of 1 m/s


@dataclass(frozen=True)
class Head:
    """What a packet says of its place in the sender's turn."""

    turn: int
    left_s: float = 0.0  # of the burst, after this packet
    wants_reply: bool = False
    adapts: bool = False


_KINDS: tuple[type[Frame], ...] = (
    Data,
    Ack,
    Gaps,
    Call,
    Answer,
    Note,
    Slot,
    Report,
    Challenge,
    Proof,
    Telemetry,
    Receipt,
    Reply,
    Heard,
)
_NUMBERS = {kind: [field.name for field in fields(kind) if field.name != "data"] for kind in _KINDS}


def code_of(profile: Profile) -> int:
    """Stands for its waveform in a frame. It is never 0."""
    return waveform_of(profile).signature_crc % _WAVEFORM_CODES + 1


def version_of(payload: bytes) -> int | None:
    return payload[0] // MAX_BURST if payload else None


def pack(head: Head, frames: Sequence[Frame], destination: int) -> bytes:
    steps = max(math.ceil(math.log(head.left_s / _LEFT_UNIT_S, MOST_OVERSTATED)), 1) if head.left_s else 0
    left = min(steps, MAX_BURST - 1)
    flags = _ADAPTS * head.adapts + _WANTS_REPLY * head.wants_reply
    opening = bytes([VERSION * MAX_BURST + left, head.turn % TURNS + flags])
    return opening + b"".join(pack_frame(frame, frames[:at], destination) for at, frame in enumerate(frames))


def pack_frame(frame: Frame, before: Sequence[Frame], destination: int) -> bytes:
    kind = type(frame)
    values = vars(frame)
    expected = _expected(kind, before, destination)
    given = {place: values[name] for place, name in enumerate(expected) if values[name] != expected[name]}
    packed = pack_numbers([_KINDS.index(kind) + sum(_KIND_COUNT << place for place in given), *given.values()])
    return packed + pack_numbers([len(values["data"])]) + values["data"] if "data" in values else packed


def unpack(payload: bytes, destination: int) -> tuple[Head, list[Frame]]:
    """Raises ValueError if it is not a whole packet of this version."""
    first, second, *_ = payload[:HEAD_BYTES]
    frames: list[Frame] = []
    at = HEAD_BYTES
    while at < len(payload):
        opening, at = _number(payload, at)
        given, place = divmod(opening, _KIND_COUNT)
        if place >= len(_KINDS) or given >> len(_NUMBERS[_KINDS[place]]):
            raise ValueError("an unknown frame")
        kind = _KINDS[place]
        values: dict = _expected(kind, frames, destination)
        for bit, name in enumerate(values):
            if given >> bit & 1:
                values[name], at = _number(payload, at)
        if hasattr(kind, "data"):
            length, at = _number(payload, at)
            values["data"] = payload[at : at + length]
            at += length
        if at > len(payload) or values["to"] > BROADCAST:
            raise ValueError("a broken frame")
        frames.append(kind(**values))
    left_s = _LEFT_UNIT_S * MOST_OVERSTATED**left if (left := first % MAX_BURST) else 0.0
    return Head(second % TURNS, left_s, bool(second & _WANTS_REPLY), bool(second & _ADAPTS)), frames


def _expected(kind: type[Frame], before: Sequence[Frame], destination: int) -> dict[str, int]:
    for frame in reversed(before):
        if type(frame) is kind:
            return {name: getattr(frame, name) + (name == "id") for name in _NUMBERS[kind]}
    return dict.fromkeys(_NUMBERS[kind], 0) | {"to": destination}


def pack_numbers(numbers: Iterable[int]) -> bytes:
    packed = bytearray()
    for number in numbers:
        while number > 0x7F:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def unpack_numbers(data: bytes) -> list[int]:
    """As many as are whole."""
    numbers = []
    at = 0
    try:
        while True:
            number, at = _number(data, at)
            numbers.append(number)
    except ValueError:
        return numbers


def _number(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts there, and where it ends."""
    number = 0
    for place, byte in enumerate(data[at : at + _LONGEST_NUMBER]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise ValueError("a broken number")
