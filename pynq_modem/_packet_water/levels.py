"""How strong a sound arrives, from the sonar equation."""

from __future__ import annotations

import math

import numpy as np

from .._water import sonar
from .._water.images import NEAR_FIELD_M
from .._water.site import Site
from .sounds import Course, Signal

_RANGE_STEP = 0.02  # ranges within this share of each other have one level
_DEPTH_STEP_M = 5.0
_MOST_KEPT = 50_000


class Levels:
    """Of one site. It remembers what it has worked out, as finding the paths is slow."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._snrs_db: dict[object, float] = {}

    def snr_db(self, signal: Signal, source: Course, receiver: Course, range_m: float) -> float:
        """In the signal's own band. Depths count only among Bellhop's rays, which leave shadows."""
        if self._site.replay:  # the file is the whole channel, at any range
            receiver = source
            range_m = 0.0
        ends_m = source.point_m, receiver.point_m
        depths = [round(end[2] / _DEPTH_STEP_M) for end in ends_m] if self._site.arrivals else []
        key = signal.band_hz, round(math.log(max(range_m, NEAR_FIELD_M)) / _RANGE_STEP), *depths
        if key not in self._snrs_db:
            if len(self._snrs_db) >= _MOST_KEPT:
                self._snrs_db.clear()
            low_hz, high_hz = signal.band_hz
            ends = np.array(source.point_m), np.array(receiver.point_m)
            self._snrs_db[key] = sonar.peak_ebn0_db(self._site, ends, signal.band_hz, rate_bps=high_hz - low_hz)
        return self._snrs_db[key] + signal.level_db
