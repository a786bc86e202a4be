"""The direction from which the first arrival came.

For each direction the hydrophones' responses are moved by the delays that it would give them, and compared around the
first arrival. Hydrophones that are over half a wavelength apart agree in phase in several directions, called lobes.
Only in the true one do the arrival's shapes agree too, so a wide band tells it from the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainccinv

from .._dsp.peaks import first_arrival
from .._dsp.resample import turn
from .array import DOWN, STARBOARD, Array
from .attitude import angles_deg
from .response import STEPS_PER_CELL, Response

_PLACE_ERROR_M = 0.001  # rms, that the uncertainty allows for in each hydrophone's place
_WEAKEST_ARRIVAL = 10 ** (-20 / 10)  # of the loudest one's power
_FALSE_ARRIVALS = 1e-3  # for each packet, from noise
_HAZE_CELLS = 32
_GUARD_CELLS = 2  # between those and the arrival
_DEAD = 0.1  # a hydrophone is left out if its peak is this much less clear than the best one's,
_ALIVE = 30  # unless it stands this many times above its noise
_RISE_CELLS = 1.0  # one arrival is near its peak by then: what rises further is an echo close behind
_WINDOW_CELLS = np.linspace(-1, 1, 5)
_LOOKS = 2  # independent values in that window
_SHAPE_ERROR = 1e-3  # by which two hydrophones' responses differ at best, as a share of their power
_MOST_DIRECTIONS = 20_000
_LOBES = 32
_ZOOMS = 6
_SURE = 0.9999  # a lobe that is less likely than this takes the loudest echo's advice
_ECHO_SD_DEG = 2.0


@dataclass(frozen=True)
class Direction:
    """The fields that a Packet gets."""

    bearing_deg: float | None = None
    bearing_sd_deg: float | None = None
    elevation_deg: float | None = None
    elevation_sd_deg: float | None = None
    mirror_bearing_deg: float | None = None
    mirror_elevation_deg: float | None = None


@dataclass(frozen=True)
class _Lobes:
    """Where an arrival may have come from, the chance of each, and the rms error of a hydrophone's path."""

    directions: np.ndarray
    chances: np.ndarray
    error_m: float

    def beside(self, echo: _Lobes) -> _Lobes:
        """An echo is as likely as not from the surface or the seabed, and then it has the same bearing."""
        apart_deg = _apart_deg(angles_deg(self.directions)[0][:, None], angles_deg(echo.directions)[0])
        density = np.exp(-((apart_deg / _ECHO_SD_DEG) ** 2) / 2) / (_ECHO_SD_DEG * math.sqrt(2 * math.pi))
        chances = self.chances * (1 / 360 + density @ echo.chances)
        return replace(self, chances=chances / chances.sum())


def find_direction(response: Response, array: Array, sound_speed_mps: float) -> Direction:
    clearness = response.clearness
    live = np.flatnonzero(clearness > min(_DEAD * clearness.max(), _ALIVE))
    if len(live) < 2:
        return Direction()
    # Hydrophones and their amplifiers differ in gain, so their arrivals are brought to one level.
    power = response.power[live]
    levels = np.sqrt(np.sum(power, axis=1, where=power > 0.1 * power.max(axis=1, keepdims=True), keepdims=True))
    levelled = replace(response, taps=(response.taps[live] / levels).astype(np.complex64))
    array = array.only(live)
    first, loudest = _onsets(levelled)
    lobes = _lobes(_Arrival(levelled, array, sound_speed_mps, first))
    if lobes.chances.max() < _SURE and loudest > first + _GUARD_CELLS * STEPS_PER_CELL:
        lobes = lobes.beside(_lobes(_Arrival(levelled, array, sound_speed_mps, loudest)))
    return _described(array, lobes)


def _onsets(response: Response) -> tuple[int, int]:
    """Where the first arrival and the loudest begin.

    The first must stand clear of the noise, and of the haze that moving echoes spread before themselves.
    """
    total = response.power.sum(axis=0)
    noise = response.noise.sum()
    hydrophones = len(response.taps)
    chance = _FALSE_ARRIVALS * STEPS_PER_CELL / len(total)
    span = _HAZE_CELLS * STEPS_PER_CELL
    before = np.r_[np.full(span + _GUARD_CELLS * STEPS_PER_CELL, noise), total]
    haze = np.maximum(np.convolve(before, np.full(span, 1 / span), "valid")[: len(total)] - noise, 0)
    # Each hydrophone has noise of its own, but all hear one haze.
    least = noise * gammainccinv(hydrophones, chance) / hydrophones - haze * math.log(chance)
    first = np.argmax(total >= np.clip(least, _WEAKEST_ARRIVAL * total.max(), total.max() / 2))
    return int(first), int(np.argmax(total >= total.max() / 2))


