"""Follows the receiver's motion through a packet, by the phase of its known symbols.

A path that shortens by one wavelength turns the carrier by one cycle and brings the symbols that much sooner, so the
phase gives the timing too. A Kalman filter keeps the phase, its rate and its acceleration. Each stretch is resampled
along the filter's forecast, equalised and measured. A backward pass then smooths the whole course.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynq_modem.waveform import SOUND_MPS
from pynq_modem.waveform.tools import MotionFilter, dots, energies

from .channel import EARLY_TAPS
from .convolutions import WINDOW
from .equaliser import LINEAR_BEFORE, LINEAR_BLOCK, LinearEqualiser
from .layout import Layout
from .preamble import PREAMBLE
from .timing import Bends, Timing

MOST_ACCELERATION_MPS2 = 1.0
# How fast the acceleration wanders, in m^2/s^5. Heave of 1 m/s^2 with a period of 4 s changes it by 0.8 m/s^2 in 0.5 s.
_JERK_DENSITY = 2.0
_STEP_S = 0.012  # between measurements, at most. A stretch is 4 of them, in which 1 m/s^2 moves a path by 1 mm.
_STEPS_PER_STRETCH = 4
_SHORTEST_STEP = 64  # symbols
_CELL = 16  # symbols: the shortest run of known ones
_LEAST_VARIANCE = 0.02**2  # of a measured phase: what the echoes' own changes add, however strong the signal
_FIRST_PHASE, _FIRST_RATE = 0.5, 1e-3  # how far off the lead-in may have left them, in radians and radians a symbol


def follow(
    baseband: np.ndarray,
    gains: np.ndarray,
    timing: Timing,
    equaliser: LinearEqualiser,
    layout: Layout,
    symbol_rate_hz: float,
) -> Timing:
    """`timing`, bent to the course that the packet took."""
    step = int(np.clip(2 ** int(np.log2(_STEP_S * symbol_rate_hz)), _SHORTEST_STEP, LINEAR_BLOCK // _STEPS_PER_STRETCH))
    radians_per_symbol = 2 * np.pi * timing.cycles_per_symbol
    course = _first_course(step, step / symbol_rate_hz, radians_per_symbol * symbol_rate_hz / SOUND_MPS)
    stretch, start = _STEPS_PER_STRETCH * step, len(PREAMBLE)
    known = np.r_[layout.known[start:], np.zeros((start - len(layout.known)) % stretch, np.complex64)]
    counts = energies(known, step)
    # Where each step's known symbols lie, in steps from its middle.
    cells = energies(known, _CELL).reshape(len(counts), -1)
    offsets = np.sum(cells * ((np.arange(step // _CELL) + 0.5) * _CELL / step - 0.5), axis=1) / np.maximum(counts, 1)
    before = LINEAR_BEFORE + EARLY_TAPS  # symbols by which a window begins ahead of its stretch
    nearby = np.arange(-before // step - 1, (WINDOW - before) // step + 1)  # the steps in it

    for first in range(0, len(known), stretch):
        steps = range(first // step, first // step + _STEPS_PER_STRETCH)
        forecast = course.copy()
        if counts[steps].any():
            bends = Bends(start + first + (nearby[0] + 0.5) * step, step, course.position(nearby) / radians_per_symbol)
            length = before + min(stretch, len(layout.known) - start - first) + equaliser.reach
            window = replace(timing, bends=bends).read(baseband, gains, start + first - before, length)
            symbols = equaliser.stretch(window)[:stretch]
            totals = dots(symbols, known[first : first + stretch], step).tolist()
            powers = np.sum(energies(symbols, _CELL).reshape(len(steps), -1) * cells[steps] / _CELL, axis=1).tolist()
        for number, at in enumerate(steps):
            if count := round(float(counts[at])):
                offset, signal = float(offsets[at]), abs(totals[number]) ** 2 / count + 1e-20
                variance = (max(powers[number] - signal, 0) + 1e-12) / (2 * count * signal) + _LEAST_VARIANCE
                error = forecast.position(number + offset) + np.angle(totals[number]) - course.position(offset)
                course.correct(offset, (error + np.pi) % (2 * np.pi) - np.pi, variance)  # it is known within a cycle
            course.advance()
    phases = course.smoothed()[: -(-(len(layout.known) - start) // step) + 1]
    return replace(timing, bends=Bends(start + step / 2, step, phases / radians_per_symbol))


def _first_course(step: int, step_s: float, radians_per_m: float) -> MotionFilter:
    """In radians, at the middle of the first step."""
    acceleration = MOST_ACCELERATION_MPS2 * radians_per_m * step_s**2
    jerk = radians_per_m * np.sqrt(_JERK_DENSITY * step_s**5)
    return MotionFilter([0, 0, 0], [_FIRST_PHASE, _FIRST_RATE * step, acceleration], jerk)
