"""Directions as angles and as vectors, and how a boat's heading, pitch and roll turn them."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from .._keys import key, real

_KEPT = 5000  # at 100 a second, as long as the longest packet and its decoding take


def unit_vector(bearing_deg: float, elevation_deg: float) -> np.ndarray:
    """Forward, to starboard and down. A bearing is clockwise from forward, and an elevation is upwards."""
    bearing = math.radians(bearing_deg)
    elevation = math.radians(elevation_deg)
    level = math.cos(elevation)
    return np.array([level * math.cos(bearing), level * math.sin(bearing), -math.sin(elevation)])


def angles_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bearings and the elevations of [..., 3]."""
    forward, starboard, down = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(starboard, forward)) % 360, np.degrees(np.arctan2(-down, np.hypot(forward, starboard)))


@dataclass(frozen=True)
class Attitude:
    """How an array lies. The turns are made in this order, as an autopilot gives them."""

    heading_deg: float = key(0.0, real(-360, 360), "Of the array's x, clockwise from north")
    pitch_deg: float = key(0.0, real(-90, 90), "Positive with the bow up")
    roll_deg: float = key(0.0, real(-180, 180), "Positive with the starboard side down")

    def east_north_down(self, vectors: np.ndarray) -> np.ndarray:
        """Of [..., 3] along the array's axes."""
        forward, starboard, down = np.moveaxis(vectors, -1, 0)
        starboard, down = _turned(starboard, down, self.roll_deg)
        down, forward = _turned(down, forward, self.pitch_deg)
        north, east = _turned(forward, starboard, self.heading_deg)
        return np.stack([east, north, down], axis=-1)


class Attitudes:
    """What the host has said lately. A packet is decoded after it arrives, by when the boat may have turned."""

    def __init__(self) -> None:
        self._since_s: deque[tuple[float, Attitude]] = deque(maxlen=_KEPT)

    def note(self, time_s: float, attitude: Attitude) -> None:
        self._since_s.append((time_s, attitude))

    def at(self, time_s: float) -> Attitude | None:
        """Each holds until the next. Any thread may ask."""
        return next((attitude for since_s, attitude in reversed(self._since_s.copy()) if since_s <= time_s), None)


def _turned(first: np.ndarray, second: np.ndarray, angle_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """From the first axis towards the second."""
    cosine = math.cos(math.radians(angle_deg))
    sine = math.sin(math.radians(angle_deg))
    return cosine * first - sine * second, sine * first + cosine * second
