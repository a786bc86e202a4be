"""A position from ranges to anchors and a depth.

The ranges come one at a time while the vehicle moves, so its velocity is fitted too, and older ranges count for less.

The fit takes the last three ranges to each anchor. An echo's path is longer than the direct one, so the fit may leave
out ranges that are too long: one, two, or all from one anchor if three others remain.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..neighbours import Range
from ..settings import Anchor

_SPEED_MPS, _ACCELERATION_MPS2 = 2.0, 0.05  # what a vehicle is expected to do, as standard deviations
_SIGMAS_95 = 2.45  # along the worst direction, in two dimensions
_POOR_DILUTION = 5.0
_DISTINCT = 9.0  # in chi-square: a solution that is worse by more than this is ruled out


@dataclass(frozen=True)
class Position:
    """A modem's place in the anchors' frame, from `Link.position`. `depth_m` is the depth that you gave.

    - `error_m` is the radius that holds the true place 95% of the time. It assumes ranges good to 4 cm or to half the
      band's resolution, and an acceleration of 0.05 m/s², so it grows quickly with the cycle's length.
    - `time_s` is when the vehicle was there: the time of the newest range.
    - `anchors` are those whose ranges were used, and `rejected` those with a range that was left out as an echo.
    - `warning` is None, or says what is wrong: the anchors lie nearly in one line, a second place fits as well, or the
      ranges disagree.
    """

    x_m: float
    y_m: float
    depth_m: float
    error_m: float
    time_s: float
    anchors: tuple[int, ...]
    rejected: tuple[int, ...]
    warning: str | None

    def to_dict(self) -> dict[str, Any]:
        """As the route gives it."""
        return {key: round(value, 3) if isinstance(value, float) else value for key, value in asdict(self).items()}


@dataclass(frozen=True)
class _Fit:
    state: np.ndarray  # x, y and their rates
    chi_square: float
    error_m: float
    excess_m: np.ndarray  # of every range over the fitted one
    used: np.ndarray

    @property
    def consistent(self) -> bool:
        from scipy.special import chdtri

        return bool(self.chi_square < chdtri(max(self.used.sum() - 2, 1), 0.001))

    def distance_m(self, other: _Fit) -> float:
        return float(np.linalg.norm(self.state[:2] - other.state[:2]))


class _Problem:
    def __init__(self, ranges: Sequence[Range], anchors: Mapping[int, Anchor], depth_m: float, sigma_m: float) -> None:
        self.addresses = np.array([one.address for one in ranges])
        self.time_s = max(one.time_s for one in ranges)
        self._age_s = self.time_s - np.array([one.time_s for one in ranges])
        self._range_m = np.array([one.range_m for one in ranges])
        places = np.array([anchors[one.address] for one in ranges], float)
        self._anchor_m, self._below_m = places[:, :2], places[:, 2] - depth_m
        self._sigma_m = np.hypot(sigma_m, _ACCELERATION_MPS2 * self._age_s**2 / 2)

    def fits(self, used: np.ndarray) -> list[_Fit]:
        """The best from each side of the line that the anchors lie nearest to, as the two sides may fit alike."""
        centre_m = self._anchor_m[used].mean(axis=0)
        across = np.linalg.svd(self._anchor_m[used] - centre_m)[2][-1] * max(self._range_m[used].mean(), 1)
        return sorted((self._fit(used, centre_m + side * across) for side in (1, -1)), key=lambda fit: fit.chi_square)

    def suspects(self) -> list[np.ndarray]:
        """What an echo may have spoilt: one range, two, or all from one anchor. Three anchors must remain."""
        count = len(self.addresses)
        few = [*itertools.combinations(range(count), 1), *itertools.combinations(range(count), 2)]
        masks = [self.addresses != address for address in set(self.addresses.tolist())]
        masks += [~np.isin(range(count), each) for each in few if len(each) == 1 or count <= 12]
        return [mask for mask in masks if len(set(self.addresses[mask].tolist())) >= 3]

    def dilution(self, fit: _Fit) -> float:
        """How many metres of position one metre of error in each anchor's range makes."""
        _, first = np.unique(self.addresses[fit.used], return_index=True)
        directions = self._model(np.r_[fit.state[:2], 0, 0])[1][fit.used][first, :2]
        return float(1 / max(np.linalg.svd(directions)[1][-1], 1e-6))

    def _model(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ranges that a state gives, and their derivatives."""
        away_m = state[:2] - self._age_s[:, None] * state[2:] - self._anchor_m
        range_m = np.sqrt(np.sum(away_m**2, axis=1) + self._below_m**2 + 1e-9)
        direction = away_m / range_m[:, None]
        return range_m, np.c_[direction, -self._age_s[:, None] * direction]

    def _fit(self, used: np.ndarray, start_m: np.ndarray) -> _Fit:
        from scipy.optimize import least_squares

        prior = np.eye(4)[2:] / _SPEED_MPS

        def residuals(state: np.ndarray) -> np.ndarray:
            return np.r_[((self._model(state)[0] - self._range_m) / self._sigma_m)[used], prior @ state]

        def derivatives(state: np.ndarray) -> np.ndarray:
            return np.r_[(self._model(state)[1] / self._sigma_m[:, None])[used], prior]

        found = least_squares(residuals, np.r_[start_m, 0, 0], derivatives, method="lm", max_nfev=60)
        covariance = np.linalg.inv(found.jac.T @ found.jac + 1e-8 * np.eye(4))
        error_m = _SIGMAS_95 * float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]))
        return _Fit(found.x, 2 * found.cost, error_m, self._range_m - self._model(found.x)[0], used)


def locate(ranges: Sequence[Range], anchors: Mapping[int, Anchor], depth_m: float, sigma_m: float) -> Position:
    """`ranges` are to three or more anchors, and each is good to `sigma_m` unless it came by an echo."""
    problem, warnings = _Problem(ranges, anchors, depth_m, sigma_m), []
    fits = problem.fits(np.ones(len(ranges), bool))
    fits = fits if fits[0].consistent else _without_echoes(problem) or fits
    best = fits[0]
    error_m = best.error_m
    if not best.consistent:
        error_m *= float(np.sqrt(best.chi_square))
        warnings.append("The ranges disagree. Check the anchors' places, the depth and the sound speed.")
    rivals = [fit for fit in fits if _cost(fit) < _cost(best) + _DISTINCT and fit.distance_m(best) > best.error_m]
    if rivals:
        error_m = max(error_m, *(fit.distance_m(best) + fit.error_m for fit in rivals))
        x_m, y_m = rivals[0].state[:2]
        warnings.append(f"The ranges also fit ({x_m:.1f}, {y_m:.1f}). Add an anchor, away from the line of the others.")
    if (dilution := problem.dilution(best)) > _POOR_DILUTION:
        warnings.append(
            f"From here the anchors lie nearly in one line, which multiplies errors by {min(dilution, 999):.0f}. "
            "Spread them around the vehicle."
        )
    x_m, y_m = best.state[:2].tolist()
    used, rejected = (tuple(sorted(set(problem.addresses[mask].tolist()))) for mask in (best.used, ~best.used))
    return Position(x_m, y_m, depth_m, error_m, problem.time_s, used, rejected, " ".join(warnings) or None)


def _without_echoes(problem: _Problem) -> list[_Fit]:
    """The fits that agree once some ranges are left out. An echo's way is always the longer, so those must be too."""
    fits = (fit for used in problem.suspects() for fit in problem.fits(used))
    return sorted((fit for fit in fits if fit.consistent and (fit.excess_m[~fit.used] > 0).all()), key=_cost)


def _cost(fit: _Fit) -> float:
    """Each range that is left out must buy a clearly better fit."""
    return fit.chi_square + 4 * float((~fit.used).sum())
