"""What this modem's decoder has made of each neighbour's packets, good or failed, and the frame that tells of it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from ..._advice import Conditions, conditions_of
from ..._packet import Failure, Packet
from ..._profiles import Profile
from ..access.sizes import rate_bps
from ..wire.frames import Heard, code_of
from .ladder import overlap

_KEPT = 96
_NEAR_S = 6.0  # a failure names no sender, so it is put down to whoever was heard nearest to it, within this
_STEPS_TO_AN_OCTAVE = 6
_LEAST_DELAY_S = 1e-5
_LEAST_DOPPLER_HZ = 0.01
_LEAST_MARGIN_DB = -20.0
_LARGEST = 127  # that takes one byte


@dataclass(eq=False)
class _Seen:
    """One packet or failure."""

    profile: Profile
    conditions: Conditions
    margin_db: float | None
    start_s: float
    end_s: float
    source: int | None
    told: bool = False

    def apart_s(self, other: _Seen) -> float:
        return max(self.start_s - other.end_s, other.start_s - self.end_s)


class Reports:
    """Each packet is told of once."""

    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque(maxlen=_KEPT)

    def see(self, heard: Packet | Failure, profile: Profile) -> None:
        source = heard.source if isinstance(heard, Packet) else None
        end_s = heard.time_s + heard.airtime_s
        self._seen.append(_Seen(profile, conditions_of(heard, profile), heard.margin_db, heard.time_s, end_s, source))

    def take(self, source: int) -> Heard | None:
        """The margin is the fastest waveform's, which is the one in doubt. The rest is of the slowest one's band."""
        seen = [each for each in self._seen if not each.told and self._sender(each) == source]
        good = [each for each in seen if each.source is not None]
        if not good:
            return None
        for each in seen:
            each.told = True
        seen = [each for each in seen if each.end_s > good[-1].start_s - 2 * _NEAR_S]
        slowest = min((each.profile for each in good if each in seen), key=rate_bps)
        fastest = max((each.profile for each in seen), key=rate_bps)
        water = [each.conditions for each in seen if overlap(each.profile, slowest)]
        margin_db = _median(each.margin_db for each in seen if each.profile == fastest)
        return Heard(
            to=source,
            waveform=code_of(fastest),
            margin=0 if margin_db is None else _byte(2 * (margin_db - _LEAST_MARGIN_DB), 1),
            level=_byte(max(each.cn0_db for each in water)),  # one close behind another may take that for noise
            delay=_spread_code(_median(each.delay_spread_s for each in water), _LEAST_DELAY_S),
            doppler=_spread_code(_median(each.doppler_spread_hz for each in water), _LEAST_DOPPLER_HZ),
            speed=_byte(5 * median(abs(each.speed_mps) for each in water)),
        )

    def _sender(self, seen: _Seen) -> int | None:
        if seen.source is not None:
            return seen.source
        near = [each for each in self._seen if each.source is not None and each.apart_s(seen) < _NEAR_S]
        return min(near, key=seen.apart_s).source if near else None


def conditions_in(heard: Heard) -> Conditions:
    delay_s = _spread(heard.delay, _LEAST_DELAY_S)
    return Conditions(min(heard.level, _LARGEST), delay_s, _spread(heard.doppler, _LEAST_DOPPLER_HZ), heard.speed / 5)


def margin_in(heard: Heard) -> float | None:
    return _LEAST_MARGIN_DB + min(heard.margin, _LARGEST) / 2 if heard.margin else None


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _byte(value: float, least: int = 0) -> int:
    return round(min(max(value, least), _LARGEST))


def _spread_code(spread: float | None, least: float) -> int:
    return 0 if spread is None else _byte(1 + _STEPS_TO_AN_OCTAVE * math.log2(max(spread / least, 1)))


def _spread(code: int, least: float) -> float | None:
    return least * 2 ** ((min(code, _LARGEST) - 1) / _STEPS_TO_AN_OCTAVE) if code else None
