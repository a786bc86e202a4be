"""The Micromodem's packet rates, and which of our waveforms carries each."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from ...._profiles import Profile, also_heard, waveform_of

_PROBE_BYTES = 256
_BAND_SLACK = 0.02


@dataclass(frozen=True)
class Rate:
    """What one data cycle holds, and about how fast a real Micromodem sends it."""

    frame_bytes: int
    frames: int
    bps: float


RATES = (
    Rate(32, 1, 80),
    Rate(64, 3, 500),
    Rate(64, 3, 500),
    Rate(256, 2, 1200),
    Rate(256, 2, 1300),
    Rate(256, 8, 5300),
    Rate(32, 6, 500),
)


@functools.lru_cache(64)
def profile_for(rate: int, own: Profile) -> Profile:
    """The nearest in speed, of those that any modem with the profile `own` hears, and that keep to its band."""
    listeners = waveform_of(own).listeners()
    low_hz, high_hz = own.band_hz
    family = [
        profile
        for profile in (*also_heard(own), *Profile.built_in())
        if low_hz * (1 - _BAND_SLACK) <= profile.band_hz[0] and profile.band_hz[1] <= high_hz * (1 + _BAND_SLACK)
        if type(waveform_of(profile)) is type(waveform_of(own)) and waveform_of(profile).listener() in listeners
    ]
    return min([own, *family], key=lambda profile: abs(math.log(_bps(profile) / RATES[rate].bps)))


def _bps(profile: Profile) -> float:
    size = min(_PROBE_BYTES, profile.max_payload_bytes)
    return 8 * size / profile.airtime_s(size)
