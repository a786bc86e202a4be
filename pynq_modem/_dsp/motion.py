"""Follows a path whose length changes smoothly.

It works on plain floats, as NumPy's calls on such small matrices would cost ten times as much.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_Triple = tuple[float, float, float]  # of a position, its rate and its acceleration
_Covariance = tuple[float, float, float, float, float, float]  # the upper triangle, row by row


class _Correction(NamedTuple):
    """What the backward pass needs of a measurement."""

    steps: float
    gain: _Triple
    surprise: float  # its error over that error's variance


class _Step(NamedTuple):
    """The position before a step's measurements, its covariance with the whole state, and those measurements."""

    position: float
    linked: _Triple
    corrections: tuple[_Correction, ...]


class MotionFilter:
    """A Kalman filter of a position, its rate and its acceleration, which is driven by a random jerk.

    The position may be a phase or a delay, in any unit. Time is in steps, and counts from the present one.
    """

    def __init__(self, state: Sequence[float], deviations: Sequence[float], jerk: float) -> None:
        """`deviations` say how far off the first `state` may be, and `jerk` how far a step moves the acceleration."""
        self.state: Sequence[float] = [float(value) for value in state]
        pp, rr, aa = (float(deviation) ** 2 for deviation in deviations)
        self._covariance: _Covariance = pp, 0.0, 0.0, rr, 0.0, aa
        self._wander = float(jerk) ** 2
        self._steps = [_Step(self.state[0], self._covariance[:3], ())]

    def copy(self) -> MotionFilter:
        """One that goes on from here, and leaves this one as it is."""
        twin = copy.copy(self)
        twin._steps = self._steps.copy()
        return twin

    @property
    def numbers(self) -> np.ndarray:
        """For a kernel to go on with: the state, its covariance's upper triangle, and the jerk's variance."""
        return np.array([*self.state, *self._covariance, self._wander])

    @numbers.setter
    def numbers(self, numbers: np.ndarray) -> None:
        values = numbers.tolist()
        self.state = values[:3]
        self._covariance = tuple(values[3:9])

    def position(self, steps: Any) -> Any:
        """The forecast for then: a number, or an array of them."""
        position, rate, acceleration = self.state
        return position + steps * (rate + steps * (acceleration / 2))

    def variance(self, steps: float) -> float:
        """Of that forecast."""
        return _seen(self._linked(steps), steps)

    def correct(self, steps: float, error: float, variance: float) -> np.ndarray:
        """Takes in a position that was measured then, as its excess over the forecast. Returns the state's change."""
        p, r, a = linked = self._linked(steps)
        precision = 1 / (_seen(linked, steps) + variance)
        gp, gr, ga = gain = p * precision, r * precision, a * precision
        change = gp * error, gr * error, ga * error
        self.state = [value + more for value, more in zip(self.state, change)]
        pp, pr, pa, rr, ra, aa = self._covariance
        self._covariance = pp - gp * p, pr - gp * r, pa - gp * a, rr - gr * r, ra - gr * a, aa - ga * a
        position, before, corrections = self._steps[-1]
        self._steps[-1] = _Step(position, before, (*corrections, _Correction(steps, gain, error * precision)))
        return np.array(change)

    def advance(self) -> None:
        """Moves on by one step. The fractions of `wander` are the effect of a white jerk."""
        position, rate, acceleration = self.state
        self.state = position + rate + acceleration / 2, rate + acceleration, acceleration
        _, _, _, rr, ra, aa = self._covariance
        _, r, a = linked = self._linked(1.0)
        wander = self._wander
        first_row = _seen(linked, 1.0) + wander / 20, r + a + wander / 8, a + wander / 6
        self._covariance = *first_row, rr + 2 * ra + aa + wander / 3, ra + aa + wander / 2, aa + wander
        self._steps.append(_Step(self.state[0], first_row, ()))

    def smoothed(self) -> np.ndarray:
        """The position at every step up to the present, given all the measurements (Bryson, Frazier and Bierman)."""
        positions = []
        p = r = a = 0.0  # the pull of the later measurements on each part of the state
        for position, (pp, pr, pa), corrections in reversed(self._steps):
            for steps, (gp, gr, ga), surprise in reversed(corrections):
                pull = surprise - gp * p - gr * r - ga * a
                p += pull
                r += pull * steps
                a += pull * steps * steps / 2
            positions.append(position + pp * p + pr * r + pa * a)
            a += r + p / 2
            r += p
        return np.array(positions[::-1])

    def _linked(self, steps: float) -> _Triple:
        """The covariance of the state with the position then."""
        pp, pr, pa, rr, ra, aa = self._covariance
        half = steps * steps / 2
        return pp + pr * steps + pa * half, pr + rr * steps + ra * half, pa + ra * steps + aa * half


def _seen(state: _Triple, steps: float) -> float:
    return state[0] + steps * (state[1] + steps * state[2] / 2)
