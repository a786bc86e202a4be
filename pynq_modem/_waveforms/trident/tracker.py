"""The equaliser's tracking mode: decision feedback, least squares with forgetting, and a phase-locked loop."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pynq_modem.waveform.tools import Kernel

from .decisions import BLOCK, CLOSED, OPEN, RIDGE, UNIT, decide, distance

_MEMORY = 500  # symbols in the weights' time constant: about 4 for each weight of the longest filter
_PHASE_GAIN, _FREQUENCY_GAIN = 0.03, 0.0002  # critically damped; at the default keys 1 m/s^2 leaves it 1 degree behind
_DISTANCE_GAIN = 0.25  # for each block, so that one burst of errors does not close the eye
_LEAST_DISTANCE = 0.02  # that the decisions' sureness is worked out from
_DECAY = 1 - BLOCK / _MEMORY
# In the order of trident.c's Settings.
_SETTINGS = np.array([RIDGE, _DECAY, _PHASE_GAIN, _FREQUENCY_GAIN, OPEN, CLOSED, _DISTANCE_GAIN, _LEAST_DISTANCE])
_LEARN = Kernel("trident.c", "learn_symbols")
_EQUALISER = Kernel("trident.c", "feedback_equaliser")


class Tracker:
    """For complex64 [symbol, tap]. A symbol that is not `kept` was erased: it comes out as 0 and teaches nothing."""

    def __init__(self, inputs: np.ndarray, feedback: int, kept: np.ndarray) -> None:
        self.inputs, self._feedback, self._kept = inputs, feedback, kept
        self.symbols, self.phases = np.zeros(len(inputs), np.complex64), np.zeros(len(inputs))
        self._past = np.zeros(feedback + len(inputs), np.complex64)  # soft decisions, after `feedback` zeros
        self._size = inputs.shape[1] + feedback
        # Of the inputs, the past decisions and the wanted output. The kernels fill in only the lower triangle.
        self._moments = np.zeros((self._size + 1, self._size // 4 * 4 + 4), np.complex64)

    def teach(self, first: int, symbols: np.ndarray, phases: np.ndarray) -> None:
        """Forget everything, and learn from symbols that are known or were decided by the starting mode."""
        part = slice(first, first + len(symbols))
        self._past[self._feedback :][part], self.phases[part], self._moments[:] = symbols, phases, 0
        self._learn(part, symbols, 1)

    def run(self, start: int, known: np.ndarray | None = None) -> int:
        """Equalise from symbol `start` until the eye closes, and return where that was."""
        known = np.zeros(0, np.complex64) if known is None else known.astype(np.complex64)
        if _EQUALISER:
            given = (
                self.inputs,
                self.inputs.shape[1],
                self._feedback,
                self._kept.view(np.uint8),
                start,
                len(self.inputs),
            )
            model = self._moments, self._moments.shape[1], np.empty_like(self._moments)
            results = self._past, self.symbols, self.phases
            return int(_EQUALISER(*given, known, len(known), _SETTINGS, *model, *results))
        loop, error = np.array([self.phases[start], 0]), OPEN
        for first in range(start, len(self.inputs), BLOCK):
            part = slice(first, min(first + BLOCK, len(self.inputs)))
            self._track(part, loop, 2 * UNIT / max(error, _LEAST_DISTANCE), known[part])
            error += _DISTANCE_GAIN * (distance(self.symbols[part][self._kept[part]]) - error)
            if not error <= CLOSED:
                return first
            if part.stop > len(known):
                self._learn(part, decide(self.symbols[part]), _DECAY)
        return len(self.inputs)

    def _track(self, part: slice, loop: np.ndarray, sureness: float, known: np.ndarray) -> None:
        """One block, with new weights. `loop` holds the phase and the frequency."""
        inputs, past, size, taps = self.inputs[part], self._past[part.start :], self._size, self._feedback
        ridge = (RIDGE * float(self._moments[size, size].real) + 1e-20) * np.eye(size)
        weights = np.linalg.solve(self._moments[:size, :size] + ridge, self._moments[:size, size])
        (phase, frequency), kept = loop.tolist(), self._kept[part].tolist()
        for k, forward in enumerate((inputs @ weights[:-taps]).tolist()):
            turned = forward * cmath.rect(kept[k], -phase)
            y = turned + kept[k] * complex(weights[-taps:].dot(past[k : k + taps]))
            # A doubtful decision is fed back weakly, so that one error does not breed more.
            soft = UNIT * complex(math.tanh(sureness * y.real), math.tanh(sureness * y.imag))
            past[k + taps] = soft = complex(known[k]) if k < len(known) else soft
            self.symbols[part.start + k], self.phases[part.start + k] = y, phase
            error = (turned * (soft - y).conjugate()).imag
            frequency += _FREQUENCY_GAIN * error
            phase += frequency + _PHASE_GAIN * error
        loop[:] = phase, frequency

    def _learn(self, part: slice, wanted: np.ndarray, decay: float) -> None:
        inputs, past, kept = self.inputs[part], self._past[part.start :], self._kept[part]
        if _LEARN:
            given = inputs, inputs.shape[1], past, self._feedback, self.phases[part], wanted, kept.view(np.uint8)
            _LEARN(*given, len(inputs), decay, self._moments, self._moments.shape[1])
            return
        earlier = past[np.arange(len(inputs))[:, None] + np.arange(self._feedback)]
        rows = np.hstack([inputs * np.exp(-1j * self.phases[part, None]), earlier, wanted[:, None]])[kept]
        self._moments *= decay
        self._moments[:, : self._size + 1] += rows.conj().T @ rows
