"""Follows a path whose length changes smoothly."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

_ONE_STEP = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])
_WHITE_JERK = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])  # its effect in one step


class MotionFilter:
    """A Kalman filter of a position, its rate and its acceleration, which is driven by a random jerk.

    The position may be a phase or a delay, in any unit. Time is in steps, and counts from the present one.
    """

    def __init__(self, state: Sequence[float], deviations: Sequence[float], jerk: float) -> None:
        """`deviations` say how far off the first `state` may be, and `jerk` how far a step moves the acceleration."""
        self.state = np.array(state, float)
        self._covariance = np.diag(deviations) ** 2
        self._wander = jerk**2 * _WHITE_JERK
        self._states: list[np.ndarray] = []
        self._covariances: list[np.ndarray] = []

    def copy(self) -> MotionFilter:
        """One that goes on from here, and leaves this one as it is."""
        twin = copy.copy(self)
        twin._states = self._states.copy()
        twin._covariances = self._covariances.copy()
        return twin

    def position(self, steps: np.ndarray | float) -> np.ndarray:
        """The forecast for then."""
        return self.state[0] + steps * (self.state[1] + steps * (self.state[2] / 2))

    def variance(self, steps: float) -> float:
        """Of that forecast."""
        view = np.array([1, steps, steps**2 / 2])
        return float(view.dot(self._covariance).dot(view))

    def correct(self, steps: float, error: float, variance: float) -> np.ndarray:
        """Takes in a position that was measured then, as its excess over the forecast. Returns the state's change."""
        view = np.array([1, steps, steps**2 / 2])
        linked = self._covariance.dot(view)
        gain = linked / (view.dot(linked) + variance)
        change = gain * error
        self.state = self.state + change
        self._covariance = self._covariance - gain[:, None] * linked
        return change

    def advance(self) -> None:
        """Moves on by one step."""
        self._states.append(self.state)
        self._covariances.append(self._covariance)
        self.state = _ONE_STEP.dot(self.state)
        self._covariance = _ONE_STEP.dot(self._covariance).dot(_ONE_STEP.T) + self._wander

    def smoothed(self) -> np.ndarray:
        """The position at every step up to the present, given all the measurements (Rauch, Tung and Striebel)."""
        moved = _ONE_STEP @ np.array(self._covariances)
        gains = np.linalg.solve(moved @ _ONE_STEP.T + self._wander, moved)
        later = self.state
        positions = [later[0]]
        for state, gain in zip(reversed(self._states), gains[::-1]):
            later = state + (later - _ONE_STEP.dot(state)).dot(gain)
            positions.append(later[0])
        return np.array(positions[::-1])
