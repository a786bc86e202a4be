"""Which waveforms a measured channel allows, by what each says that it needs."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..._errors import ModemError
from ..._profiles import DEFAULT_PROFILE, Profile, waveform_of
from ..access.sizes import rate_bps
from ..settings import require_addresses

_SPARE_DB = 6.0  # for fading and for range: a recommended profile has no slower one to fall back on
_WIDTHS = (1, 1 / 2, 1 / 4)  # of the usable band
_LEAST_CN0_DB = 25.0  # what the slowest symbol needs
_SYMBOL_DB = 16.0  # Es/N0 to aim for: 10 dB more than the code needs
_SYMBOLS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02)


class Measured(Protocol):
    """What a sounding says of a channel."""

    @property
    def delay_spread_s(self) -> float: ...
    @property
    def speed_mps(self) -> float: ...
    @property
    def band_hz(self) -> tuple[float, float]: ...
    @property
    def frequencies_hz(self) -> tuple[float, ...]: ...
    @property
    def cn0_db(self) -> tuple[float, ...]: ...


def margin_db(profile: Profile, channel: Measured) -> float:
    """The mean is taken in decibels, so that a jammed or faded part of the band counts heavily against it."""
    inside_db = _levels_db(channel, profile.band_hz)
    return float(inside_db.mean()) - 10 * math.log10(rate_bps(profile)) - waveform_of(profile).needs.ebn0_db


def suits(profile: Profile, channel: Measured, spare_db: float = 0.0) -> bool:
    limit = waveform_of(profile).needs
    steady = channel.delay_spread_s <= limit.delay_spread_s and abs(channel.speed_mps) <= limit.speed_mps
    return steady and margin_db(profile, channel) >= spare_db


def fastest(channel: Measured) -> Profile:
    """Of every family, fitted to the usable band or its best part. It keeps its built-in name."""
    allowed = [profile for profile in _fitted(channel) if suits(profile, channel, _SPARE_DB)]
    return max([*allowed, _hopped(channel)], key=rate_bps)


def _fitted(channel: Measured) -> Iterator[Profile]:
    low_hz, high_hz = channel.band_hz
    for share in _WIDTHS:
        width_hz = share * (high_hz - low_hz)
        parts_hz = [
            (round(edge_hz), round(edge_hz + width_hz)) for edge_hz in np.linspace(low_hz, high_hz - width_hz, 9)
        ]
        band_hz = max(parts_hz, key=lambda part_hz: _levels_db(channel, part_hz).mean())
        for profile in Profile.built_in():
            with contextlib.suppress(ModemError):  # it cannot carry a link, or cannot fit there
                require_addresses(profile)
                yield Profile.load(profile, band_hz=band_hz)


def _hopped(channel: Measured) -> Profile:
    """The last resort: hopped FSK across the usable band, slow enough for its noise and its echoes."""
    low_hz, high_hz = channel.band_hz
    cn0_db = float(np.median(_levels_db(channel, channel.band_hz)))
    if cn0_db < _LEAST_CN0_DB:
        raise ModemError("The signal is too weak for any profile. Raise level_db, or move the modems closer.")
    # Eight hops or more of two tones, 2 / symbol_s apart.
    least_s = max(10 ** ((_SYMBOL_DB - cn0_db) / 10), 32 / (high_hz - low_hz), 4 / low_hz)
    symbol_s = next((length_s for length_s in _SYMBOLS_S if length_s >= least_s), _SYMBOLS_S[-1])
    hops = min(max(int((high_hz - low_hz) * symbol_s / 4), 1), 16)
    spacing_hz = max(int((high_hz - low_hz) / (2 * hops)), math.ceil(1 / symbol_s))
    # A tone rests until its echoes have died.
    guard_s = max(math.ceil(1e4 * (4 * channel.delay_spread_s / hops - symbol_s)) / 1e4, 0.0)
    keys = {"spacing_hz": spacing_hz, "symbol_s": symbol_s, "guard_s": min(guard_s, 0.05), "hops": hops}
    return Profile.load(DEFAULT_PROFILE, carrier_hz=max(round(low_hz + spacing_hz / 2), 500), **keys)


def _levels_db(channel: Measured, band_hz: tuple[float, float]) -> np.ndarray:
    return np.interp(np.linspace(*band_hz, 32), channel.frequencies_hz, channel.cn0_db)
