"""Where a transducer is at each moment."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._bearing.array import Array
from .._bearing.attitude import Attitude
from .._errors import ModemError
from .._settings import number, whole_number
from .site import Site

MAX_SPEED_MPS = 20.0
MAX_HYDROPHONES = 32

Place = float | Sequence[float]
Position = Place | Callable[[float], Place]


@dataclass(frozen=True)
class Track:
    """A place and a steady velocity from `since_s` on, or any function of time.

    One number is a distance along the site's line; two or three are x, y and depth.
    """

    position_m: Position = 0.0
    velocity_mps: Place = 0.0
    since_s: float = 0.0
    array_m: tuple[tuple[float, ...], ...] = ()  # the x, y and depth of its hydrophones from it, if it has an array
    offset_m: tuple[float, ...] = (0.0, 0.0, 0.0)  # the same of one hydrophone
    hydrophone: int = 0  # and its number

    @property
    def moving(self) -> bool:
        return callable(self.position_m) or bool(np.any(self.velocity_mps))

    def check(self, site: Site) -> None:
        """Refuse a track that does not start in the water."""
        start = self.position_m(self.since_s) if callable(self.position_m) else self.position_m
        place, velocity = _numbers(start, "position_m"), _numbers(self.velocity_mps, "velocity_mps")
        if velocity.size != place.size and (velocity.any() or velocity.size > 1):
            raise ModemError("velocity_mps needs as many numbers as position_m.")
        if np.linalg.norm(velocity) > MAX_SPEED_MPS:
            raise ModemError(f"A speed of {self.velocity_mps} m/s is too fast: the limit is {MAX_SPEED_MPS:g} m/s.")
        if place.size == 1:
            if abs(place[0]) > site.max_range_m or (site.walled and place[0] < 0):
                longest_m = int(site.max_range_m * 100) / 100
                raise ModemError(f"{place[0]:g} m is outside the {site.name}. Give from 0 to {longest_m:g} m.")
        elif np.abs(place).max() > site.FARTHEST_M or not np.allclose(site.locate(place)[: place.size], place):
            size = " x ".join(f"{side:g}" for side in site.size_m)
            extent = f"measures {size} m"
            if not site.walled:
                bed = f"is {site.depth_m:g} m deep and " if np.isfinite(site.depth_m) else ""
                extent = f"{bed}reaches {site.FARTHEST_M:g} m each way"
            raise ModemError(f"position_m {start} is outside the {site.name}, which {extent}.")

    def place(self, time_s: float) -> np.ndarray:
        if callable(self.position_m):
            return _numbers(self.position_m(time_s), "position_m")
        start, velocity = np.asarray(self.position_m, float), np.asarray(self.velocity_mps, float)
        return np.atleast_1d(start + velocity * (time_s - self.since_s))

    def point(self, site: Site, time_s: float) -> np.ndarray:
        return site.locate(self.place(time_s)) + self.offset_m

    def carrying(self, array: Array | None, attitude: Attitude) -> Track:
        """The water's x is east, and its y is north."""
        if not array:
            return self
        return replace(self, array_m=tuple(map(tuple, attitude.east_north_down(np.array(array.places_m)))))

    def hydrophones(self, count: int, spacing_m: float) -> list[Track]:
        """Those of its array, or else a vertical line of them that is centred on it."""
        offsets_m = self.array_m or [(0.0, 0.0, (n - (count - 1) / 2) * spacing_m) for n in range(count)]
        return [replace(self, offset_m=offset_m, hydrophone=n) for n, offset_m in enumerate(offsets_m)]

    def checked_hydrophones(self, site: Site, count: int, spacing_m: float) -> list[Track]:
        """`hydrophones`, unless they do not fit in the water."""
        count, spacing_m = whole_number("hydrophones", count), number("spacing_m", spacing_m)
        if not 1 <= count <= MAX_HYDROPHONES:
            raise ModemError(f"hydrophones must be from 1 to {MAX_HYDROPHONES}, not {count}.")
        if site.replay and count > (measured := site.replay.channel.taps.shape[1]):
            raise ModemError(f"hydrophones is {count}, and {site.replay.path.name} has {measured}. Give no more.")
        tracks = self.hydrophones(count, spacing_m)
        depths_m = [track.point(site, self.since_s)[2] for track in tracks]
        if count > 1 and site.echoes and not (min(depths_m) > 0 and max(depths_m) < site.depth_m):
            if self.array_m:
                raise ModemError(f"The array reaches out of the water of the {site.name}. Change the modem's depth.")
            raise ModemError(
                f"{count} hydrophones {spacing_m:g} m apart do not fit in the {site.name}. Lower spacing_m."
            )
        return tracks


def _numbers(value: object, name: str) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.asarray(value, float))
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not 1 <= numbers.size <= 3 or not all(map(math.isfinite, numbers.tolist())):
        raise ModemError(f"{name} must be a number along the site's line, or (x, y) or (x, y, depth), not {value!r}.")
    return numbers
