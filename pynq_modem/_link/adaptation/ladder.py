"""The profiles that a link may use. The modem listens for all of them all the time, so no lost packet can strand it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable

from ..._advice import candidates
from ..._errors import ModemError
from ..._modem.settings import ModemSettings
from ..._profiles import Profile, also_heard, built_in, holds, is_fitted, kept_within, require_rate, waveform_of
from ..access.sizes import ACK_BYTES, rate_bps
from ..context import Context
from ..settings import AUTO
from ..wire.frames import code_of

# Each family costs a listener. The others are never much faster than the best of these, in any water.
_FAMILIES = ("sea-", "ofdm-", "qpsk-", "scfde")
_START = "sea-250"  # the sturdiest that has a short opening


def same_family(one: Profile, other: Profile) -> bool:
    return type(waveform_of(one)) is type(waveform_of(other))


def overlap(one: Profile, other: Profile) -> bool:
    """Whether what is measured of the water with one of them holds for the other."""
    (low_hz, high_hz), (least_hz, most_hz) = one.band_hz, other.band_hz
    return min(high_hz, most_hz) - max(low_hz, least_hz) > min(high_hz - low_hz, most_hz - least_hz) / 2


class Ladder:
    """Home is the modem's own profile. `rungs` has that and the others, slowest first."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.rungs = [self.home]
        self.start = self.home  # for a neighbour of which nothing is known
        self._farthest = [self.home]  # of profiles that share an opening, the slowest
        self._by_code: dict[int, Profile] = {}

    @property
    def home(self) -> Profile:
        return self._context.modem.profile

    @property
    def adapts(self) -> bool:
        return len(self.rungs) > 1

    @property
    def is_automatic(self) -> bool:
        profiles = self._context.settings.profiles
        return profiles == AUTO or (profiles is None and not self._context.hooks.settings.profile_chosen)

    def follow_settings(self) -> None:
        """Of the link or of the modem. Raises if the converters cannot carry one of the link's profiles."""
        modem = self._context.hooks.settings
        wanted = _suitable(modem) if self.is_automatic else self._listed(modem)
        for profile in wanted:
            require_rate(profile, self._context.hooks.rate_hz)
        others = _named_apart(wanted, modem)
        self.rungs = sorted([self.home, *others], key=rate_bps)
        self._farthest = list({waveform_of(profile).listener(): profile for profile in reversed(self.rungs)}.values())
        self._by_code = {code_of(profile): profile for profile in self.rungs}
        starts = [profile for profile in others if profile.name.startswith(_START)]
        self.start = starts[0] if starts and self.is_automatic and not modem.profile_chosen else self.home
        self._context.hooks.listen_for_link(others)

    def close(self) -> None:
        self._context.hooks.listen_for_link(())

    def coded(self, code: int) -> Profile | None:
        return self._by_code.get(code)

    def named(self, name: str) -> Profile:
        """The profile that a packet of that name came in."""
        heard = self._context.hooks.settings.heard
        for profile in itertools.chain(heard, itertools.chain.from_iterable(map(also_heard, heard))):
            if profile.name == name:
                return profile
        with contextlib.suppress(ModemError):
            return built_in(name)
        return self.home

    def _listed(self, modem: ModemSettings) -> list[Profile]:
        """A transducer must not be driven outside its band, unless the user has put a profile there."""
        band_hz = modem.band_hz or (modem.profile.band_hz if is_fitted(modem.profile) else None)
        listed = []
        for profile in self._context.settings.listed_profiles:
            try:
                listed.append(kept_within(profile, band_hz) if band_hz else profile)
            except ModemError as error:
                self._context.warnings.add(f"band of {profile.name}", f"The link leaves out {profile.name}, as {error}")
        return listed

    def search(self, first: Profile, misses: int) -> Profile:
        """Where to look for a neighbour after so many tries in vain: ever sturdier, and in every band.

        Home is among them, since a modem that does not adapt hears nothing else.
        """
        others = [each for each in self._farthest if rate_bps(each) < rate_bps(first) or not overlap(each, first)]
        places = sorted(dict.fromkeys([self.home, *others]), key=_ack_s)
        order = [first, *(each for each in places if each != first), first, self.rungs[0]]
        return order[misses % len(order)]


def _ack_s(profile: Profile) -> float:
    return profile.airtime_s(ACK_BYTES)


def _suitable(modem: ModemSettings) -> list[Profile]:
    """In a band that is too narrow for the usual families, whatever fits."""
    if not waveform_of(modem.profile).sealed:
        return []
    fitted = [each for each in candidates(modem.band_hz or modem.profile.band_hz) if holds(each, modem.rate_hz)]
    return [each for each in fitted if each.name.startswith(_FAMILIES)] or fitted


def _named_apart(wanted: Iterable[Profile], modem: ModemSettings) -> tuple[Profile, ...]:
    """Those that differ from home. A packet gives its profile by name, so no two that the modem hears have the same."""
    found: list[Profile] = []
    for profile in wanted:
        waveform = waveform_of(profile)
        if not any(waveform.sounds_like(waveform_of(other)) for other in (modem.profile, *found)):
            heard = modem.profile, *modem.listen, *found
            taken = any(profile.name == other.name and profile != other for other in heard)
            found.append(Profile(f"{profile.name} #{len(found) + 1}", waveform) if taken else profile)
    return tuple(found)
