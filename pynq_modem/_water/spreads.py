"""How late a site's echoes come and how fast they change, worked out from its paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .images import Images
from .response import absorption
from .site import Site
from .sonar import Ends

_ENERGY_SHARE = 0.99  # the latest or fastest hundredth could set a spread, but is too weak to do harm
_RMS_OVER_PEAK_FREQUENCY = 1.38  # of the waves, by Pierson and Moskowitz


class Spreads(NamedTuple):
    """Both are rms, weighted by power."""

    delay_s: float
    doppler_hz: float


def spreads(site: Site, paths: Images, ends: Ends, frequency_hz: float) -> Spreads:
    if site.swarms:
        delays_s, powers_db, tails_s, shifts_hz = np.array(site.swarms).T
        powers = 10 ** (powers_db / 10)
        delay_s = math.hypot(_deviation(delays_s + tails_s, powers), _rms(tails_s, powers))
        return Spreads(delay_s, _rms(shifts_hz, powers) * site.fading)
    if not len(paths):
        return Spreads(0.0, 0.0)
    lengths_m = paths.lengths_m(*ends)
    powers = np.abs(paths.gains(site, lengths_m) * absorption(site, frequency_hz, lengths_m - lengths_m.min())) ** 2
    delay_s = _delay_spread_s(lengths_m / site.sound_speed_mps, powers)
    if site.measured:
        taps = site.measured.taps
        delay_s = math.hypot(delay_s, _delay_spread_s(np.arange(len(taps)) / site.measured.rate_hz, np.abs(taps) ** 2))

    # A path at a grazing angle a lengthens by 2 h sin a when the surface rises by h, and by h sin a when an end does.
    height_m, period_s = site.waves
    surface_mps = site.rough * height_m / 4 * 2 * math.pi * _RMS_OVER_PEAK_FREQUENCY / period_s
    rising_mps = np.sqrt(4 * paths.surface_bounces * surface_mps**2 + heave_mps(site) ** 2 / 2)
    lengthening_mps = _rms(*_but_the_greatest(paths.grazing_sines(*ends) * rising_mps, powers))
    return Spreads(delay_s, lengthening_mps * frequency_hz / site.sound_speed_mps)


def heave_mps(site: Site) -> float:
    """The speed at which the receiving end circles."""
    return 2 * math.pi * site.heave_m / site.heave_period_s


def _delay_spread_s(delays_s: np.ndarray, powers: np.ndarray) -> float:
    return _deviation(*_but_the_greatest(delays_s, powers))


def _but_the_greatest(values: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(values)
    total = np.cumsum(powers[order])
    kept = order[: np.searchsorted(total, _ENERGY_SHARE * total[-1]) + 1]
    return values[kept], powers[kept]


def _deviation(values: np.ndarray, powers: np.ndarray) -> float:
    return _rms(values - values @ powers / (powers.sum() + 1e-300), powers)


def _rms(values: np.ndarray, powers: np.ndarray) -> float:
    return math.sqrt(values**2 @ powers / (powers.sum() + 1e-300))
