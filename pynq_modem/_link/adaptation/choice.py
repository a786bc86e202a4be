"""Which profile to use: the fastest that the last survey allows and that has not failed since."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._profiles import Profile
from ..access.sizes import ACK_BYTES, rate_bps
from ..measuring.fitting import margin_db, suits
from ..measuring.sounding import Sounding

_FIRST_BAR_S, _LONGEST_BAR_S = 20.0, 320.0
_BETTER_DB, _CHANGED_DB, _PROOF_DB = 3.0, 4.0, 1.5
_SURVEY_EVERY_S = 45.0  # for changes that give no hint
_SURVEY_SHARE, _HINTED_SURVEY_SHARE = 0.05, 0.15  # of the time, at most


@dataclass
class Chooser:
    """One neighbour's channel."""

    survey: Sounding | None = None
    proven: Profile | None = None  # it answered the survey in this
    current: Profile | None = None
    _surveyed_s: float = 0.0
    _cost_s: float = 0.0  # of the last survey, but for its two packets
    _lost_s: float = 0.0
    _agreed: bool = True
    _changed: bool = False
    _first_db: dict[str | None, float] = field(default_factory=dict)  # hints since the survey, by profile or for noise
    _last_db: dict[str | None, float] = field(default_factory=dict)
    _bars: dict[Profile, tuple[float, float, float]] = field(default_factory=dict)  # until, length, margin then

    def surveyed(self, survey: Sounding | None, heard_in: Profile, agreed: bool, now_s: float, cost_s: float) -> None:
        self.survey = survey if agreed else None
        # Hints count from just before the sweep, or a change right after it would be missed.
        self._first_db = {
            kind: db for kind, db in self._last_db.items() if self.current and kind in (None, heard_in.name)
        }
        self.proven = self.current = heard_in
        self._surveyed_s, self._cost_s, self._changed = now_s, max(cost_s - _packets_s(heard_in), 0), False
        self._agreed = agreed

    def wants_survey(self, now_s: float) -> bool:
        assert self.current
        cost_s = self._cost_s + _packets_s(self.current)
        wait_s = cost_s / _HINTED_SURVEY_SHARE if self._changed else max(cost_s / _SURVEY_SHARE, _SURVEY_EVERY_S)
        return now_s >= self._surveyed_s + wait_s * (1 if self._agreed else 10)

    def explains_loss(self, profile: Profile, sent_s: float) -> bool:
        """Whether a later survey shows that the water, and not the profile, lost what was sent then."""
        if not self.survey or self._surveyed_s < sent_s:
            return False
        return self._lost_s > sent_s or not suits(profile, self.survey)

    def acknowledged(self, profile_name: str, snr_db: float) -> None:
        """A change in the way back is a free hint that the survey is out of date."""
        self._hint(profile_name, snr_db)

    def listened(self, noise_db: float) -> None:
        """So is a change in the noise here, as when a jammer stops in a band that is not in use."""
        self._hint(None, noise_db)

    def lost_touch(self, now_s: float) -> None:
        """Not even home gets through, so the failures were not the profiles' fault."""
        self._bars.clear()
        self._lost_s = now_s

    def choose(self, ladder: list[Profile], message_bytes: int, now_s: float) -> Profile:
        assert self.proven
        usable = self._usable(ladder, now_s) if self.survey else []
        self.current = max(usable or [self.proven], key=lambda p: rate_bps(p, message_bytes))
        return self.current

    def judge(self, profile: Profile, share: float, ladder: list[Profile], now_s: float) -> None:
        """Bar a profile that delivered less than a slower one would: longer each time, or until its margin grows."""
        if not self.survey:
            return
        slower_bps = [rate_bps(other) for other in self._usable(ladder, now_s) if rate_bps(other) < rate_bps(profile)]
        if share * rate_bps(profile) > 0.9 * max(slower_bps, default=0):
            self._bars.pop(profile, None)
            return
        length_s = min(2 * self._bars[profile][1], _LONGEST_BAR_S) if profile in self._bars else _FIRST_BAR_S
        self._bars[profile] = now_s + length_s, length_s, margin_db(profile, self.survey)

    def _hint(self, kind: str | None, level_db: float) -> None:
        self._last_db[kind] = level_db
        if self.survey and abs(level_db - self._first_db.setdefault(kind, level_db)) > _CHANGED_DB:
            self._changed = True

    def _usable(self, ladder: list[Profile], now_s: float) -> list[Profile]:
        def usable(profile: Profile) -> bool:
            assert self.survey
            until_s, _, failed_db = self._bars.get(profile, (0.0, 0.0, 0.0))
            barred = now_s < until_s and margin_db(profile, self.survey) < failed_db + _BETTER_DB
            # A short packet gets through where a long one does not, so an answer is only a little proof.
            proven = profile == self.proven and margin_db(profile, self.survey) > -_PROOF_DB
            return not barred and (proven or suits(profile, self.survey))

        return [profile for profile in ladder if usable(profile)]


def _packets_s(profile: Profile) -> float:
    """The airtime of a survey's call and answer."""
    return 2 * profile.airtime_s(ACK_BYTES)
