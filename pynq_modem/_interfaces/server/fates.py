"""What became of each packet in simulated water. A simulation can tell, as no real modem could, why one was lost."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._modem import Modem, Transmission, hooks_of
from ..._packet import BROADCAST, Failure, Packet
from ..._profiles import Profile, describe, waveform_of
from ..._water import Water, sonar
from ..._water.berth import Placed
from ..._water.motion import Track
from ..._water.site import Site

KEPT_TRIPS = 200
_SAME_START_S = 0.25  # a detection this near to when a packet was due is of that packet
_DECODING_S, _SLOW_DECODING_S = 1.0, 10.0  # that a receiver is given, when it is idle and when it is busy
_MARGINAL_DB = 3.0
_TRACED = "The trace had this link down."


@dataclass
class _Leg:
    """A packet's way to one modem, as things stood when it set out."""

    receiver: Modem
    address: int
    place: np.ndarray
    speed_mps: float
    due_s: float
    listened: tuple[Profile, ...]
    arrived: bool = False
    failure: str | None = None
    reason: str | None = None


@dataclass
class _Trip:
    """One transmission, and its way to each modem that it was meant for."""

    sender: Modem
    address: int
    sent: Transmission
    start_s: float
    end_s: float
    profile: Profile | None
    level_db: float
    site: Site
    origin: np.ndarray
    legs: list[_Leg] = field(default_factory=list)


class Fates:
    """Watches every modem in one water. It works out a reason only when someone asks."""

    def __init__(self, water: Water) -> None:
        self.water = water
        self._berths: dict[Modem, Placed] = {}
        self._trips: deque[_Trip] = deque(maxlen=KEPT_TRIPS)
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

    def of(self, modem: Modem) -> list[dict[str, Any]]:
        """The recent packets that this modem sent, or that were meant for it, oldest first."""
        with self._lock:
            trips = list(self._trips)
        records = []
        for trip in trips:
            own, sent = trip.sender is modem, trip.sent
            legs = [leg for leg in trip.legs if own or leg.receiver is modem]
            if sent.profile and (own or legs):
                facts = {"own": own, "id": sent.id, "source": trip.address, "time_s": trip.start_s}
                facts |= {key: getattr(sent, key) for key in ("destination", "type", "profile")}
                records.append(facts | {"receivers": [self._outcome(trip, leg, trips) for leg in legs]})
        return records

    def _true_s(self, modem: Modem, time_s: float) -> float:
        """From a modem's clock to the water's."""
        return time_s / self._berths[modem].pace

    def _on_event(self, modem: Modem, profiles: Mapping[str, Profile], event: object) -> None:
        with self._lock:
            if isinstance(event, Transmission) and event.state == "sending":
                self._trips.append(self._set_out(modem, event, profiles))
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

    def _set_out(self, sender: Modem, sent: Transmission, profiles: Mapping[str, Profile]) -> _Trip:
        settings = hooks_of(sender).settings
        site = self.water._site
        start_s = self._true_s(sender, sent.start_s or 0.0)
        profile = settings.profile if sent.profile == settings.profile.name else profiles.get(sent.profile or "")
        end_s, source = start_s + sent.airtime_s, self.track(sender)
        origin = source.point(site, start_s)
        trip = _Trip(sender, settings.address, sent, start_s, end_s, profile, settings.level_db, site, origin)
        for other in self._berths:
            theirs = hooks_of(other).settings
            if other is not sender and sent.destination in (theirs.address, BROADCAST):
                place, later = (self.track(other).point(site, time_s) for time_s in (start_s, start_s + 1))
                range_m, later_m = math.dist(origin, place), math.dist(source.point(site, start_s + 1), later)
                due_s = start_s + range_m / site.sound_speed_mps
                trip.legs.append(_Leg(other, theirs.address, place, abs(later_m - range_m), due_s, theirs.heard))
        return trip

    def _outcome(self, trip: _Trip, leg: _Leg, trips: list[_Trip]) -> dict[str, Any]:
        if leg.arrived:
            return {"address": leg.address, "state": "arrived", "reason": None}
        hooks = hooks_of(leg.receiver)
        overdue_s = self._true_s(leg.receiver, hooks.time_s) - (leg.due_s + trip.end_s - trip.start_s)
        if not leg.reason and overdue_s > (_SLOW_DECODING_S if hooks.busy and not leg.failure else _DECODING_S):
            joined = self.water._joins(trip.address, leg.address, trip.start_s)
            leg.reason = (_obstacle(trip, leg, trips) or _weakness(trip, leg)) if joined else _TRACED
        return {"address": leg.address, "state": "lost" if leg.reason else "travelling", "reason": leg.reason}


def hears(listened: tuple[Profile, ...], profile: Profile) -> bool:
    """Whether a modem that listens for those profiles can read this one."""
    return any(waveform_of(profile).listener() in waveform_of(each).listeners() for each in listened)


def _obstacle(trip: _Trip, leg: _Leg, trips: list[_Trip]) -> str | None:
    """What stopped it, whatever the water was like."""
    if trip.profile and not hears(leg.listened, trip.profile):
        return f"Modem {leg.address} was listening for {leg.listened[0].name}, not {trip.profile.name}."
    overlapping = []
    for other in trips:
        begins_s = other.start_s + math.dist(other.origin, leg.place) / trip.site.sound_speed_mps
        if -(other.end_s - other.start_s) < begins_s - leg.due_s < trip.sent.airtime_s:
            overlapping.append(other)
    if any(other.sender is leg.receiver for other in overlapping):
        return f"Modem {leg.address} was sending, and a modem cannot hear while it sends."
    if trip.sent.state in ("cancelled", "failed"):
        return f"Modem {trip.address} stopped before the end of it."
    rival = next((other for other in overlapping if other.sender is not trip.sender), None)
    return f"It collided with a packet from modem {rival.address}." if rival else None


def _weakness(trip: _Trip, leg: _Leg) -> str:
    """By the sonar equation, so these are estimates."""
    symptom = f"It was detected, but {leg.failure}." if leg.failure else "It was not detected."
    if not (profile := trip.profile) or trip.site.replay:
        return symptom
    needs, ends = waveform_of(profile).needs, (trip.origin, leg.place)
    ebn0_db = sonar.peak_ebn0_db(trip.site, ends, profile.band_hz, describe(profile)["payload_bps"])
    spare_db, where = ebn0_db + trip.level_db - needs.ebn0_db, f"at {math.dist(*ends):,.0f} m in this noise"
    if spare_db < -1:
        return f"Too weak {where}: about {-spare_db:.0f} dB short of what {profile.name} needs."
    if spare_db < _MARGINAL_DB:
        return f"Barely strong enough for {profile.name} {where}. {symptom}"
    if leg.speed_mps > needs.speed_mps:
        return f"The range changed at {leg.speed_mps:.1f} m/s, and {profile.name} is made for {needs.speed_mps:g} m/s."
    return f"It was strong enough, so echoes or interference are the likely cause. {symptom}"
