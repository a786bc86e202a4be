"""What a link knows of the water between this modem and one neighbour, in each direction."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._advice import Conditions, margin_db
from ..._profiles import Profile
from ..access.request import Departure
from ..access.sizes import Length, rate_bps
from ..wire.frames import Heard, code_of
from .ladder import overlap
from .record import Record, is_clear
from .reports import conditions_in, margin_in

_FEWEST_WARY_TURNS = 3
_MOST_WARY_TURNS = 48
_SURPRISE_S = 60.0
_STAYS_SHORTER_S = 30.0
_LOSSES_TO_AN_ARRIVAL = 0.4  # more call for shorter packets


@dataclass(frozen=True)
class Reading:
    """The water in one direction, as packets of one profile found it."""

    conditions: Conditions
    profile: Profile
    time_s: float

    def forecast_db(self, profile: Profile) -> float | None:
        return margin_db(profile, self.conditions) if overlap(profile, self.profile) else None


@dataclass
class Path:
    """`outward` is as the neighbour has reported it, and `inward` as this modem has heard it."""

    outward: Reading | None = None
    inward: Reading | None = None
    adapts: bool = True  # whether the neighbour does
    used: Profile | None = None  # for the last turn, but for a search
    answered_in: Profile | None = None  # the sturdiest in the last turn that was answered
    length: Length = Length.LONG  # of the packets, in any waveform
    gambled_s: float = -math.inf  # when a faster waveform was last tried in vain
    wary_turns: int = 0  # that are still to be answered in a sturdy waveform, after one that was not answered
    records: defaultdict[Profile, Record] = field(default_factory=lambda: defaultdict(Record))
    _wariness: float = _FEWEST_WARY_TURNS
    _surprised_s: float = -math.inf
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
        late = self._doubted
        self._doubted = False
        self._wariness = max(self._wariness * (1 if self.wary_turns else 0.8), _FEWEST_WARY_TURNS)
        self.wary_turns = max(self.wary_turns - 1, 0)
        if good := [departure.profile for departure, arrived in fates.items() if arrived]:
            self.answered_in = min(good, key=rate_bps)
            self.outward = Reading(conditions_in(heard), self.answered_in, now_s) if heard else self.outward
        recovered = False
        for profile in {departure.profile for departure in fates}:
            own = [arrived for departure, arrived in fates.items() if departure.profile == profile]
            measured_db = margin_in(heard) if heard and heard.waveform == code_of(profile) else None
            record = self.records[profile]
            if record.has_recovered(own.count(True), measured_db):
                record.forgive()
                recovered |= profile != self.answered_in
            if not any(own):
                self.gambled_s = now_s
                self._surprised_s = now_s if self.chance(profile, now_s) > 0.8 else self._surprised_s
            record.add(own.count(True), own.count(False), measured_db, self.forecast_db(profile), now_s)
            if not any(own[-1:] if late else own[-2:]):  # it did not last to the burst's end
                record.doubt()
            if profile == self.used and any(own):
                self._choose_length(record, own.count(False) / own.count(True), now_s)
        for record in self.records.values() if recovered else ():
            record.forgive()

    def _choose_length(self, record: Record, losses_to_an_arrival: float, now_s: float) -> None:
        """Short packets help against what comes and goes, such as clicks and fades. They do not against noise."""
        clear = is_clear(record.margin_db)
        if losses_to_an_arrival > _LOSSES_TO_AN_ARRIVAL and self.length > (Length.SHORT if clear else Length.USUAL):
            self.length = Length(self.length - 1)
            self._shortened_s = now_s
            if clear:
                record.shorten()
        elif losses_to_an_arrival < _LOSSES_TO_AN_ARRIVAL / 4 and now_s > self._shortened_s + _STAYS_SHORTER_S:
            self.length = Length(min(self.length + 1, Length.LONG))
