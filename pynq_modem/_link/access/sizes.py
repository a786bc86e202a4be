"""How large a packet is worth making."""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache

from ..._profiles import Profile, fitting_bytes

HEADER_BYTES = 20  # of a long message's packet, with no key
NOTE_BYTES = 8  # at most, round a plain packet's payload
ACK_BYTES = 16  # with a few gaps
PACKET_GAP_S = 0.06  # at most, between the packets of a burst
_TOKEN_BYTES = 48
_USUAL_BYTES = 1024
_PACKET_S = 5.0
_FAST_PACKET_S = 0.3
_LONG_OPENINGS = 5


class Length(IntEnum):
    """Of a burst's packets. A link that does not adapt keeps to the usual."""

    SHORT = 0
    USUAL = 1
    LONG = 2


@lru_cache(256)
def packet_bytes(profile: Profile, key_bytes: int = 0, length: Length = Length.USUAL) -> int:
    """The usual is as much as fits five seconds, yet enough to be worth its header. Past 1,024 bytes, it is 0.3 s.

    A short packet lasts twice as long as one that holds only a header, and a long one at least five times.
    """
    overhead = HEADER_BYTES + key_bytes
    least = min(3 * overhead, profile.max_payload_bytes)
    usual = min(fitting_bytes(profile, _PACKET_S), _USUAL_BYTES + overhead)
    usual = max(usual, fitting_bytes(profile, _FAST_PACKET_S), least)
    empty_s = profile.airtime_s(min(overhead, least)) + PACKET_GAP_S
    if length is Length.SHORT:
        return min(max(fitting_bytes(profile, 2 * empty_s), least), usual)
    if length is Length.LONG:
        return max(fitting_bytes(profile, min(_LONG_OPENINGS * empty_s, _PACKET_S)), usual)
    return usual


def token_bytes(profile: Profile, key_bytes: int = 0) -> int:
    """Of a packet that is there mainly to bring a reply. It holds the longest header, and a few bytes more."""
    usual = packet_bytes(profile, key_bytes)
    return usual if usual < 1.5 * (_TOKEN_BYTES + key_bytes) else _TOKEN_BYTES + key_bytes  # a repeat combines if alike


@lru_cache(256)
def rate_bps(profile: Profile, length: Length = Length.USUAL) -> float:
    size = max(packet_bytes(profile, 0, length) - HEADER_BYTES, 1)
    return 8 * size / (profile.airtime_s(size + HEADER_BYTES) + PACKET_GAP_S)
