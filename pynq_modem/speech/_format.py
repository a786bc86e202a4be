"""What a packet of speech holds, and how much of it suits a waveform.

The payload of format 1 is these fields, with numbers little-endian:

    1 byte    The version, 1
    1 byte    Flags: 1 ends the talk. That packet has no speech, so that a loss just before it has a known length
    4 bytes   The number of its first frame, counted from the start of the talk
    1 byte    How many frames follow
    6 each    Codec 2's frames of 20 ms, in its mode 2400
    the rest  Text, cut between UTF-8 characters

A packet holds as little speech as possible, so long as it can be sent in the time that the next packet's speech takes
to say. Text fills any time that is left.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass

from .._errors import ModemError
from .._packet import Packet
from .._profiles import Profile, fitting_bytes, top_rate_bps

PACKET_TYPE, VERSION = 160, 1
BIT_RATE, RATE_HZ = 2400, 8000
FRAME_SAMPLES, FRAME_BYTES = 160, 6
FRAME_S = FRAME_SAMPLES / RATE_HZ
MOST_FRAMES = 100  # two seconds: longer packets would make talk too late
_FEWEST_FRAMES = 10  # shorter ones would cost a receiver more than they save in delay
_LEAST_TEXT_BYTES = 16
_FRAMING_BYTES = 5  # round a packet that shares a slot
_REST_S = 0.045  # between packets: the transmit queue needs 0.04 s to load the next
_HEAD = struct.Struct("<BBIB")  # version, flags, the first frame's number, frames
_ENDS = 1


@dataclass(frozen=True)
class Piece:
    """A stretch of one talk. `first` counts frames from its start, so that a gap's length is known."""

    first: int
    frames: bytes = b""
    text: bytes = b""
    ends: bool = False

    @property
    def end(self) -> int:
        """The number of the frame that comes next."""
        return self.first + len(self.frames) // FRAME_BYTES

    def pack(self) -> bytes:
        head = _HEAD.pack(VERSION, _ENDS * self.ends, self.first, len(self.frames) // FRAME_BYTES)
        return head + self.frames + self.text

    @classmethod
    def unpack(cls, packet: Packet) -> Piece | None:
        """None unless it is speech in this release's format."""
        if packet.type != PACKET_TYPE or len(packet.payload) < _HEAD.size:
            return None
        version, flags, first, count = _HEAD.unpack_from(packet.payload)
        end = _HEAD.size + count * FRAME_BYTES
        if version != VERSION or end > len(packet.payload):
            return None
        return cls(first, packet.payload[_HEAD.size : end], packet.payload[end:], bool(flags & _ENDS))


@dataclass(frozen=True)
class Plan:
    """What each packet carries, so that it has gone before the next has been spoken."""

    frames: int
    text_bytes: int

    @property
    def period_s(self) -> float:
        return self.frames * FRAME_S


def plan_for(profile: Profile, max_duty: float = 1.0, added_bytes: int = 0) -> Plan:
    """The shortest packets that keep up, which make speech least late. A fleet key has `added_bytes`."""
    if plan := _shortest(profile, max_duty, added_bytes):
        return plan
    if _shortest(profile, 1.0, added_bytes):
        raise ModemError(f"{profile.name} cannot keep up with speech at a max_duty of {max_duty:g}. Raise max_duty.")
    fast = ", ".join(each.name for each in Profile.built_in() if _shortest(each, 1.0, added_bytes))
    raise ModemError(
        f"{profile.name} is too slow for speech: it carries {top_rate_bps(profile):,.0f} bps at best, "
        f"and speech needs {BIT_RATE:,} bps in packets of under {MOST_FRAMES * FRAME_S:g} s. Use one of {fast}."
    )


def plan_in_slots(slot_bytes: int, bytes_per_s: float) -> Plan:
    """Several short packets share each slot."""
    plan = Plan(_FEWEST_FRAMES, _LEAST_TEXT_BYTES)
    size = _HEAD.size + plan.frames * FRAME_BYTES + plan.text_bytes + _FRAMING_BYTES
    if slot_bytes // size * bytes_per_s / slot_bytes < 1 / plan.period_s:
        raise ModemError(
            f"Speech needs {size / plan.period_s:.0f} bytes a second, in packets of {size}, and this modem's time "
            f"slots carry {bytes_per_s:.0f}. Raise slot_bytes on every modem, or give this one more slots."
        )
    return plan


def _shortest(profile: Profile, max_duty: float, added_bytes: int) -> Plan | None:
    for frames in range(_FEWEST_FRAMES, MOST_FRAMES + 1):
        longest_s = min(frames * FRAME_S - _REST_S, frames * FRAME_S * max_duty)
        most_bytes = fitting_bytes(profile, longest_s)
        if (spare := most_bytes - added_bytes - _HEAD.size - frames * FRAME_BYTES) >= _LEAST_TEXT_BYTES:
            return Plan(frames, spare)
    return None
