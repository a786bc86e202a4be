"""What a hydrophone hears when nobody sends: white noise, clicks and jammers."""

from __future__ import annotations

import math

import numpy as np

from .._kernels import Kernel
from .site import Site

_SCALED_SUM = Kernel("water.c", "scaled_sum")
REFERENCE_RATE_HZ = 1e6  # noise_db is the level at this rate; at any other the density is the same
_CLICK_DECAY_S = 30e-6
_CLICK_SPREAD_DB = 6.0


def white_rms(site: Site, rate_hz: float) -> float:
    return 10 ** (site.noise_db / 20) * math.sqrt(rate_hz / REFERENCE_RATE_HZ)


def add_interference(samples: np.ndarray, site: Site, first: int, rate_hz: float, rng: np.random.Generator) -> None:
    """Add clicks and jammers to `samples`, which begin at sample `first`."""
    if site.clicks_per_s:
        decay = max(_CLICK_DECAY_S * rate_hz, 1.0)
        envelope = np.exp(-np.arange(math.ceil(6 * decay)) / decay)
        for start in rng.integers(len(samples), size=rng.poisson(site.clicks_per_s * len(samples) / rate_hz)):
            click = rng.standard_normal(len(envelope)) * envelope
            peak = 10 ** (rng.normal(site.click_db, _CLICK_SPREAD_DB) / 20)
            samples[start : start + len(click)] += (click * peak / np.abs(click).max())[: len(samples) - start]
    for jammer_hz in site.jammers_hz:
        if jammer_hz < rate_hz / 2:
            turns = np.arange(len(samples)) * (jammer_hz / rate_hz) + math.fmod(first * jammer_hz / rate_hz, 1)
            phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
            samples += math.sqrt(2) * 10 ** (site.jammer_db / 20) * np.cos(phase)


class WhiteNoise:
    """Gaussian noise for live modems, for much less than the cost of drawing it.

    A block is the sum of two stretches of one table, chosen at random, so no block is likely to come twice.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._table = rng.standard_normal(1 << 21, dtype=np.float32) * np.float32(math.sqrt(0.5))

    def draw(self, count: int, rms: float, rng: np.random.Generator) -> np.ndarray:
        half = len(self._table) // 2
        one = self._table[int(rng.random() * (half - count)) :][:count]
        other = self._table[half + int(rng.random() * (half - count)) :][:count]
        if not _SCALED_SUM:
            return (one + other) * np.float32(rms)
        noise = np.empty(count, np.float32)
        _SCALED_SUM(one, other, count, rms, noise)
        return noise
