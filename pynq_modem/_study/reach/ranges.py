"""Where a waveform works at a site: the model's answer, less the ranges at which simulated packets prove it wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._advice import least_cn0_db
from ..._packet import Message
from ..._profiles import Profile, fitting_bytes, modulate
from ..._water.site import Site
from ..sweep.trials import Point
from .checks import Check, check
from .forecast import Forecast

PACKETS = 4
_OUTSIDE_DB = -5.0  # the margin at which packets are tried beyond the range. Few should arrive there
_USUAL_AIRTIME_S = 1.0
_LEAST_BYTES = 16
_MOST_BYTES = 1024
_NARROWEST = 1.25  # a span's far end over its near end. A vehicle could not stay in a narrower one
_FIRST_CUT = 1.2  # of range, to each side of a check that fails. Each further failure cuts twice as far
_CLIPPED_STEP = 1.4  # of range, from a check that clipping spoils to the next


@dataclass(frozen=True)
class Question:
    """The waveform, the site and the traffic whose range is wanted."""

    profile: Profile
    site: Site
    level_db: float = 0.0
    packet_bytes: int | None = None
    packets: int = PACKETS
    seed: int = 0
    at_m: tuple[float, ...] = ()  # if given, only these ranges are asked about

    def point(self) -> Point:
        """Unless told, a packet of about a second: long enough to show its rate, and short enough to be quick."""
        most = min(self.profile.max_payload_bytes, _MOST_BYTES)
        in_a_second = fitting_bytes(self.profile, _USUAL_AIRTIME_S)
        count = self.packet_bytes or min(max(in_a_second, _LEAST_BYTES), most)
        return Point(self.profile, self.site, 0.0, packet_bytes=count, seed=self.seed, level_db=self.level_db)

    @property
    def forecast(self) -> Forecast:
        return Forecast(self.profile, self.site, self.level_db, self.point().bits // 8)

    @property
    def rate_bps(self) -> int:
        point = self.point()
        return round(point.bits / point.airtime_s)


@dataclass(frozen=True)
class Reach:
    """The spans of range in which 9 packets in 10 arrive, nearest first, and the rows that report them."""

    question: Question
    ranges_m: np.ndarray
    margins_db: np.ndarray
    checks: list[Check]
    spans_m: list[tuple[float, float]]
    rows: list[dict[str, Any]]

    @property
    def limit(self) -> str:
        """At the farthest range that works."""
        return str(max(self.rows, key=lambda row: (row.get("works", True), row["range_m"]))["limit"])

    def margin_at(self, range_m: float) -> float:
        return float(np.interp(range_m, self.ranges_m, self.margins_db))


def answer(question: Question) -> Reach:
    return _at_ranges(question) if question.at_m else _everywhere(question)


def _at_ranges(question: Question) -> Reach:
    forecast = question.forecast
    checks = [check(question.point(), range_m, question.packets, to_the_end=True) for range_m in question.at_m]
    rows = []
    for tried in checks:
        margin_db = forecast.margin_db(forecast.conditions(tried.range_m))
        works = margin_db > 0 and tried.passed
        row = {"profile": question.profile.name, "range_m": tried.range_m, "works": works}
        limit = forecast.limit(tried.range_m) if works else _cause(question, tried.range_m)
        row |= {"margin_db": round(margin_db, 1), "limit": limit}
        row |= {"rate_bps": question.rate_bps, "packet_bytes": forecast.packet_bytes}
        rows.append(row | {"delivered": tried.delivered, "sent": tried.sent})
    spans_m = sorted((tried.range_m, tried.range_m) for tried, row in zip(checks, rows) if row["works"])
    ranges_m, margins_db, _ = forecast.curves()
    return Reach(question, ranges_m, margins_db, checks, spans_m, rows)


def _everywhere(question: Question) -> Reach:
    forecast = question.forecast
    ranges_m, margins_db, over_noise_db = forecast.curves()
    spans, checks = _confirmed(question, ranges_m, margins_db)
    spans_m = [(_shown_m(ranges_m[near]), _shown_m(ranges_m[far])) for near, far in spans]

    # With no span, the range that comes nearest to working is the one to explain.
    far = spans[-1][1] if spans else int(margins_db.argmax())
    at_end = bool(spans) and far == len(ranges_m) - 1
    outside = min((index for index in checks if index > far or not spans), default=None)
    if outside is None and not at_end:
        weak = np.flatnonzero(margins_db[far:] < _OUTSIDE_DB) if spans else [0]
        outside = far + int(weak[0]) if len(weak) else len(ranges_m) - 1
        checks[outside] = check(question.point(), float(ranges_m[outside]), question.packets)
    limit = "site's end" if at_end else _cause(question, float(ranges_m[far + bool(spans)]))

    row: dict[str, Any] = {"profile": question.profile.name, "range_m": spans_m[-1][1] if spans else 0.0}
    row |= {"spans_m": [list(span_m) for span_m in spans_m], "limit": limit}
    row |= {"rate_bps": question.rate_bps, "packet_bytes": forecast.packet_bytes}
    row |= {"needs_ebn0_db": round(_needed_ebn0_db(question.point()), 1)}
    row |= {"sonar_range_m": _shown_m(ranges_m[over_noise_db > 0].max(initial=0))}
    for side, index in (("inside", far if spans else None), ("outside", outside)):
        tried = None if index is None else checks[index]
        values = (_shown_m(tried.range_m), tried.delivered, tried.sent) if tried else (None,) * 3
        row |= dict(zip((f"{side}_m", f"{side}_delivered", f"{side}_sent"), values))
    return Reach(question, ranges_m, margins_db, list(checks.values()), spans_m, [row])


def _confirmed(
    question: Question, ranges_m: np.ndarray, margins_db: np.ndarray
) -> tuple[list[tuple[int, int]], dict[int, Check]]:
    """The spans, as indices of `ranges_m`, once packets have passed at the ends and the weakest point of each."""
    works = (margins_db > 0) & (ranges_m >= _unclipped_from_m(question, float(ranges_m[0])))
    checks: dict[int, Check] = {}
    cut = _FIRST_CUT
    while True:
        spans = _spans(works, ranges_m)
        untried = [index for span in spans for index in _suspects(*span, margins_db) if index not in checks]
        if not untried:
            return spans, checks
        index = untried[0]
        checks[index] = check(question.point(), float(ranges_m[index]), question.packets)
        if not checks[index].passed:
            works &= np.abs(np.log(ranges_m / ranges_m[index])) > math.log(cut)
            cut **= 2


def _unclipped_from_m(question: Question, range_m: float) -> float:
    """Waveforms bear very different amounts of clipping, so only packets can tell."""
    while range_m < question.site.max_range_m and _is_clipped(question, range_m):
        range_m *= _CLIPPED_STEP
    return range_m


def _is_clipped(question: Question, range_m: float) -> bool:
    """Whether packets are lost there that would arrive if they were quieter."""
    overload_db = question.forecast.overload_db(range_m)
    if overload_db <= 0 or check(question.point(), range_m, question.packets).passed:
        return False
    return check(replace(question.point(), level_db=question.level_db - overload_db), range_m, question.packets).passed


def _spans(works: np.ndarray, ranges_m: np.ndarray) -> list[tuple[int, int]]:
    steps = np.diff(np.r_[0, works, 0])
    runs = zip(np.flatnonzero(steps > 0).tolist(), (np.flatnonzero(steps < 0) - 1).tolist())
    least = min(_NARROWEST, ranges_m[-1] / ranges_m[0])
    return [(near, far) for near, far in runs if ranges_m[far] / ranges_m[near] >= least]


def _suspects(near: int, far: int, margins_db: np.ndarray) -> list[int]:
    """Its ends, unless it begins at the sender, and the deepest dip of the margin between them."""
    dips = [at for at in range(near + 1, far) if margins_db[at - 1] > margins_db[at] < margins_db[at + 1]]
    return [far, *([near] if near else []), *sorted(dips, key=lambda index: margins_db[index])[:1]]


def _shown_m(range_m: float) -> float:
    """Rounded down, so that the site's end is a range that can be asked about."""
    return math.floor(100 * range_m) / 100


def _cause(question: Question, range_m: float) -> str:
    """Of failure there. If the model foresaw none, as under a jammer, louder packets tell."""
    forecast = question.forecast
    if forecast.margin_db(forecast.conditions(range_m)) <= 0:
        return forecast.limit(range_m)
    if _is_clipped(question, range_m):
        return "clipping"
    louder = forecast.louder()
    arrive = check(replace(question.point(), level_db=louder.level_db), range_m, question.packets).passed
    return "noise" if arrive else louder.limit(range_m)


def _needed_ebn0_db(point: Point) -> float:
    """Against noise alone, counting all of this packet's energy."""
    sent = modulate(point.profile, Message(np.random.default_rng(0).bytes(point.bits // 8)), point.rate_hz)
    seconds_at_peak = 2 * float(np.square(sent).sum(dtype=float)) / point.rate_hz
    return least_cn0_db(point.profile) + 10 * math.log10(seconds_at_peak / point.bits)
