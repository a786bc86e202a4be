"""What became of each packet in simulated water. A simulation can tell, as no real modem could, why one was lost."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..._link import LINK_TYPES
from ..._modem import Modem, Transmission, hooks_of
from ..._packet import BROADCAST, Failure, Packet
from ..._profiles import Profile
from ..._water import Water
from ..._water.berth import Placed
from ..._water.motion import Track
from .trips import Leg, Trip, why_lost

KEPT_TRIPS = 200
_SAME_START_S = 0.25  # a detection this near to when a packet was due is of that packet
_SETTLED_S = 60.0  # after its end, nothing more can become of a packet
_TRACED = "The trace had this link down."


@dataclass(frozen=True)
class Receiver:
    """How a packet fared on its way to one modem: "travelling", "arrived", or "lost" for a `reason`."""

    address: int
    state: str
    reason: str | None = None


@dataclass(frozen=True)
class Fate:
    """A packet that one modem sent, which is then its `own`, or that was meant for it."""

    own: bool
    id: int
    source: int
    destination: int
    type: int
    profile: str | None
    clock_s: float  # when it set out, by that modem's clock
    is_whole: bool  # whether it was sent to its end
    receivers: tuple[Receiver, ...]

    @property
    def has_arrived(self) -> bool:
        return {each.state for each in self.receivers} == {"arrived"}

    @property
    def is_lost(self) -> bool:
        """To any that it was meant for. What its sender stopped is no loss."""
        states = {each.state for each in self.receivers}
        return self.is_whole and not self.has_arrived and "travelling" not in states

    def towards(self, peer: int) -> Fate:
        """As if a broadcast of one's own, such as a slot's packet, had been for that modem alone."""
        theirs = tuple(each for each in self.receivers if each.address == peer)
        return replace(self, destination=peer, receivers=theirs) if self.own else self


class Fates:
    """Watches every modem in one water. It works out a reason only when someone asks."""

    def __init__(self, water: Water) -> None:
        self.water = water
        self._berths: dict[Modem, Placed] = {}
        self._trips: deque[Trip] = deque(maxlen=KEPT_TRIPS)
        self._unsettled: dict[Modem, dict[Trip, Fate | None]] = {}  # with what `news` last said of each
        self._lock = threading.Lock()

    def watch(self, modem: Modem, profiles: Mapping[str, Profile]) -> None:
        """Call it as soon as the modem has opened, while its berth is the water's newest."""
        with self._lock:
            self._berths = self._berths | {modem: self.water._newest()}
        hooks_of(modem).subscribe(partial(self._on_event, modem, profiles))

    def track(self, modem: Modem) -> Track:
        return self._berths[modem].track

    def places(self) -> list[dict[str, Any]]:
        """Where every modem truly is now, as x, y and depth."""
        site, now_s = self.water._site, self.water.time_s
        return [
            {
                "address": hooks_of(modem).settings.address,
                "position_m": berth.track.point(site, now_s).round(2).tolist(),
            }
            for modem, berth in self._berths.items()
        ]

    def of(self, modem: Modem) -> list[Fate]:
        """The recent packets that this modem sent, or that were meant for it, oldest first."""
        trips = self._recent()
        return [self._fate(trip, modem, trips) for trip in trips if trip.concerns(modem)]

    def news(self, modem: Modem) -> list[tuple[Fate | None, Fate]]:
        """Of users' packets from or for this modem, each fate that has changed since the last call: old and new."""
        with self._lock:
            unsettled = self._unsettled.setdefault(modem, {})
            trips = list(self._trips) if unsettled else []
            changed = []
            for trip, before in list(unsettled.items()):
                fate = unsettled[trip] = self._fate(trip, modem, trips)
                if fate != before:
                    changed.append((before, fate))
                if (fate.has_arrived and fate.is_whole) or self.water.time_s > trip.end_s + _SETTLED_S:
                    del unsettled[trip]
        return changed

    def last_lost_frame(self, modem: Modem, peer: int, since_s: float) -> Fate | None:
        """The last link frame to the peer whose fate is known, or else the last from it, if that was lost."""
        trips = self._recent()
        frames = [trip for trip in reversed(trips) if trip.sent.type in LINK_TYPES and trip.concerns(modem)]
        frames = [trip for trip in frames if trip.start_s >= self._true_s(modem, since_s)]
        going = (trip for trip in frames if trip.sender is modem and trip.sent.destination in (peer, BROADCAST))
        coming = (trip for trip in frames if trip.address == peer)
        for one_way in (going, coming):
            fates = (self._fate(trip, modem, trips).towards(peer) for trip in one_way)
            last = next((fate for fate in fates if fate.has_arrived or fate.is_lost), None)
            if last and last.is_lost:
                return last
        return None

    def _recent(self) -> list[Trip]:
        with self._lock:
            return list(self._trips)

    def _fate(self, trip: Trip, modem: Modem, trips: list[Trip]) -> Fate:
        sent = trip.sent
        own = trip.sender is modem
        return Fate(
            own=own,
            id=sent.id,
            source=trip.address,
            destination=sent.destination,
            type=sent.type,
            profile=sent.profile,
            clock_s=trip.start_s * self._berths[modem].pace,
            is_whole=sent.state == "done",
            receivers=tuple(self._outcome(trip, leg, trips) for leg in trip.legs if own or leg.receiver is modem),
        )

    def _true_s(self, modem: Modem, time_s: float) -> float:
        """From a modem's clock to the water's."""
        return time_s / self._berths[modem].pace

    def _on_event(self, modem: Modem, profiles: Mapping[str, Profile], event: object) -> None:
        with self._lock:
            if isinstance(event, Transmission) and event.state == "sending":
                self._trips.append(new := self._set_out(modem, event, profiles))
                for asking, unsettled in self._unsettled.items():
                    if event.type not in LINK_TYPES and new.concerns(asking):
                        unsettled[new] = None
            elif isinstance(event, Transmission):
                for trip in self._trips:
                    if trip.sender is modem and trip.sent.id == event.id:
                        trip.sent, trip.end_s = event, min(trip.end_s, self._true_s(modem, modem.time_s))
            elif isinstance(event, Packet | Failure):
                self._on_detection(modem, event)

    def _on_detection(self, modem: Modem, found: Packet | Failure) -> None:
        for trip in self._trips:
            for leg in trip.legs:
                if leg.receiver is modem and abs(self._true_s(modem, found.time_s) - leg.due_s) < _SAME_START_S:
                    if isinstance(found, Failure):
                        leg.failure = found.reason
                    elif found.payload.rstrip(b"\0") == trip.sent.payload.rstrip(b"\0"):  # JANUS pads with zeros
                        leg.arrived = True

    def _set_out(self, sender: Modem, sent: Transmission, profiles: Mapping[str, Profile]) -> Trip:
        settings = hooks_of(sender).settings
        site = self.water._site
        start_s = self._true_s(sender, sent.start_s or 0.0)
        profile = profile_named(sent.profile, settings.heard, profiles)
        end_s, source = start_s + sent.airtime_s, self.track(sender)
        origin = source.point(site, start_s)
        trip = Trip(sender, settings.address, sent, start_s, end_s, profile, settings.level_db, site, origin)
        for other in self._berths:
            theirs = hooks_of(other).settings
            if other is not sender and sent.destination in (theirs.address, BROADCAST):
                place, later = (self.track(other).point(site, time_s) for time_s in (start_s, start_s + 1))
                range_m, later_m = math.dist(origin, place), math.dist(source.point(site, start_s + 1), later)
                due_s = start_s + range_m / site.sound_speed_mps
                trip.legs.append(Leg(other, theirs.address, place, abs(later_m - range_m), due_s, theirs.heard))
        return trip

    def _outcome(self, trip: Trip, leg: Leg, trips: list[Trip]) -> Receiver:
        if leg.arrived:
            return Receiver(leg.address, "arrived")
        hooks = hooks_of(leg.receiver)
        overdue_s = self._true_s(leg.receiver, hooks.time_s) - (leg.due_s + trip.end_s - trip.start_s)
        if not leg.reason and overdue_s > decoding_s(busy=hooks.busy and not leg.failure):
            joined = self.water._joins(trip.address, leg.address, trip.start_s)
            leg.reason = why_lost(trip, leg, trips) if joined else _TRACED
        return Receiver(leg.address, "lost" if leg.reason else "travelling", leg.reason)


def decoding_s(busy: bool) -> float:
    """How long a receiver is given to deliver a packet, once it has all arrived."""
    return 10.0 if busy else 1.0


def profile_named(name: str | None, in_use: tuple[Profile, ...], known: Mapping[str, Profile]) -> Profile | None:
    """One that is in use comes first, since it may have been fitted to another band."""
    return next((profile for profile in in_use if profile.name == name), known.get(name or ""))
