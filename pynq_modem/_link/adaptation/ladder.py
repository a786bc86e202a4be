"""The profiles that a link may use, and when it listens for them.

The modem never stops listening for its own profile, home. A survey makes both ends listen for the rest of the ladder
too, and silence ends that. So no lost packet can leave the two ends on different profiles.
"""

from __future__ import annotations

import contextlib
import itertools
import zlib

from ..._errors import ModemError
from ..._profiles import Profile, also_heard, built_in, require_rate, waveform_of
from ..access.sizes import ACK_BYTES, rate_bps
from ..context import Context
from ..tasks import Steps


class Ladder:
    """Home, and the other profiles of the link's keys."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._added: list[Profile] = []
        self._heard_s = 0.0
        self.awake = False

    @property
    def home(self) -> Profile:
        return self._context.modem.profile

    @property
    def profiles(self) -> list[Profile]:
        """Home first. A packet gives its profile by name, so no two have the same."""
        found = [self.home]
        for profile in self._context.settings.profiles:
            if all(waveform_of(profile) != waveform_of(other) for other in found):
                taken = any(profile.name == other.name for other in found)
                found.append(Profile(f"{profile.name} #{len(found)}", waveform_of(profile)) if taken else profile)
        return found

    @property
    def refuge(self) -> Profile | None:
        """The slowest profile clear of home's band. It is always heard, since a jammer may close home."""
        low_hz, high_hz = self.home.band_hz
        clear = [profile for profile in self.profiles if profile.band_hz[1] < low_hz or profile.band_hz[0] > high_hz]
        return min(clear, key=rate_bps, default=None)

    @property
    def band_hz(self) -> tuple[float, float]:
        lows_hz, highs_hz = zip(*(profile.band_hz for profile in self.profiles))
        return min(lows_hz), max(highs_hz)

    @property
    def fingerprint(self) -> int:
        signatures = sorted(waveform_of(profile).signature_crc for profile in self.profiles)
        return zlib.crc32(repr(signatures).encode()) % (1 << 14)

    def named(self, name: str) -> Profile:
        """The profile to answer a packet in."""
        listened = [*self.profiles, *self._context.hooks.settings.listen]
        for profile in itertools.chain(listened, itertools.chain.from_iterable(map(also_heard, listened))):
            if profile.name == name:
                return profile
        with contextlib.suppress(ModemError):
            return built_in(name)
        return self.home

    def control(self, misses: int) -> Profile:
        """Where to look for a neighbour that may be at home. After two misses, the refuge takes every other try."""
        return self.refuge if self.refuge and misses >= 2 and misses % 2 == 0 else self.home

    def places_to_look(self, failed: Profile | None, misses: int) -> list[Profile]:
        """Where to call a neighbour, the quickest first. One that heard `failed` just now still hears them all."""
        slower = [profile for profile in self.profiles if failed and rate_bps(profile) <= rate_bps(failed)]
        # Of profiles that share a wake-up, the slowest reaches farthest.
        sturdiest = {waveform_of(profile).listener(): profile for profile in sorted(slower, key=rate_bps)[::-1]}
        places = [*sturdiest.values(), self.home, *([self.refuge] if self.refuge and misses % 2 else [])]
        return sorted(dict.fromkeys(places), key=lambda profile: profile.airtime_s(ACK_BYTES))

    def surveyed(self) -> int:
        """A neighbour surveys this modem, and needs to know whether both have the same profiles."""
        self.wake()
        return self.fingerprint

    def wake(self) -> None:
        self.refresh()
        if not self.awake:
            self.awake = True
            self.listen()
            self._context.tasks.start(self._sleep_when_silent())

    def refresh(self) -> None:
        self._heard_s = self._context.now_s

    def listen(self) -> None:
        """Bring the modem in line, and leave alone what the user asked it to listen for."""
        context = self._context
        for profile in context.settings.profiles:
            require_rate(profile, context.hooks.rate_hz)
        wanted = self.profiles[1:] if self.awake else [p for p in [self.refuge] if p]
        self._listen_for(wanted)

    def close(self) -> None:
        self._listen_for([])

    def _listen_for(self, wanted: list[Profile]) -> None:
        context = self._context
        users = [profile for profile in context.hooks.settings.listen if profile not in self._added]
        added = [profile for profile in wanted if profile not in users]
        if set(users + added) != set(context.hooks.settings.listen):
            context.modem.configure(listen=users + added)
        self._added = added

    def follow_modem(self) -> None:
        """A new home may have another refuge, and a new `listen` has dropped ours."""
        with contextlib.suppress(ModemError):  # the user's own list leaves no room
            self.listen()

    def _sleep_when_silent(self) -> Steps[None]:
        while self._context.now_s < (due_s := self._heard_s + self._context.settings.home_after_s):
            yield due_s
        self.awake = False
        self.listen()