class _Arrival:
    """One arrival on every hydrophone, as it looks from any directions, which are unit vectors [..., 3]."""

    def __init__(self, response: Response, array: Array, sound_speed_mps: float, onset: int) -> None:
        self.array = array
        self.wavelength_m = sound_speed_mps / response.centre_hz
        self._taps = response.taps
        self._steps_per_m = response.rate_hz / sound_speed_mps
        self._noise = float(response.noise.mean())
        # The window lies on the hydrophone that hears it first, which in a wide array is long before the last.
        rise = min(first_arrival(response.power[:, onset:].max(axis=0), 0), STEPS_PER_CELL * _RISE_CELLS)
        self._window = onset + rise + STEPS_PER_CELL * _WINDOW_CELLS

    def aligned(self, directions: np.ndarray) -> np.ndarray:
        """[..., hydrophone, window]. From the true direction, all hydrophones are alike."""
        nearer_m = directions @ self.array.centred_m.T
        further_m = nearer_m.max(axis=-1, keepdims=True) - nearer_m
        steps = np.clip(self._window + self._steps_per_m * further_m[..., None], 0, self._taps.shape[1] - 1.001)
        whole = steps.astype(np.intp)
        part = (steps - whole).astype(np.float32)
        rows = np.arange(len(self.array))[:, None]
        values = self._taps[rows, whole] * (1 - part) + self._taps[rows, whole + 1] * part
        return values * turn(further_m / self.wavelength_m)[..., None]

    def weigh(self, lobes: np.ndarray) -> _Lobes:
        """A small error in a hydrophone's place turns its phase but leaves its shape, so the two are judged apart."""
        aligned = self.aligned(lobes)
        count = len(self.array)
        phases = np.angle(np.sum(aligned * aligned.mean(axis=1, keepdims=True).conj(), axis=2))
        shape_misfit = _misfit(aligned * np.exp(-1j * phases)[..., None]) + _SHAPE_ERROR
        noise_share = self._noise / (np.mean(np.abs(aligned) ** 2) + 1e-30)
        # What noise and echoes spoil, even in the true lobe.
        spoilt = min(max(shape_misfit.min() * count / (count - 1), noise_share), 0.99)
        phase_variance = spoilt / (1 - spoilt) / _LOOKS + (2 * np.pi * _PLACE_ERROR_M / self.wavelength_m) ** 2
        costs = count * (_LOOKS * shape_misfit / spoilt + phases.var(axis=1) / (2 * phase_variance))
        chances = np.exp(costs.min() - costs)
        return _Lobes(lobes, chances / chances.sum(), math.sqrt(phase_variance) * self.wavelength_m / (2 * np.pi))


def _misfit(aligned: np.ndarray) -> np.ndarray:
    """The share of the power in which the hydrophones differ."""
    common = np.sum(np.abs(aligned.mean(axis=-2)) ** 2, axis=-1)
    return 1 - common / (np.sum(np.abs(aligned) ** 2, axis=-1).mean(axis=-1) + 1e-30)


def _lobes(arrival: _Arrival) -> _Lobes:
    """The best directions, of which no two give the same delays."""
    array = arrival.array
    step = min(arrival.wavelength_m / array.spacings_m.max() / 3, 0.2)
    least_step = 2 * math.pi / _MOST_DIRECTIONS if array.is_line else math.sqrt(4 * math.pi / _MOST_DIRECTIONS)
    directions = _everywhere(array, max(step, least_step))
    if step < least_step:  # there are too many lobes to try, so the arrival's shape first says where to look
        roughly = directions[_misfit(np.abs(arrival.aligned(directions))).argmin()]
        directions = _around(array, roughly[None], step, 40)[0]
    misfits = _misfit(arrival.aligned(directions))
    lobes = directions[_distinct(arrival, directions, misfits)]
    for zoom in range(_ZOOMS):
        near = _around(array, lobes, step / 2 ** (zoom + 1), 2)
        lobes = near[np.arange(len(near)), _misfit(arrival.aligned(near)).argmin(axis=1)]
    return arrival.weigh(lobes[_distinct(arrival, lobes, _misfit(arrival.aligned(lobes)))])


