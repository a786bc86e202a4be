"""What the model of a waveform's needs says of every range at a site."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._advice import Conditions, limit, margin_db
from ..._profiles import Profile
from ..._water import sonar
from ..._water.berth import LOUDEST
from ..._water.motion import Track
from ..._water.paths import find_paths
from ..._water.site import Site
from ..._water.spreads import heave_mps, spreads

_FINE_STEPS = 16  # between two ranges at which the paths are worked out
_LOUDER_DB = 20.0
_CLEAR_DB = 1.0
_ECHOES_DB = 12.0  # by which they may raise the direct sound's peaks
_LIMITS = {"noise": "noise", "late echoes": "echoes", "changing echoes": "motion", "speed": "motion"}


@dataclass(frozen=True)
class Forecast:
    """For one profile, level and length of packet."""

    profile: Profile
    site: Site
    level_db: float
    packet_bytes: int

    def conditions(self, range_m: float) -> Conditions:
        site = self.site
        band_hz = self.profile.band_hz
        ends = Track().point(site, 0), Track(range_m).point(site, 0)
        paths = find_paths(site, *ends)
        cn0_db = sonar.cn0_db(site, paths, ends, band_hz) + self.level_db
        return Conditions(cn0_db, *spreads(site, paths, ends, sum(band_hz) / 2), heave_mps(site))

    def margin_db(self, conditions: Conditions) -> float:
        return margin_db(self.profile, conditions, self.packet_bytes)

    def overload_db(self, range_m: float) -> float:
        """By how much the peaks might pass what a receiver takes at its lowest gain."""
        return self.level_db + _ECHOES_DB + 20 * math.log10(self.site.path_gain / range_m / LOUDEST)

    def louder(self) -> Forecast:
        return replace(self, level_db=self.level_db + _LOUDER_DB)

    def limit(self, range_m: float) -> str:
        """Where it works, what takes most of the margin. Elsewhere noise, if a louder sender would get through."""
        conditions = self.conditions(range_m)
        if self.margin_db(conditions) <= 0:
            conditions = self.louder().conditions(range_m)
            if self.margin_db(conditions) > _CLEAR_DB:
                return "noise"
        return _LIMITS[limit(self.profile, conditions, self.packet_bytes)]

    def curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ranges about 1% apart, the margin at each, and the margin that there would be against noise alone."""
        known_m = sonar.ranges_m(self.site)
        waters = [self.conditions(range_m) for range_m in known_m]
        margins_db = [self.margin_db(water) for water in waters]
        over_noise_db = [self.margin_db(Conditions(water.cn0_db)) for water in waters]
        steps = np.arange(len(known_m))
        fine = np.linspace(0, steps[-1], _FINE_STEPS * steps[-1] + 1)
        return (
            np.interp(fine, steps, known_m),
            np.interp(fine, steps, margins_db),
            np.interp(fine, steps, over_noise_db),
        )
