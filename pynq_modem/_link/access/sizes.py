"""How large a packet is worth making."""

from __future__ import annotations

import bisect
from functools import lru_cache

from ..._profiles import Profile

HEADER_BYTES = 20  # of a long message's packet, with no key
NOTE_BYTES = 8  # at most, round a plain packet's payload
ACK_BYTES = 16  # with a few gaps
PACKET_GAP_S = 0.06  # at most, between the packets of a burst
_USUAL_BYTES = 1024
_PACKET_S = 5.0
_FAST_PACKET_S = 0.3


@lru_cache(64)
def packet_bytes(profile: Profile, key_bytes: int = 0) -> int:
    """As much as fits five seconds, yet enough to be worth its header. Past 1,024 bytes of a message, 0.3 s."""

    def fitting(airtime_s: float) -> int:
        return bisect.bisect(range(1, profile.max_payload_bytes + 1), airtime_s, key=profile.airtime_s)

    overhead = HEADER_BYTES + key_bytes
    usual = min(fitting(_PACKET_S), _USUAL_BYTES + overhead)
    return max(usual, fitting(_FAST_PACKET_S), min(3 * overhead, profile.max_payload_bytes))


def rate_bps(profile: Profile, message_bytes: int = 1 << 30) -> float:
    size = max(min(packet_bytes(profile) - HEADER_BYTES, message_bytes), 1)
    return 8 * size / (profile.airtime_s(size + HEADER_BYTES) + PACKET_GAP_S)
