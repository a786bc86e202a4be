"""The profiles that a link may use in a band."""

from __future__ import annotations

from functools import lru_cache

from .._errors import ModemError
from .._profiles import Profile, top_rate_bps, waveform_of


def candidates(band_hz: tuple[float, float]) -> list[Profile]:
    """Every built-in profile that can carry a link, fitted inside the band, slowest first.

    Of two that the fitting makes alike, only the first is given.
    """
    return list(_fitted(*band_hz))


@lru_cache(maxsize=16)
def _fitted(low_hz: float, high_hz: float) -> tuple[Profile, ...]:
    found: dict[int, Profile] = {}
    for built_in in Profile.built_in():
        try:
            profile = Profile.load(built_in, band_hz=(low_hz, high_hz))
        except ModemError:
            continue
        if waveform_of(profile).sealed and profile.max_payload_bytes > 0:
            found.setdefault(waveform_of(profile).signature_crc, profile)
    return tuple(sorted(found.values(), key=top_rate_bps))
