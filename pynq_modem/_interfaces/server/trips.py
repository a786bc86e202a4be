"""A packet's way through simulated water, and why it was lost there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..._modem import Modem, Transmission
from ..._profiles import Profile, describe, waveform_of
from ..._water import sonar
from ..._water.site import Site

_MARGINAL_DB = 3.0


@dataclass
class Leg:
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


@dataclass(eq=False)
class Trip:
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
    legs: list[Leg] = field(default_factory=list)

    def concerns(self, modem: Modem) -> bool:
        """Whether it is a packet from that modem, or for it."""
        return bool(self.sent.profile) and (self.sender is modem or any(leg.receiver is modem for leg in self.legs))


def why_lost(trip: Trip, leg: Leg, trips: list[Trip]) -> str:
    """`trips` are all the recent ones, which may have been in its way."""
    return _obstacle(trip, leg, trips) or _weakness(trip, leg)


def hears(listened: tuple[Profile, ...], profile: Profile) -> bool:
    """Whether a modem that listens for those profiles can read this one."""
    return any(waveform_of(profile).listener() in waveform_of(each).listeners() for each in listened)


def _obstacle(trip: Trip, leg: Leg, trips: list[Trip]) -> str | None:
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


def _weakness(trip: Trip, leg: Leg) -> str:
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
