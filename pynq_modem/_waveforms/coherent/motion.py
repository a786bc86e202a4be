"""Follows the receiver's motion through a packet, by the phase of its known symbols.

A path that shortens by one wavelength turns the carrier by one cycle and brings the symbols that much sooner, so the
phase gives the timing too. A Kalman filter keeps the phase, its rate and its acceleration. Each stretch is resampled
along the filter's forecast, equalised and measured. A backward pass then smooths the whole course.
"""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from pynq_modem.waveform import SOUND_MPS
from pynq_modem.waveform.tools import Bends, Kernel, MotionFilter, dots, energies

from .channel import WIDEST
from .equaliser import LINEAR_BLOCK, WINDOW, LinearEqualiser
from .layout import Layout
from .preamble import PREAMBLE
from .timing import Timing

MOST_ACCELERATION_MPS2 = 1.0
# How fast the acceleration wanders, in m^2/s^5. Heave of 1 m/s^2 with a period of 4 s changes it by 0.8 m/s^2 in 0.5 s.
_JERK_DENSITY = 2.0
_STEP_S = 0.012  # between measurements, at most. A stretch is 4 of them, in which 1 m/s^2 moves a path by 1 mm.
_STEPS_PER_STRETCH = 4
_SHORTEST_STEP = 64  # symbols
_CELL = 16  # symbols: the shortest run of known ones
_LEAST_VARIANCE = 0.02**2  # of a measured phase: what the echoes' own changes add, however strong the signal
_FIRST_PHASE = 0.5  # radians by which the lead-in may have left it off
_FIRST_RATE = 1e-3  # and radians a symbol
_START = len(PREAMBLE)

_APPLY_FILTERS = Kernel("channel.c", "apply_filters")
_FOLLOW_PHASES = Kernel("coherent_motion.c", "follow_phases")


def follow_motion(
    baseband: np.ndarray,
    gains: np.ndarray,
    timing: Timing,
    equaliser: LinearEqualiser,
    layout: Layout,
    symbol_rate_hz: float,
) -> Timing:
    """`timing`, bent to the course that the packet took."""
    step = min(max(2 ** int(np.log2(_STEP_S * symbol_rate_hz)), _SHORTEST_STEP), LINEAR_BLOCK // _STEPS_PER_STRETCH)
    radians_per_symbol = 2 * np.pi * timing.cycles_per_symbol
    course = _first_course(step, step / symbol_rate_hz, radians_per_symbol * symbol_rate_hz / SOUND_MPS)
    padding = np.zeros((_START - len(layout.known)) % (_STEPS_PER_STRETCH * step), np.complex64)
    known = np.concatenate([layout.known[_START:], padding])
    cells = energies(known, _CELL).reshape(-1, step // _CELL)
    if _FOLLOW_PHASES and _APPLY_FILTERS:
        phases = np.empty(len(cells) + 1)
        room = np.empty((len(baseband), WINDOW), np.complex64)
        tools = *timing.reader(baseband, gains), _APPLY_FILTERS, equaliser.filters, equaliser.reach
        _FOLLOW_PHASES(*tools, known, cells, _START, step, len(cells), course.numbers, room, phases)
    else:
        phases = _follow_phases(baseband, gains, timing, equaliser, known, cells, course)
    steps = -(-(len(layout.known) - _START) // step)
    return replace(timing, bends=Bends(_START + step / 2, step, phases[: steps + 1] / radians_per_symbol))


def _follow_phases(
    baseband: np.ndarray,
    gains: np.ndarray,
    timing: Timing,
    equaliser: LinearEqualiser,
    known: np.ndarray,
    cells: np.ndarray,
    course: MotionFilter,
) -> np.ndarray:
    """At the middle of each step, and of one more. `cells` [step, cell] is the energy of the `known` symbols."""
    step = cells.shape[1] * _CELL
    stretch = _STEPS_PER_STRETCH * step
    radians_per_symbol = 2 * np.pi * timing.cycles_per_symbol
    counts = cells.sum(axis=1)
    # Where each step's known symbols lie, in steps from its middle.
    offsets = cells @ ((np.arange(step // _CELL) + 0.5) * _CELL / step - 0.5) / np.maximum(counts, 1)
    nearby = np.arange(-WIDEST.early // step - 1, (stretch + WIDEST.taps) // step + 1)  # the steps that a stretch needs

    for first in range(0, len(known), stretch):
        steps = slice(first // step, first // step + _STEPS_PER_STRETCH)
        forecast = course.copy()
        if len(seen := cells[steps].ravel().nonzero()[0]):
            # Only the part that holds known symbols is read.
            low = _CELL * int(seen[0])
            high = _CELL * (int(seen[-1]) + 1)
            sooner = course.position(nearby) / radians_per_symbol
            bends = Bends(_START + first + (nearby[0] + 0.5) * step, step, sooner)
            span = _START + first + low - WIDEST.early, WIDEST.early + high - low + equaliser.reach
            heard = replace(timing, bends=bends).read(baseband, gains, *span)
            symbols = np.zeros(stretch, np.complex64)
            symbols[low:high] = equaliser.stretch(heard)[: high - low]
            totals = dots(symbols, known[first : first + stretch], step).tolist()
            powers = (energies(symbols, _CELL).reshape(_STEPS_PER_STRETCH, -1) * cells[steps]).sum(axis=1).tolist()
        for number, (count, offset) in enumerate(zip(counts[steps].tolist(), offsets[steps].tolist())):
            if count:
                signal = abs(totals[number]) ** 2 / count + 1e-20
                variance = (max(powers[number] / _CELL - signal, 0) + 1e-12) / (2 * count * signal) + _LEAST_VARIANCE
                error = forecast.position(number + offset) + cmath.phase(totals[number]) - course.position(offset)
                course.correct(offset, (error + np.pi) % (2 * np.pi) - np.pi, variance)  # it is known within a cycle
            course.advance()
    return course.smoothed()


def _first_course(step: int, step_s: float, radians_per_m: float) -> MotionFilter:
    """In radians, at the middle of the first step."""
    acceleration = MOST_ACCELERATION_MPS2 * radians_per_m * step_s**2
    jerk = radians_per_m * np.sqrt(_JERK_DENSITY * step_s**5)
    return MotionFilter([0, 0, 0], [_FIRST_PHASE, _FIRST_RATE * step, acceleration], jerk)
