"""How much a waveform has to spare in given water.

A decoder bears only so much disturbance. Noise, late echoes, changing echoes and speed each take a share of that, and
packets arrive while the shares add up to less than 1.
"""

from __future__ import annotations

import math

from .._profiles import Profile, waveform_of
from .candidates import top_rate_bps
from .conditions import Conditions

_MOST_DB = 100.0


def margin_db(profile: Profile, conditions: Conditions, payload_bytes: int | None = None) -> float:
    """Above 0, at least 9 packets in 10 arrive."""
    return -10 * math.log10(sum(_shares(profile, conditions, payload_bytes).values()))


def limit(profile: Profile, conditions: Conditions) -> str:
    """What takes the most: "noise", "late echoes", "changing echoes" or "speed"."""
    shares = _shares(profile, conditions, None)
    return max(shares, key=shares.__getitem__)


def _shares(profile: Profile, conditions: Conditions, payload_bytes: int | None) -> dict[str, float]:
    needs = waveform_of(profile).needs
    short_db = needs.ebn0_db + 10 * math.log10(top_rate_bps(profile)) - conditions.cn0_db
    return {
        "noise": 10 ** (min(max(short_db, -_MOST_DB), _MOST_DB) / 10),
        "late echoes": ((conditions.delay_spread_s or 0.0) / needs.delay_spread_s) ** 2,
        "changing echoes": ((conditions.doppler_spread_hz or 0.0) / needs.doppler_spread_hz) ** 2,
        "speed": (conditions.speed_mps / needs.speed_mps) ** 8,
    }
