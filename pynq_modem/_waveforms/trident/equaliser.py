"""A blind equaliser for QPSK on several hydrophones, with a starting and a tracking mode.

Starting, it is a linear filter fitted to give a constant modulus, which needs no decisions and no carrier phase.
Once the eye is open it goes back to where it lost the signal and tracks: decision feedback, weights by least squares
with forgetting, and a phase-locked loop. If the eye closes, it starts again.
Its output may be turned by a multiple of 90 degrees, and be early or late by a few symbols.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform.tools import turned

from .decisions import OPEN, decide, distance
from .modulus import fit_modulus, spikes
from .tracker import Tracker

# In symbols. The starting mode first looks after _FIRST_TRY, about 12 for each weight. After each miss it waits for a
# third more, and it fits to at most _WINDOW.
_FIRST_TRY, _WAIT_SHARE, _WINDOW = 256, 1 / 3, 1024
# Misses in a row that end it: enough to fill the window, or fewer for a long filter that training has already failed.
_MOST_MISSES, _MOST_MISSES_TRAINED = 6, 2
_PHASE_WINDOW = np.hanning(65).astype(np.float32)  # symbols over which the starting mode averages the carrier


@dataclass(frozen=True)
class Equalised:
    """What the equaliser made of a packet."""

    symbols: np.ndarray  # zero where the equaliser never converged
    phases: np.ndarray  # of the carrier, in radians
    converged_at: int | None  # symbols it had seen when it last began to track


def equalise(
    samples: np.ndarray, reach: int, feedback: int, training: np.ndarray | None = None, erased: np.ndarray | None = None
) -> Equalised:
    """Equalise (channels, 2 x symbols) with `reach` symbols of filter each side and `feedback` past decisions.

    `training`, if given, holds the first symbols and takes the place of the first blind start. Symbols that are marked
    in `erased` come out as 0.
    """
    power = np.mean(samples.real**2 + samples.imag**2, axis=1, keepdims=True)
    padded = np.pad(samples * np.where(power > 0, power, 1) ** -0.5, ((0, 0), (2 * reach, 2 * reach)))
    windows = sliding_window_view(padded.astype(np.complex64), 4 * reach + 1, axis=1)[:, ::2].swapaxes(0, 1)
    count = len(windows)  # [symbol, channel, tap]
    kept = np.ones(count, bool) if erased is None else ~erased
    tracker = Tracker(np.ascontiguousarray(windows.reshape(count, -1)), feedback, kept)

    lost_at, converged_at = 0, None
    if training is not None:
        tracker.teach(0, training, np.zeros(len(training)))
        lost_at, converged_at = tracker.run(0, training), len(training)
    seen, weights, misses = lost_at + _FIRST_TRY, spikes(*windows.shape[1:]), 0
    while seen <= count and misses < (_MOST_MISSES if training is None else _MOST_MISSES_TRAINED):
        part = slice(max(lost_at, seen - _WINDOW), seen)
        weights, output = fit_modulus(tracker.inputs[part] * kept[part, None], weights)
        phases = _carrier_phases(output)
        output = turned(output, phases / (-2 * np.pi))
        if distance(output[kept[part]]) < OPEN:
            decisions = decide(output)
            lag = _strongest_lag(windows[part], turned(decisions, phases / (2 * np.pi)))
            tracker.teach(part.start, np.roll(decisions, lag), phases)
            reached = tracker.run(lost_at)
            if reached > seen or reached == count:
                lost_at, converged_at, seen, misses = reached, seen, reached + _FIRST_TRY, 0
                continue
        seen, misses = seen + round(_WAIT_SHARE * (seen - lost_at)), misses + 1
    return Equalised(tracker.symbols, tracker.phases, converged_at)


def _carrier_phases(symbols: np.ndarray) -> np.ndarray:
    """The fourth power of QPSK is a plain carrier."""
    squares = symbols * symbols
    carrier = np.convolve(-squares * squares / (np.abs(squares) + 1e-9), _PHASE_WINDOW, "same")
    return np.unwrap(np.angle(carrier).astype(float)) / 4


def _strongest_lag(windows: np.ndarray, decisions: np.ndarray) -> int:
    """Symbols from the filter's middle to the strongest path. Feedback works best with that path in the middle."""
    energy = np.sum(np.abs(np.einsum("s,sct->ct", decisions.conj(), windows[:, :, ::2])) ** 2, axis=0)
    return int(energy.argmax()) - len(energy) // 2
