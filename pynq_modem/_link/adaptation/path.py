"""What a link knows of the water between this modem and one neighbour, in each direction."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..._advice import Conditions, margin_db
from ..._profiles import Profile
from ..access.request import Departure
from ..access.sizes import Length, packet_bytes, rate_bps
from ..wire.frames import Heard, code_of
from .ladder import overlap
from .record import Record, is_clear
from .reports import conditions_in, margin_in

_FEWEST_WARY_TURNS = 3
_MOST_WARY_TURNS = 48
_SURPRISE_S = 60.0
_SURPRISING_CHANCE = 0.93
_STAYS_SHORTER_S = 30.0
_EVENED_S = 30.0
_LEAST_WEIGHT = 0.35
_STEADY_FADES = 0.5  # in a long packet. With more, one must be tried before a burst of them
_LONGER = 1.2  # times the usual size
_SHORTER_CHANCE = 0.9  # that shorter packets are taken to have


@dataclass(frozen=True)
class Reading:
    """The water in one direction, as packets of one profile found it."""

    conditions: Conditions
    profile: Profile
    time_s: float
    _forecasts_db: dict[tuple[Profile, int | None], float | None] = field(default_factory=dict, init=False)

    def forecast_db(self, profile: Profile, payload_bytes: int | None = None) -> float | None:
        """One plan asks for each many times, and a board is slow."""
        key = profile, payload_bytes
        if key not in self._forecasts_db:
            alike = overlap(profile, self.profile)
            self._forecasts_db[key] = margin_db(profile, self.conditions, payload_bytes) if alike else None
        return self._forecasts_db[key]

    def after(self, earlier: Reading | None) -> Reading:
        """Evened out with the one before, since one turn's spreads are rough."""
        if not earlier or not overlap(earlier.profile, self.profile) or self.time_s > earlier.time_s + _EVENED_S:
            return self
        now, before = self.conditions, earlier.conditions
        delay_s = _evened(now.delay_spread_s, before.delay_spread_s)
        doppler_hz = _evened(now.doppler_spread_hz, before.doppler_spread_hz)
        return replace(self, conditions=replace(now, delay_spread_s=delay_s, doppler_spread_hz=doppler_hz))


def _evened(now: float | None, before: float | None) -> float | None:
    """A change of over three times is the water's own."""
    if now is None or before is None:
        return before if now is None else now
    return (now + before) / 2 if before / 3 < now < 3 * before else now


def _weight(departure: Departure) -> float:
    """As evidence that a full packet would arrive. A token counts for less."""
    short_bytes = packet_bytes(departure.profile, 0, Length.SHORT)
    return min(max(2 * departure.used_bytes / short_bytes, _LEAST_WEIGHT), 1)


def _is_long(departure: Departure) -> bool:
    return departure.used_bytes > _LONGER * packet_bytes(departure.profile)


