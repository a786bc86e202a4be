"""Which waveform a sounded channel allows, and in which part of its band."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..._advice import Conditions, candidates, limit, margin_db
from ..._errors import ModemError
from ..._profiles import Profile
from ..access.sizes import packet_bytes, rate_bps

_SPARE_DOPPLER = 1.15  # the tones read about a tenth low, and one wave is not like the next
_WIDTHS = (1, 1 / 2, 1 / 4)  # of the usable band


class Measured(Protocol):
    """What a sounding says of a channel."""

    @property
    def delay_spread_s(self) -> float: ...
    @property
    def doppler_spread_hz(self) -> float | None: ...
    @property
    def speed_mps(self) -> float: ...
    @property
    def band_hz(self) -> tuple[float, float]: ...
    @property
    def frequencies_hz(self) -> tuple[float, ...]: ...
    @property
    def cn0_db(self) -> tuple[float, ...]: ...


def fastest(channel: Measured) -> Profile:
    """That delivers 9 in 10 of a link's packets, fitted to the usable band or its best part. It keeps its name."""
    margins_db = {profile: _margin_db(profile, channel) for profile in _fitted(channel)}
    if not margins_db:
        raise ModemError("No profile fits so narrow a band. Sound a wider one.")
    best = max(margins_db, key=lambda profile: rate_bps(profile) if margins_db[profile] > 0 else margins_db[profile])
    if margins_db[best] <= 0:
        cause = _limit(best, channel)
        fix = "Raise level_db, or move the modems closer" if cause == "noise" else "Try a lower band, or another place"
        raise ModemError(f"No profile would deliver 9 packets in 10 here, because of {cause}. {fix}.")
    return best


def limit_of_faster(channel: Measured) -> str | None:
    """What stops the one that comes nearest to working, of those faster than `fastest`. None if there are none."""
    least_bps = rate_bps(fastest(channel))
    faster = [profile for profile in _fitted(channel) if rate_bps(profile) > least_bps]
    return _limit(max(faster, key=lambda profile: _margin_db(profile, channel)), channel) if faster else None


def _fitted(channel: Measured) -> Iterator[Profile]:
    low_hz, high_hz = channel.band_hz
    for share in _WIDTHS:
        width_hz = share * (high_hz - low_hz)
        parts_hz = [
            (round(edge_hz), round(edge_hz + width_hz)) for edge_hz in np.linspace(low_hz, high_hz - width_hz, 9)
        ]
        yield from candidates(max(parts_hz, key=lambda part_hz: _level_db(channel, part_hz)))


def _margin_db(profile: Profile, channel: Measured) -> float:
    return margin_db(profile, _conditions(channel, profile.band_hz), packet_bytes(profile))


def _limit(profile: Profile, channel: Measured) -> str:
    return limit(profile, _conditions(channel, profile.band_hz), packet_bytes(profile))


def _conditions(channel: Measured, band_hz: tuple[float, float]) -> Conditions:
    """Waves shift a higher frequency more, and the spread was measured where the signal is strongest."""
    measured_at_hz = np.average(channel.frequencies_hz, weights=10 ** (np.array(channel.cn0_db) / 10))
    higher = max(sum(band_hz) / 2 / float(measured_at_hz), 1)
    doppler_hz = channel.doppler_spread_hz and channel.doppler_spread_hz * higher * _SPARE_DOPPLER
    return Conditions(_level_db(channel, band_hz), channel.delay_spread_s, doppler_hz, channel.speed_mps)


def _level_db(channel: Measured, band_hz: tuple[float, float]) -> float:
    """The mean is taken in decibels, so that a jammed or faded part of the band counts heavily against it."""
    return float(np.interp(np.linspace(*band_hz, 32), channel.frequencies_hz, channel.cn0_db).mean())
