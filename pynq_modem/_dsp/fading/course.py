"""Follows the motion that all echoes share, when none of them holds still.

A response that was learnt at a packet's start soon says nothing of the phase. So each look is compared with the few
before it, and a Kalman filter keeps what they have in common.
"""

from __future__ import annotations

import cmath
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._packet import SOUND_MPS
from ..motion import MotionFilter
from ..spectra import add_scaled
from .channel import TapGrid
from .looks import Looks

_STRETCH = 4  # blocks that are read along one forecast
_MEMORY = 0.6  # the share of the earlier looks that is kept at each new one
_WANDER = 0.2  # radians: what the echoes' own changes add to a measured phase
_USUAL_TAPS = 30  # that count in a look
_FIRST_RATE = 0.3  # radians a block, by which a packet's start may have misjudged the speed
_ACCELERATION_MPS2 = 1.0
_JERK_DENSITY = 0.5  # in m^2/s^5: how fast that wanders


@dataclass(frozen=True, eq=False)
class Bends:
    """How many samples `sooner` than at a steady speed some samples came. Straight lines join them."""

    first: float  # sample
    step: float
    sooner: np.ndarray  # two or more

    @property
    def slope(self) -> float:
        """From the first to the last."""
        return float(self.sooner[-1] - self.sooner[0]) / (self.step * (len(self.sooner) - 1))

    def at(self, samples: np.ndarray | float) -> np.ndarray:
        """How much sooner those came."""
        return np.interp(samples, self.first + self.step * np.arange(len(self.sooner)), self.sooner)


STEADY = Bends(0, 1, np.zeros(2))
Reader = Callable[[Bends, int, int], np.ndarray]  # [hydrophone, sample] along a course: so many, from a first


def follow_fading(
    read: Reader, known: np.ndarray, start: int, grid: TapGrid, carrier_hz: float, rate_hz: float
) -> Bends:
    """The course that a packet took, from the sample `start` on. It must begin there with a run of known samples."""
    radians_per_sample = 2 * np.pi * carrier_hz / rate_hz
    course = _first_course(grid.block / rate_hz, 2 * np.pi * carrier_hz / SOUND_MPS)
    nearby = np.arange(-1 - grid.early // grid.block, _STRETCH + grid.taps // grid.block + 2)
    recent = np.zeros(0, np.complex64)
    for first in range(start, len(known), _STRETCH * grid.block):
        part = known[first : first + _STRETCH * grid.block]
        forecast = course.copy()
        bends = Bends(first + nearby[0] * grid.block, grid.block, course.position(nearby) / radians_per_sample)
        looks = [Looks.at(row, part, grid) for row in read(bends, first - grid.early, grid.heard_length(len(part)))]
        if first == start:
            weights = np.concatenate([_weights(each) for each in looks])
            used = np.flatnonzero(weights)
        taps = np.concatenate([each.taps for each in looks], axis=1).take(used, axis=1) * weights[used]
        blocks = looks[0].times.astype(int).tolist()
        for block in range(_STRETCH):
            if block in blocks:
                number = blocks.index(block)
                time = float(looks[0].times[number])
                turn = cmath.phase(np.vdot(recent, taps[number])) if recent.size else 0.0
                error = forecast.position(time) + turn - course.position(time - block)
                course.correct(time - block, (error + np.pi) % (2 * np.pi) - np.pi, _doubt(recent, taps[number]))
                look = taps[number] * np.complex64(cmath.rect(1, -turn))
                recent = add_scaled(look, _MEMORY, recent) if recent.size else look
            course.advance()
    phases = course.smoothed()[: -(-(len(known) - start) // grid.block) + 1]
    return Bends(start, grid.block, (phases - phases[0]) / radians_per_sample)


def _first_course(block_s: float, radians_per_m: float) -> MotionFilter:
    """In radians, at the start of the first block."""
    acceleration = _ACCELERATION_MPS2 * radians_per_m * block_s**2
    jerk = radians_per_m * np.sqrt(_JERK_DENSITY * block_s**5)
    return MotionFilter([0, 0, 0], [_WANDER, _FIRST_RATE, acceleration], jerk)


def _weights(looks: Looks) -> np.ndarray:
    """For each tap. Echoes fade, and drift to their neighbours, so those count too."""
    profile = np.convolve(looks.profile(), [0.1, 0.2, 0.4, 0.2, 0.1], "same")
    noise = looks.noise.mean()
    return np.sqrt(profile / (profile + 4 * noise) / noise).astype(np.float32)


def _doubt(recent: np.ndarray, look: np.ndarray) -> float:
    """The variance of the phase between them: what they do not share is spread over many taps."""
    if not recent.size:
        return _WANDER**2
    shared = abs(complex(np.vdot(recent, look))) ** 2 + 1e-30
    unshared = float(np.vdot(recent, recent).real) * float(np.vdot(look, look).real) + 1e-20 - shared
    return max(unshared, 0) / (2 * _USUAL_TAPS * shared) + _WANDER**2
