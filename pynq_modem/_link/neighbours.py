"""What a link knows of each modem that it has heard or called."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._bearing.attitude import Attitude, unit_vector
from .._bearing.direction import Direction
from .._packet import Packet

Vector = tuple[float, float, float]

_SIGMAS_95 = 2.0  # the error of a range and a bearing lies mostly along one line
_FAINT_MARGIN_DB = 1.5
_RANGE_SD_M = 0.1
_DIGITS = {"range_m": 3, "travel_s": 7, "time_s": 4, "snr_db": 1, "sound_speed_mps": 9}
_PLACE = ("bearing_deg", "mirror_bearing_deg", "relative_m", "east_north_down_m", "mirror_east_north_down_m", "error_m")


@dataclass(frozen=True)
class Range:
    """The distance to the modem at `address`, from `Link.ping`.

    - `range_m` and `travel_s` are one way, less the link's `delay_s`. `sound_speed_mps` is the modem's.
    - `time_s` is the middle of the exchange, which is when a moving vehicle had this range.
    - `snr_db` is that of the answer.
    - `timed_by` is "sweep", or "packet" if a sweep was too weak and the packet's own timing stood in. In time slots it
      is "slot".

    A modem with an array also gives the angles of the packet that was timed, and these:

    - `relative_m` is the far modem's place along the array's x, y and z. A line of hydrophones takes it to be level.
    - `east_north_down_m` is that place once `Modem.orient` has said how the array lies. `mirror_east_north_down_m`
      fits as well, where the array hears its two sides alike.
    - `error_m` is the radius on a map that holds the true place 95% of the time, if the heading is right.
    """

    address: int
    range_m: float
    travel_s: float
    sound_speed_mps: float
    time_s: float
    snr_db: float
    timed_by: str
    bearing_deg: float | None = None
    bearing_sd_deg: float | None = None
    elevation_deg: float | None = None
    elevation_sd_deg: float | None = None
    mirror_bearing_deg: float | None = None
    mirror_elevation_deg: float | None = None
    relative_m: Vector | None = None
    east_north_down_m: Vector | None = None
    mirror_east_north_down_m: Vector | None = None
    error_m: float | None = None

    def towards(self, packet: Packet, attitude: Attitude | None) -> Range:
        """With the packet's direction, and the place that this gives."""
        found = replace(self, **{each.name: getattr(packet, each.name) for each in fields(Direction)})
        if packet.bearing_deg is None:
            return found
        range_m = max(self.range_m, 0)
        angles_deg = packet.bearing_deg, packet.elevation_deg or 0.0
        relative_m = range_m * unit_vector(*angles_deg)
        found = replace(found, relative_m=_vector(relative_m), error_m=_error_m(relative_m, packet))
        if not attitude:
            return found
        found = replace(found, east_north_down_m=_vector(attitude.east_north_down(relative_m)))
        mirrors_deg = packet.mirror_bearing_deg, packet.mirror_elevation_deg
        if mirrors_deg == (None, None):
            return found
        mirror = unit_vector(*(own if other is None else other for own, other in zip(angles_deg, mirrors_deg)))
        return replace(found, mirror_east_north_down_m=_vector(attitude.east_north_down(range_m * mirror)))

    def to_dict(self) -> dict[str, Any]:
        """As the route gives it."""
        return {
            name: _rounded(value, _DIGITS.get(name, 2)) for name, value in asdict(self).items() if value is not None
        }


def _vector(values: np.ndarray) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


def _error_m(relative_m: np.ndarray, packet: Packet) -> float:
    level_m = math.hypot(*relative_m[:2])
    elevation_sd = math.radians(packet.elevation_sd_deg or 0)
    sideways_m = level_m * math.radians(packet.bearing_sd_deg or 0)
    outwards_m = abs(relative_m[2]) * elevation_sd + level_m * elevation_sd**2 / 2
    return _SIGMAS_95 * math.hypot(sideways_m, outwards_m, _RANGE_SD_M)


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, tuple):
        return [_rounded(each, digits) for each in value]
    return round(value, digits) + 0.0 if isinstance(value, float) else value  # no -0.0


@dataclass
class Neighbour:
    """Another modem, as this one has found it."""

    heard_s: float = -math.inf
    answered_s: float = -math.inf  # when it last showed that it hears this modem
    snr_db: float = 0.0  # of its last packet
    is_faint: bool = False  # whether that was only just decoded
    misses: int = 0  # turns in a row that it has not answered
    young_s: float = -math.inf  # when it last refused an age that was rounded up
    ranges: deque[Range] = field(default_factory=lambda: deque(maxlen=3))  # the latest

    def hear(self, packet: Packet, now_s: float) -> None:
        self.heard_s = now_s
        self.snr_db = packet.snr_db
        self.is_faint = packet.margin_db is not None and packet.margin_db < _FAINT_MARGIN_DB

    def to_dict(self) -> dict[str, Any]:
        latest = self.ranges[-1].to_dict() if self.ranges else {}
        return {
            "heard_s": round(self.heard_s, 3),
            "snr_db": round(self.snr_db, 1),
            "range_m": latest.get("range_m"),
            "ranged_s": latest.get("time_s"),
            "sound_speed_mps": latest.get("sound_speed_mps"),
            **{name: latest[name] for name in _PLACE if name in latest},
        }
