"""How much a waveform has to spare in given water.

A decoder bears only so much disturbance. Noise, late echoes, changing echoes and speed each take a share of that, and
packets arrive while the shares add up to less than 1. Only the noise's share falls as the sender gets louder, so the
others put a ceiling on the margin.

The form is the same for every waveform, and its `Needs` give the scale. Both were fitted to the levels at which about
900 packets were lost in 19 simulated waters, in 20-30 kHz and 100-162 kHz. benchmarks/advice.py checks the result.
"""

from __future__ import annotations

import math

from .._profiles import Profile, top_rate_bps, waveform_of
from .conditions import Conditions

_MOST_DB = 100.0
_SHARE_AT_LIMIT = 0.7  # that a spread takes when it is the most that the waveform bears
# What leaks between a block's carriers grows as the square of the Doppler spread, and a tracker's error as the spread.
_DOPPLER_POWER = 1.5
_SPEED_POWER = 8  # a receiver takes speed out, up to the end of its search
_USUAL_BYTES = 1024
_LEAST_BYTES = 64
_LENGTH_POWER = 0.2  # a longer packet meets a worse moment, and less of it is known to the receiver
_DEEPEST_FADE_DB = 10.0  # Rayleigh fading goes deeper for a tenth of the time
_FADING_HZ = 0.3  # a smaller Doppler spread means that little of the power fades
_SCATTERED_ECHOES = 10  # with so many apart, half of a waveform's `echo_loss_db` applies


def margin_db(profile: Profile, conditions: Conditions, payload_bytes: int | None = None) -> float:
    """Above 0, at least 9 packets in 10 arrive. By default they have 1,024 bytes, or as many as the profile holds."""
    return -10 * math.log10(sum(_shares(profile, conditions, payload_bytes).values()))


def limit(profile: Profile, conditions: Conditions, payload_bytes: int | None = None) -> str:
    """What takes the largest share: "noise", "late echoes", "changing echoes" or "speed"."""
    shares = _shares(profile, conditions, payload_bytes)
    return max(shares, key=shares.__getitem__)


def least_cn0_db(profile: Profile) -> float:
    """The level that it needs against noise alone."""
    return waveform_of(profile).needs.ebn0_db + 10 * math.log10(top_rate_bps(profile))


def spread_loads(profile: Profile, delay_s: float, doppler_hz: float) -> tuple[float, float]:
    """Each spread over the most that the profile bears."""
    needs = waveform_of(profile).needs
    return _over(delay_s, needs.delay_spread_s), _over(doppler_hz, needs.doppler_spread_hz)


def _shares(profile: Profile, conditions: Conditions, payload_bytes: int | None) -> dict[str, float]:
    needs = waveform_of(profile).needs
    delay_s = conditions.delay_spread_s or 0.0
    doppler_hz = conditions.doppler_spread_hz or 0.0
    low_hz, high_hz = profile.band_hz
    echoes = delay_s * (high_hz - low_hz)  # about how many the band tells apart. Few of them fade all together
    fade_db = _DEEPEST_FADE_DB * min(doppler_hz / _FADING_HZ, 1) ** 2 / (1 + echoes)
    scatter_db = needs.echo_loss_db * echoes / (echoes + _SCATTERED_ECHOES)
    short_db = least_cn0_db(profile) + fade_db + scatter_db - conditions.cn0_db
    if payload_bytes is None:
        payload_bytes = min(_USUAL_BYTES, profile.max_payload_bytes)
    at_limit = _SHARE_AT_LIMIT * (max(payload_bytes, _LEAST_BYTES) / _USUAL_BYTES) ** _LENGTH_POWER
    long, fast = spread_loads(profile, delay_s, doppler_hz)
    return {
        "noise": 10 ** (min(max(short_db, -_MOST_DB), _MOST_DB) / 10),
        "late echoes": at_limit * long,
        "changing echoes": at_limit * fast**_DOPPLER_POWER,
        "speed": _over(abs(conditions.speed_mps), needs.speed_mps) ** _SPEED_POWER,
    }


def _over(value: float, most: float) -> float:
    """A waveform may say that it bears none at all."""
    return value / max(most, 1e-9)
