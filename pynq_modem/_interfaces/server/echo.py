"""The simulated far end, which sends back what it is sent."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from ..._errors import ModemError
from ..._link import LINK_TYPES, LinkEnd, Wants, open_end
from ..._modem import Changed, Modem, Transmission, hooks_of
from ..._packet import BROADCAST, Packet
from ..._profiles import Profile
from ..._water import Water
from ..ports.datagrams import Datagrams
from .fates import decoding_s, profile_named
from .trips import hears

QUIET_S = 0.3  # before it answers
LINGER_S = 3.0  # for which it goes on listening to a profile that the near modem has left
MOST_WAITING = 1000


class Echo:
    """It is there to try things against, so it knows what a real far end could not.

    It follows the near modem's waveform and level, and gives way when that starts to send, since neither can hear
    while sending. Its packets go through the water like any others, and what the water spoils is not repeated.
    """

    def __init__(self, water: Water, near: LinkEnd, profiles: Mapping[str, Profile]) -> None:
        self._water = water
        self._near = hooks_of(near.modem)
        self._profiles = dict(profiles)
        self.modem = Modem.open(water, position_m=water.settings["range_m"])
        self._far = hooks_of(self.modem)
        self._far.keep_no_missed()
        self._link = open_end(self.modem, key_file=near.status()["settings"]["key_file"], relay=False)
        self._datagrams: Datagrams = Datagrams(
            self._link, lambda datagram, _: self._datagrams.send(datagram, BROADCAST)
        )
        self._datagrams.open()
        self._waiting: deque[Packet] = deque()
        self._answer: Transmission | None = None
        self._disturbed = self._heard = False
        self._quiet_since_s = 0.0
        self._answered_until_s = 0.0
        self._lingering: dict[Profile, None] = {}
        self._follow()
        # The near modem's callbacks take the far one's lock, and never the other way round.
        self._unsubscribe = self._near.subscribe(self._on_near_event)
        self._far.subscribe(self._on_far_event)
        self._far.call_at(0, self._tick)

    def close(self) -> None:
        self._unsubscribe()
        self._link.close()
        self.modem.close()

    def _on_far_event(self, event: object) -> bool:
        if not isinstance(event, Packet) or event.type in LINK_TYPES or event.trace.get("wants") == Wants.RANGE:
            return True  # its link answers those
        is_for_it = event.destination in (self._far.settings.address, BROADCAST)
        if is_for_it and len(self._waiting) < MOST_WAITING:
            self._waiting.append(replace(event, trace={}))
        return True

    def _on_near_event(self, event: object) -> None:
        with self._far.lock:
            if isinstance(event, Changed):
                self._disturbed = True
                self._lingering[self.modem.profile] = None
                self._quiet_since_s = self.modem.time_s
                self._follow()
            elif isinstance(event, Transmission) and event.state == "queued":
                if self._answer:
                    self._disturbed = True
                    self._answer.cancel()
                if (profile := self._named(event.profile)) and not hears(self._far.settings.heard, profile):
                    self._lingering[profile] = None
                    self._follow()
            elif isinstance(event, Packet) and self._answer and event.payload == self._answer.payload:
                self._heard = True

    def _follow(self) -> None:
        near = self._near.settings
        others = [profile for profile in self._lingering if not hears(near.heard, profile)][-4:]
        self._lingering = dict.fromkeys(others)
        address = 0 if near.address == 1 else 1
        listen = [*others, *near.listen][:10]
        self.modem.configure(near.profile, listen=listen, level_db=near.level_db, address=address)
        self._link.configure(profiles=near.for_link)
        self._adapts_among = near.for_link

    def _tick(self) -> None:
        now_s = self.modem.time_s
        far = self._far
        far.call_at(now_s + 1e-3, self._tick)
        if self._adapts_among != self._near.settings.for_link:
            self._follow()
        for unread in self._link.inbox():  # nobody can read them, and a full inbox refuses more
            self._link.remove(unread["id"])
        if self._near.sending:
            self._quiet_since_s = now_s
        if far.sending:
            self._answered_until_s = now_s
        travel_s = self._water.settings["range_m"] / far.sound_speed_mps if self._waiting or self._lingering else 0
        quiet_s = now_s - self._quiet_since_s - travel_s
        if quiet_s < QUIET_S or far.sending:
            return
        if self._answer:
            if self._may_yet_be_heard(now_s - self._answered_until_s - travel_s):
                return
            if self._heard or not self._disturbed:
                self._waiting.popleft()
            self._answer = None
        if self._waiting:
            self._send(self._waiting[0])
        elif self._lingering and quiet_s > LINGER_S:
            self._lingering.clear()
            self._follow()

    def _may_yet_be_heard(self, since_arrival_s: float) -> bool:
        """An answer may survive what disturbed it, and must not then go twice."""
        if not self._disturbed:
            return since_arrival_s < 0.1
        return not self._heard and since_arrival_s < decoding_s(self._near.busy)

    def _send(self, packet: Packet) -> None:
        near, profile = self._near.settings, self._named(packet.profile)
        profile = profile if profile and hears(near.heard, profile) else near.profile
        self._disturbed = self._heard = False
        for addressing in ({"destination": packet.source, "type": packet.type}, {}):  # JANUS has none
            with contextlib.suppress(ModemError):
                self._answer = self.modem.send(packet.payload, profile=profile, **addressing)  # type: ignore[arg-type]
                return
        self._waiting.popleft()

    def _named(self, name: str | None) -> Profile | None:
        return profile_named(name, self._near.settings.heard, self._profiles)
