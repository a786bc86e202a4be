"""The sonar equation: how strong a signal should be at each range, from its paths."""

from __future__ import annotations

import numpy as np

from .ambient import noise_density
from .images import Images
from .paths import find_paths
from .response import absorption, colouring
from .site import Site

_NEAREST_M = 1.0
_RANGES_PER_DECADE = 16
_LENGTH_GROUPS = 32  # paths of about one length share their absorption
_INTERFERING_PATHS = 48
_PARTS = 8
_FREQUENCIES_PER_PART = 16
_NEARBY = (0.96, 1.0, 1.04)  # of the range
_SILENCE_DB = -300.0
_SPECTRUM_SIZE, _SPECTRUM_RATE_HZ = 4096, 1e6

Ends = tuple[np.ndarray, np.ndarray]


def ranges_m(site: Site) -> np.ndarray:
    """Where to work it out: from 1 m to the site's end, or at the receivers of an arrivals file."""
    if site.arrivals:
        known_m = np.unique(site.arrivals.ranges_m)
        return known_m[(known_m > 0) & (known_m <= site.max_range_m)]
    end_m = site.max_range_m
    nearest_m = min(_NEAREST_M, end_m / 2)
    return np.geomspace(nearest_m, end_m, 2 + int(_RANGES_PER_DECADE * np.log10(end_m / nearest_m))).clip(0, end_m)


def cn0_db(site: Site, paths: Images, ends: Ends, band_hz: tuple[float, float]) -> float:
    """What a full-scale tone arrives with, over the noise in 1 Hz: the mean in decibels over eight parts of the band.

    Paths that hold their phase may cancel, as the surface's does the direct one at long range. So this is the lowest
    of three places close together.
    """
    if not len(paths):
        return _SILENCE_DB
    frequency_hz = np.linspace(*band_hz, _PARTS * _FREQUENCIES_PER_PART)
    over_noise = 0.5 * _colour(site, frequency_hz) / noise_density(site, frequency_hz)
    strong = paths[:_INTERFERING_PATHS]
    lengths_m = strong.lengths_m(*ends)
    gains = strong.gains(site, lengths_m)[:, None] * absorption(site, frequency_hz, lengths_m[:, None])
    wavenumbers = 2 * np.pi * frequency_hz / site.sound_speed_mps
    roughness_m = site.rough * site.waves[0] / 2 * strong.grazing_sines(*ends) * np.sqrt(strong.surface_bounces)
    steady = gains * np.exp(-0.5 * np.outer(roughness_m, wavenumbers) ** 2)
    unsteady = np.maximum(_power_gains(site, paths, ends, frequency_hz) - np.sum(np.abs(steady) ** 2, axis=0), 0)
    source, receiver = ends
    levels_db = []
    for share in _NEARBY:
        phases = np.outer(strong.lengths_m(source, source + share * (receiver - source)), wavenumbers)
        powers = np.abs(np.sum(steady * np.exp(-1j * phases), axis=0)) ** 2 + unsteady
        levels_db.append(np.mean(10 * np.log10((powers * over_noise).reshape(_PARTS, -1).mean(axis=1) + 1e-100)))
    return max(float(min(levels_db)), _SILENCE_DB)


def peak_ebn0_db(site: Site, ends: Ends, band_hz: tuple[float, float], rate_bps: float) -> float:
    """Between two points, for a signal that fills its band evenly and stays at full scale."""
    frequency_hz = np.linspace(*band_hz, 32)
    gains = _colour(site, frequency_hz) * _power_gains(site, find_paths(site, *ends), ends, frequency_hz)
    bit_energy = 0.5 * np.mean(gains) / max(rate_bps, 1)
    return max(float(10 * np.log10(bit_energy / np.mean(noise_density(site, frequency_hz)) + 1e-100)), _SILENCE_DB)


def _colour(site: Site, frequency_hz: np.ndarray) -> np.ndarray:
    all_hz = np.fft.rfftfreq(_SPECTRUM_SIZE, 1 / _SPECTRUM_RATE_HZ)
    return np.interp(frequency_hz, all_hz, np.abs(colouring(site, _SPECTRUM_SIZE, _SPECTRUM_RATE_HZ)) ** 2)


def _power_gains(site: Site, paths: Images, ends: Ends, frequency_hz: np.ndarray) -> np.ndarray:
    """Adding the paths' powers gives the mean over their fading."""
    if not len(paths):
        return np.zeros(len(frequency_hz))
    lengths_m = paths.lengths_m(*ends)
    powers = np.abs(paths.gains(site, lengths_m)) ** 2
    grouped, moments = (np.histogram(lengths_m, _LENGTH_GROUPS, weights=w)[0] for w in (powers, powers * lengths_m))
    used = grouped > 0
    return grouped[used] @ absorption(site, frequency_hz, (moments[used] / grouped[used])[:, None]) ** 2
