"""The waveform that would deliver a message soonest, and the faster ones that are worth one packet each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..._advice import limit
from ..._profiles import Profile
from ..access.base import Plan
from ..access.sizes import HEADER_BYTES, PACKET_GAP_S, Length, packet_bytes, rate_bps, token_bytes
from .ladder import same_family
from .path import Path
from .record import forecast_chance

_WORTH_A_CHANGE = 1.15
_FAR_BETTER = 2.0
_TIMEOUT_S = 8.0  # about what a turn with no reply costs, with the search after it
_TURN_S = 2.5  # and one more turn, for what was lost
_SURE = 0.9
_VERY_SURE = 0.95
_LIKELY = 0.5
_HOPE_DB = 4.0  # by which a forecast may be too gloomy
_NEXT_STEP = 3.0  # a waveform that is no more than this many times as fast is tried, unless it is hopeless
_HOPELESS_DB = -6.0
_GAMBLE_SHARE = 0.04  # of the time, at most
_FEW_PACKETS = 6.5
_MOST_TRIALS = 2  # to a burst
_LEAST_MESSAGE_BYTES = 120  # that is worth cutting up for trials
_TRIALS_TO_A_MESSAGE = 3  # a trial is not worth it unless what is left would last this many times as long


@dataclass
class Choice:
    """For `size_bytes` still to deliver on one path."""

    path: Path
    rungs: list[Profile]
    size_bytes: int
    key_bytes: int
    now_s: float

    def base(self, fallback: Profile) -> Profile:
        return min(filter(self._is_safe, self.rungs), key=self._expected_s, default=fallback)

    def plan(self, fallback: Profile) -> Plan:
        """Trials go before a burst in the best proven waveform, or alone if one of them is likely to be far better."""
        base = self.base(fallback)
        faster = [each for each in self.rungs if each != base and self._is_worth_trying(each, base)]
        better = self._better(faster, base)
        best = (*better, base)[0]
        gambles = self._gambles(faster, best)
        if best != base and self._is_sure(best):
            return Plan(best, packet_bytes(best, self.key_bytes), 0.0, self._trials(gambles))
        # While the forecast is in doubt, it also climbs from below.
        step = [each for each in better if same_family(each, base) and not self.path.trusts_forecast(self.now_s)]
        trials = self._trials([*better[:1], *step[-1:], *gambles])
        token = self._token(fallback)
        far_better = _FAR_BETTER * self._expected_s(best) < self._expected_s(base)
        if far_better and self.path.chance(best, self.now_s) > _LIKELY:
            return replace(token, trials=trials)
        burst_s = self._burst_s(base)
        is_doubtful = self.path.chance(base, self.now_s) < (_LIKELY if burst_s == math.inf else _SURE)
        closing = token if is_doubtful and token.profile != base else None
        return Plan(base, self._packet_bytes(base), burst_s, trials or self._longer(base), closing)

    def opening(self, first: Profile) -> Plan:
        """With no word yet from the far end. The fastest waveforms' packets are brief, so two go on the chance."""
        due = [each for each in self.rungs[-_MOST_TRIALS:] if self.now_s >= self.path.records[each].due_s]
        trials = self._trials([each for each in due if self._is_worth_trying(each, first)])
        return Plan(first, (token_bytes if trials else packet_bytes)(first, self.key_bytes), 0.0, trials)

    def why(self, used: Profile) -> str:
        path = self.path
        margin_db = path.records[used].margin_db
        spare = "" if margin_db is None else f", with {margin_db:.0f} dB to spare"
        words = f"It delivers about {path.chance(used, self.now_s):.0%} of packets{spare}."
        faster = next((each for each in self.rungs if rate_bps(each) > _WORTH_A_CHANGE * rate_bps(used)), None)
        if not faster:
            return f"{words} Nothing is faster."
        if path.chance(faster, self.now_s) > _LIKELY:
            return f"{words} A long message would try {faster.name}."
        if path.outward and path.forecast_db(faster) is not None:
            return f"{words} {faster.name} is held back by {limit(faster, path.outward.conditions)}."
        return f"{words} {faster.name} has not got through."

    def _is_safe(self, profile: Profile) -> bool:
        alone = self.size_bytes <= self._room_bytes(profile)
        return self.path.is_proven(profile, self.now_s) or (alone and self._is_sure(profile))

    def _is_sure(self, profile: Profile) -> bool:
        """Enough for one packet to go in it with no sturdier one beside it."""
        return self.path.trusts_forecast(self.now_s) and self.path.chance(profile, self.now_s) >= _SURE

    def _has_failed(self, profile: Profile) -> bool:
        """It or a sturdier mode of its family."""
        sturdier = (each for each in self.rungs[: self.rungs.index(profile) + 1] if same_family(each, profile))
        return any(self.path.has_failed(each, self.now_s) for each in sturdier)

    def _is_worth_trying(self, profile: Profile, base: Profile) -> bool:
        if self.size_bytes <= max(self._room_bytes(base), _LEAST_MESSAGE_BYTES):
            return False
        trial_s = profile.airtime_s(self._trial(profile).packet_bytes)
        least_s = max(_TRIALS_TO_A_MESSAGE * trial_s, _WORTH_A_CHANGE * self._best_s(profile))
        return self._expected_s(base) > least_s

    def _better(self, faster: list[Profile], base: Profile) -> list[Profile]:
        """Those that are expected to beat it, the best first."""
        most_s = self._expected_s(base) / _WORTH_A_CHANGE
        better = [each for each in faster if self._expected_s(each) < most_s and not self._has_failed(each)]
        return sorted(better, key=self._expected_s)

    def _gambles(self, faster: list[Profile], beside: Profile) -> list[Profile]:
        """At most one that is unlikely to work, and would beat `beside` if it did. The forecast may be wrong."""
        path = self.path
        beside_s = self._expected_s(beside)

        def hoped_s(profile: Profile) -> float:
            forecast_db = path.forecast_db(profile)
            sure_s = self._best_s(profile)
            if forecast_db is None or (forecast_db > _HOPELESS_DB and _NEXT_STEP * sure_s > beside_s):
                return sure_s
            return sure_s / max(forecast_chance(forecast_db + _HOPE_DB), 1e-6)

        def is_promising(profile: Profile) -> bool:
            return path.records[profile].is_promising(path.forecast_db(profile))

        def is_due(profile: Profile) -> bool:
            rest_s = profile.airtime_s(self._trial(profile).packet_bytes) / _GAMBLE_SHARE
            affordable = is_promising(profile) or self.now_s >= path.gambled_s + rest_s
            return affordable and self.now_s >= path.records[profile].due_s

        hopeful = [each for each in faster if each != beside and _WORTH_A_CHANGE * hoped_s(each) < beside_s]
        hopeful.sort(key=lambda each: (not is_promising(each), path.records[each].tried_s, self._expected_s(each)))
        return [each for each in hopeful if is_due(each)][:1]

    def _expected_s(self, profile: Profile) -> float:
        packets = math.ceil(self.size_bytes / self._room_bytes(profile))
        record = self.path.records[profile]
        guess = record.hope if packets > _FEW_PACKETS else record.chance
        chance = max(guess(self.path.forecast_db(profile), self.now_s), 1e-6)
        waiting_s = _TIMEOUT_S * (1 - chance) ** packets + _TURN_S * (1 - chance**packets)
        return (self._airtime_s(profile, self._packet_bytes(profile)) + waiting_s) / chance

    def _best_s(self, profile: Profile) -> float:
        """If it proved to lose nothing, even in the longest packets."""
        return self._airtime_s(profile, packet_bytes(profile, self.key_bytes, self.path.longest(self.now_s)))

    def _airtime_s(self, profile: Profile, each_bytes: int) -> float:
        room = max(each_bytes - HEADER_BYTES - self.key_bytes, 1)
        packet_s = profile.airtime_s(each_bytes - max(room - self.size_bytes, 0)) + PACKET_GAP_S
        return packet_s * max(self.size_bytes / room, 1)

    def _packet_bytes(self, profile: Profile) -> int:
        return packet_bytes(profile, self.key_bytes, self.path.length(profile, self.now_s))

    def _room_bytes(self, profile: Profile) -> int:
        return max(self._packet_bytes(profile) - HEADER_BYTES - self.key_bytes, 1)

    def _burst_s(self, base: Profile) -> float:
        """One packet that scraped through does not earn a whole burst."""
        if not self._is_safe(base):
            return 0.0
        record = self.path.records[base]
        well_tried = record.is_well_tried(self.path.forecast_db(base), self.now_s)
        if well_tried or self.path.chance(base, self.now_s) >= _SURE:
            return math.inf
        return _FEW_PACKETS * base.airtime_s(self._packet_bytes(base))

    def _token(self, fallback: Profile) -> Plan:
        """The briefest packet that is sure to bring a reply."""
        path = self.path
        known = [each for each in self.rungs if path.is_proven(each, self.now_s) or self._is_sure(each)]
        sure = [each for each in known if path.chance(each, self.now_s) >= _VERY_SURE]
        tokens = [Plan(each, token_bytes(each, self.key_bytes), 0.0) for each in sure or [fallback]]
        return min(tokens, key=lambda token: token.profile.airtime_s(token.packet_bytes))

    def _longer(self, base: Profile) -> tuple[Plan, ...]:
        """One long packet in a waveform that has done well with the usual ones."""
        path = self.path
        is_open = path.bears_long(base, self.now_s) is None and path.longest(self.now_s) is Length.LONG
        pays = rate_bps(base, Length.LONG) > _WORTH_A_CHANGE * rate_bps(base) and path.chance(base, self.now_s) >= _SURE
        long_bytes = packet_bytes(base, self.key_bytes, Length.LONG)
        return (
            (Plan(base, long_bytes),)
            if is_open and pays and self.size_bytes > _TRIALS_TO_A_MESSAGE * long_bytes
            else ()
        )

    def _trials(self, profiles: list[Profile]) -> tuple[Plan, ...]:
        return tuple(map(self._trial, list(dict.fromkeys(profiles))[:_MOST_TRIALS]))

    def _trial(self, profile: Profile) -> Plan:
        """It leaves some of the message for the packet that brings the reply."""
        most_bytes = HEADER_BYTES + self.key_bytes + self.size_bytes // (_MOST_TRIALS + 1)
        return Plan(profile, min(packet_bytes(profile, self.key_bytes, Length.SHORT), most_bytes))