def _distinct(arrival: _Arrival, directions: np.ndarray, misfits: np.ndarray) -> list[int]:
    """The best few, each from a lobe of its own."""
    paths_m = directions @ arrival.array.centred_m.T
    left = np.argsort(misfits)[: 50 * _LOBES]
    chosen: list[int] = []
    while len(left) and len(chosen) < _LOBES:
        chosen.append(left[0])
        left = left[np.ptp(paths_m[left] - paths_m[left[0]], axis=1) > arrival.wavelength_m / 2]
    return chosen


def _everywhere(array: Array, step: float) -> np.ndarray:
    """Directions about `step` apart, on the side that the array faces."""
    if array.is_line:
        assert array.facing is not None
        angles = np.arange(0, math.pi + step, step)[:, None]
        return np.sin(angles) * array.facing + np.cos(angles) * np.cross(_pivot(array), array.facing)
    count = math.ceil(4 * math.pi / step**2)
    down = 1 - (2 * np.arange(count) + 1) / count
    around = math.pi * (3 - math.sqrt(5)) * np.arange(count)  # the golden angle spreads them evenly
    directions = np.c_[np.sqrt(1 - down**2) * np.cos(around), np.sqrt(1 - down**2) * np.sin(around), down]
    return directions if array.facing is None else directions[directions @ array.facing >= 0]


def _pivot(line: Array) -> np.ndarray:
    """The directions that a line is searched in lie around this axis."""
    return STARBOARD if line.is_upright_line else DOWN


def _tangents(array: Array, directions: np.ndarray) -> np.ndarray:
    """[direction, way, 3]: the ways in which each can move, which for all but a line are sideways and upwards."""
    if array.is_line:
        return np.cross(_pivot(array), directions)[:, None]
    bearings = np.arctan2(directions[:, 1], directions[:, 0])
    sideways = np.c_[-np.sin(bearings), np.cos(bearings), np.zeros_like(bearings)]
    return np.stack([sideways, np.cross(sideways, directions)], axis=1)


def _around(array: Array, directions: np.ndarray, step: float, steps: int) -> np.ndarray:
    """[direction, neighbour, 3], up to so many steps each way."""
    tangents = _tangents(array, directions)
    ways = tangents.shape[1]
    moves = step * (np.indices([2 * steps + 1] * ways).reshape(ways, -1).T - steps)
    near = directions[:, None] + moves @ tangents
    if array.facing is not None:
        near -= 2 * np.minimum(near @ array.facing, 0)[..., None] * array.facing
    return near / np.linalg.norm(near, axis=-1, keepdims=True)


def _described(array: Array, lobes: _Lobes) -> Direction:
    """The likeliest lobe. Its uncertainty is its own width, and the chance that another is the true one."""
    chances = lobes.chances
    best = int(chances.argmax())
    direction = lobes.directions[best]
    bearings, elevations = angles_deg(lobes.directions)
    widths_deg = _widths_deg(array, direction, lobes.error_m)
    sideways_deg = widths_deg[0] / max(math.hypot(*direction[:2]), 1e-6)
    bearing_sd = min(math.sqrt(sideways_deg**2 + chances @ _apart_deg(bearings, bearings[best]) ** 2), 180.0)
    elevation_sd = min(math.sqrt(widths_deg[-1] ** 2 + chances @ (elevations - elevations[best]) ** 2), 90.0)
    if array.is_upright_line:
        return Direction(elevation_deg=float(elevations[best]), elevation_sd_deg=elevation_sd)
    fields = {"bearing_deg": float(bearings[best]), "bearing_sd_deg": bearing_sd}
    if not array.is_line:
        fields |= {"elevation_deg": float(elevations[best]), "elevation_sd_deg": elevation_sd}
    if (facing := array.facing) is not None:
        bearing, elevation = angles_deg(direction - 2 * (direction @ facing) * facing)
        if math.hypot(*facing[:2]) > 0.01:
            fields["mirror_bearing_deg"] = float(bearing)
        if abs(facing[2]) > 0.01:
            fields["mirror_elevation_deg"] = float(elevation)
    return Direction(**fields)


def _widths_deg(array: Array, direction: np.ndarray, error_m: float) -> np.ndarray:
    """The standard deviation along each tangent, when each hydrophone's path has this error."""
    slopes = array.centred_m @ _tangents(array, direction[None])[0].T / error_m
    # Along a line, or in a flat array's own plane, the paths change only with the square of the angle.
    bending = np.linalg.norm(array.centred_m @ direction) / error_m / 2 + 1e-6
    return np.degrees(np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + bending * np.eye(slopes.shape[1])))))


def _apart_deg(bearings: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (bearings - other + 180) % 360 - 180
