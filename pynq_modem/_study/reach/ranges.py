"""How far a waveform reaches at a site: the sonar equation's answer, and then what real packets say."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._packet import Message
from ..._profiles import Profile, modulate
from ..._water import sonar
from ..._water.site import Site
from ..._water.sites import make_site
from ..sweep.trials import Batch, Point, run_batch

PACKETS = 4
LEAST_SHARE = 0.75  # of the packets, for a range to count as reached
MARGIN_DB = 3.0  # over and under what the waveform needs, for the two sides of its range
_LOUDER_DB = 20.0
_SEARCHED_DB, _SEARCH_STEPS = (0.0, 32.0), 6
_USUAL_AIRTIME_S, _LEAST_BYTES, _MOST_BYTES = 1.0, 16, 1024
_SCATTER = 0.02  # of the range: each packet goes from its own place, so that one null does not decide


@dataclass(frozen=True)
class Question:
    """The waveform, the site and the traffic whose range is wanted."""

    profile: Profile
    site: Site
    level_db: float = 0.0
    packet_bytes: int | None = None
    packets: int = PACKETS
    seed: int = 0

    def point(self) -> Point:
        """Unless told, a packet of about a second: long enough to show its rate, and short enough to be quick."""
        most = min(self.profile.max_payload_bytes, _MOST_BYTES)
        in_a_second = bisect.bisect_right(range(most + 1), _USUAL_AIRTIME_S, key=self.profile.airtime_s) - 1
        count = self.packet_bytes or min(max(in_a_second, _LEAST_BYTES), most)
        return Point(self.profile, self.site, 0.0, packet_bytes=count, seed=self.seed, level_db=self.level_db)


class Check(NamedTuple):
    """Packets sent from about one range. It stops once too many are lost."""

    range_m: float
    delivered: int
    sent: int

    @property
    def passed(self) -> bool:
        return self.delivered >= LEAST_SHARE * self.sent


@dataclass(frozen=True)
class Reach:
    """The range that was found, and what limits it."""

    point: Point
    needs_db: float
    ranges_m: np.ndarray
    margins_db: np.ndarray
    checks: tuple[Check, ...] = ()
    range_m: float = 0.0
    limit: str = "noise"

    def range_at(self, margin_db: float) -> float:
        """Where the sonar equation's margin first falls to this: 0 if it starts lower, or else the site's end."""
        under = np.flatnonzero(self.margins_db < margin_db)
        if not len(under) or under[0] == 0:
            return 0.0 if len(under) else float(self.ranges_m[-1])
        pair = [under[0], under[0] - 1]
        return float(np.interp(margin_db, self.margins_db[pair], self.ranges_m[pair]))

    def margin_at(self, range_m: float) -> float:
        return float(np.interp(range_m, self.ranges_m, self.margins_db))

    @property
    def sides(self) -> tuple[Check | None, Check | None]:
        """The farthest check that passed, and the nearest beyond it that failed."""
        inside = max((check for check in self.checks if check.passed), default=None)
        beyond = (check for check in self.checks if not inside or check.range_m > inside.range_m)
        return inside, min(beyond, default=None)

    def to_dict(self) -> dict[str, Any]:
        point = self.point
        row = {"profile": point.profile.name, "range_m": round(self.range_m, 1), "limit": self.limit}
        row |= {"rate_bps": round(point.bits / point.airtime_s), "packet_bytes": point.bits // 8}
        row |= {"needs_ebn0_db": self.needs_db, "sonar_range_m": round(self.range_at(0), 1)}
        for side, check in zip(("inside", "outside"), self.sides):
            values = (round(check.range_m, 1), check.delivered, check.sent) if check else (None,) * 3
            row |= dict(zip((f"{side}_m", f"{side}_delivered", f"{side}_sent"), values))
        return row


def answer(question: Question) -> Reach:
    point = question.point()
    sent = modulate(point.profile, Message(np.random.default_rng(0).bytes(point.bits // 8)), point.rate_hz)
    arriving_db = sonar.ebn0_db(point.site, sent, point.rate_hz, point.profile.band_hz, point.bits) + question.level_db
    needs_db = _needed_ebn0_db(point)
    reach = Reach(point, needs_db, sonar.ranges_m(point.site), arriving_db - needs_db)
    if not reach.range_at(0):
        return reach
    reach = replace(reach, checks=_checks(reach, question.packets))
    inside, outside = reach.sides
    if inside is reach.checks[0] and outside:
        return replace(reach, range_m=reach.range_at(0))  # confirmed from both sides
    if outside:
        limit = _cause(point, outside.range_m, question.packets)
    else:
        limit = "site's end" if inside and inside.range_m == reach.ranges_m[-1] else "noise"
    return replace(reach, range_m=inside.range_m if inside else 0.0, limit=limit)


def _needed_ebn0_db(point: Point) -> float:
    """Where these packets start to arrive in white noise with no echoes, by bisection."""
    plain, (low_db, high_db) = replace(point, site=make_site("cable", {}), level_db=None), _SEARCHED_DB
    for _ in range(_SEARCH_STEPS):
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (low_db, middle_db) if _arrives(replace(plain, ebn0_db=middle_db)) else (middle_db, high_db)
    return high_db


def _checks(reach: Reach, packets: int) -> tuple[Check, ...]:
    """Start just inside the range. Go out until packets fail or, if they fail there, go in until they pass."""
    nearest_m = float(reach.ranges_m[0])
    checks = [_check(reach.point, max(reach.range_at(MARGIN_DB), nearest_m), packets)]
    outwards = checks[0].passed
    if outwards:
        ladder_m = [reach.range_at(-steps * MARGIN_DB) for steps in (1, 2, 4)]
    else:
        ladder_m = [reach.range_at(steps * MARGIN_DB) for steps in (2, 4)]
        ladder_m += [ladder_m[-1] * share for share in (0.7, 0.4, 0.15)]
    for range_m in ladder_m:
        if checks[-1].passed == outwards and nearest_m <= range_m != checks[-1].range_m:
            checks.append(_check(reach.point, range_m, packets))
    return tuple(checks)


def _check(point: Point, range_m: float, packets: int) -> Check:
    delivered = sent = 0
    while sent < packets and sent - delivered <= packets - math.ceil(LEAST_SHARE * packets):
        delivered += _arrives(replace(point, range_m=range_m * (1 - _SCATTER * sent / packets)))
        sent += 1
    return Check(range_m, delivered, sent)


def _cause(point: Point, range_m: float, packets: int) -> str:
    """Noise, if a louder sender would get through. Otherwise motion, if calm water would also be enough."""
    louder = replace(point.site, gain_db=point.site.gain_db + _LOUDER_DB)
    if _check(replace(point, site=louder), range_m, packets).passed:
        return "noise"
    calm = replace(louder, wave_height_m=0.0, heave_m=0.0)
    return "motion" if louder.varies and _check(replace(point, site=calm), range_m, packets).passed else "echoes"


def _arrives(point: Point) -> bool:
    return run_batch(Batch(point, range(1)))[0].errors == 0