@dataclass
class Path:
    """`outward` is as the neighbour has reported it, and `inward` as this modem has heard it."""

    outward: Reading | None = None
    inward: Reading | None = None
    adapts: bool = True  # whether the neighbour does
    used: Profile | None = None  # for the last turn, but for a search
    answered_in: Profile | None = None  # the sturdiest in the last turn that was answered
    gambled_s: float = -math.inf  # when a faster waveform was last tried in vain
    wary_turns: int = 0  # that are still to be answered in a sturdy waveform, after one that was not answered
    records: defaultdict[Profile, Record] = field(default_factory=lambda: defaultdict(Record))
    _wariness: float = _FEWEST_WARY_TURNS
    _surprised_s: float = -math.inf
    _longest: Length = Length.LONG  # in any waveform, for a while after longer packets were lost
    _shortened_s: float = -math.inf
    _doubted: bool = False

    def forecast_db(self, profile: Profile) -> float | None:
        return self.outward.forecast_db(profile) if self.outward else None

    def chance(self, profile: Profile, now_s: float) -> float:
        return self.records[profile].chance(self.forecast_db(profile), now_s)

    def is_proven(self, profile: Profile, now_s: float) -> bool:
        return self.records[profile].is_proven(self.forecast_db(profile), now_s)

    def has_failed(self, profile: Profile, now_s: float) -> bool:
        return self.records[profile].has_failed(self.forecast_db(profile), now_s)

    def length(self, profile: Profile, now_s: float) -> Length:
        return min(Length.LONG if self.bears_long(profile, now_s) else Length.USUAL, self.longest(now_s))

    def bears_long(self, profile: Profile, now_s: float) -> bool | None:
        doppler_hz = (self.outward and self.outward.conditions.doppler_spread_hz) or 0.0
        fades = doppler_hz * profile.airtime_s(packet_bytes(profile, 0, Length.LONG))
        return self.records[profile].bears_long(self.forecast_db(profile), fades < _STEADY_FADES, now_s)

    def longest(self, now_s: float) -> Length:
        return self._longest if now_s < self._shortened_s + _STAYS_SHORTER_S else Length.LONG

    def trusts_forecast(self, now_s: float) -> bool:
        """It knows nothing of jammers or collisions, so it is doubted for a while after it has been wrong."""
        return now_s > self._surprised_s + _SURPRISE_S

    def unanswered(self, now_s: float) -> None:
        """The last turn got no reply. Either it or the reply was lost."""
        if self._doubted or not self.used:
            return
        self._doubted = True
        self._surprised_s = now_s
        self.wary_turns = round(self._wariness)
        self._wariness = min(2 * self._wariness, _MOST_WARY_TURNS)
        if not self.is_proven(self.used, now_s):
            self.records[self.used].add(0, 1, None, self.forecast_db(self.used), now_s)
        for profile, record in self.records.items():
            if rate_bps(profile) >= rate_bps(self.used):
                record.doubt()

    def learn(self, fates: Mapping[Departure, bool], heard: Heard | None, now_s: float) -> None:
        self._wariness = max(self._wariness * (1 if self.wary_turns else 0.8), _FEWEST_WARY_TURNS)
        self.wary_turns = max(self.wary_turns - 1, 0)
        if good := [departure.profile for departure, arrived in fates.items() if arrived]:
            self.answered_in = min(good, key=rate_bps)
            if heard:
                self.outward = Reading(conditions_in(heard), self.answered_in, now_s).after(self.outward)
        tried = {departure.profile for departure in fates}
        recovered = False
        for profile in {*tried, *self.records}:
            measured_db = margin_in(heard) if heard and heard.waveform == code_of(profile) else None
            if profile in tried:
                own = {departure: arrived for departure, arrived in fates.items() if departure.profile == profile}
                recovered |= self._learn_of(profile, own, measured_db, now_s) and profile != self.answered_in
            elif measured_db is not None:  # a failure may be known only after the reply has gone
                self.records[profile].margin_db = measured_db
        for record in self.records.values() if recovered else ():
            record.forgive()
        self._doubted = False

    def _learn_of(
        self, profile: Profile, fates: Mapping[Departure, bool], margin_db: float | None, now_s: float
    ) -> bool:
        """Gives whether a waveform that had failed now works well."""
        record = self.records[profile]
        length = self.length(profile, now_s)
        outcomes = list(fates.values())
        weights = [_weight(departure) for departure, arrived in fates.items() if arrived]
        if weights and max(weights) < 1:
            margin_db = None  # a token's flatters the waveform
        if recovered := record.has_recovered(sum(weights), margin_db):
            record.forgive()
        if not weights:
            self.gambled_s = now_s
            self._surprised_s = now_s if self.chance(profile, now_s) > _SURPRISING_CHANCE else self._surprised_s
        excused = self._learn_of_long(profile, [arrived for each, arrived in fates.items() if _is_long(each)], now_s)
        if excused < len(outcomes):
            record.add(sum(weights), outcomes.count(False) - excused, margin_db, self.forecast_db(profile), now_s)
        if not any(outcomes[-1:] if self._doubted else outcomes[-3:]):  # it did not last to the burst's end
            record.doubt()
        # With the margin clear, what hits packets comes and goes, as clicks and fades do. It hits every waveform.
        if weights and is_clear(margin_db) and (excused or self._pays_to_be_short(profile, length, outcomes)):
            self._longest = Length.USUAL if excused else Length.SHORT
            self._shortened_s = now_s
        return recovered and sum(weights) >= 1

    def _learn_of_long(self, profile: Profile, outcomes: list[bool], now_s: float) -> int:
        """Gives how many losses are put down to the packets' length, and so not held against the waveform."""
        if not outcomes:
            return 0
        break_even = _SHORTER_CHANCE * rate_bps(profile) / rate_bps(profile, Length.LONG)
        self.records[profile].add_long(sum(outcomes) - break_even * len(outcomes), now_s)
        return 0 if self.bears_long(profile, now_s) else outcomes.count(False)

    def _pays_to_be_short(self, profile: Profile, length: Length, outcomes: list[bool]) -> bool:
        delivered_bps = rate_bps(profile) * sum(outcomes) / len(outcomes)
        often = length is Length.USUAL and outcomes.count(False) > 1
        return often and delivered_bps < _SHORTER_CHANCE * rate_bps(profile, Length.SHORT)
