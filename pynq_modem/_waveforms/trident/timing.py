"""Symbol timing by a polyphase matched filter in a proportional-integral loop.

The input has two samples a symbol. The filter's 8 branches give 16 possible strobes a symbol, and the loop picks one.
Times are in symbols from the first input sample.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem.waveform.tools import Kernel, energies, interpolate, root_raised_cosine

ROLLOFF = 0.5
DETECTORS = ("gardner", "zero-crossing")
BRANCHES, TAPS = 8, 97
_STROBES = 2 * BRANCHES
_DAMPING = 1.0
_TIMING_LOOP = Kernel("trident.c", "timing_loop")

_PULSE = root_raised_cosine((np.arange(TAPS) - TAPS // 2) / _STROBES, ROLLOFF)
# [branch, tap], with zeros that make 16 taps. Branch m looks m/8 of a sample later, so its taps lie that much earlier
# on the pulse.
_BANK = np.ascontiguousarray(np.pad(_PULSE / 2, (15, 16)).reshape(-1, BRANCHES).T[::-1], np.float32)


def filter_bank(samples: np.ndarray) -> np.ndarray:
    """The matched filter at every strobe, for (channels, samples), so that several loops can pick from it."""
    return interpolate(samples.astype(np.complex64, copy=False), np.arange(0, samples.shape[1], 1 / BRANCHES), _BANK)


def timing_errors(filtered: np.ndarray, detector: str) -> np.ndarray:
    """What the detector says at every strobe, scaled to symbols by which that strobe is early."""
    total = np.zeros(filtered.shape[1], np.float32)
    for row, (energy,) in zip(filtered, energies(filtered, filtered.shape[1]).tolist()):
        power = energy / len(row) / (1 - ROLLOFF / 4) or 1
        parts = np.concatenate([np.zeros(_STROBES, np.complex64), row]).view(np.float32)
        ends, level = (parts, power) if detector == "gardner" else (np.sign(parts), power**0.5)
        errors = parts[2 * BRANCHES : -2 * BRANCHES] * (ends[: -2 * _STROBES] - ends[2 * _STROBES :])
        total += (errors[::2] + errors[1::2]) * np.float32(1 / (level * len(filtered) * detector_gain(detector)))
    return total


@lru_cache
def detector_gain(detector: str) -> float:
    """The slope of the detector's S-curve, for QPSK of power 1."""
    response = np.convolve(_PULSE, _PULSE) / _STROBES
    early = np.pad(response, (_STROBES + 1, _STROBES - 1))  # a symbol, seen by strobes 1/16 early
    now, middle, before = (np.roll(early, shift)[::_STROBES] for shift in (0, BRANCHES, _STROBES))
    if detector == "gardner":
        return float(middle @ (before - now)) * _STROBES
    return float(np.sqrt(2) * (middle[before.argmax()] - middle[now.argmax()])) * _STROBES


def follow(errors: np.ndarray, count: int, bandwidth: float, start: float, period: float = 1.0) -> np.ndarray:
    """The times of `count` symbols. `bandwidth` is the loop's noise bandwidth over the symbol rate."""
    theta = bandwidth / (_DAMPING + 1 / (4 * _DAMPING))
    scale = 1 + 2 * _DAMPING * theta + theta**2
    proportional, integral = 4 * _DAMPING * theta / scale, 4 * theta**2 / scale
    if _TIMING_LOOP:
        out = np.empty(count)
        _TIMING_LOOP(errors, len(errors), count, proportional, integral, start, period, out)
        return out
    table, times, time = errors.tolist(), [], start
    for _ in range(count):
        times.append(time)
        strobe = round(time * _STROBES)  # the input sample, and in its low three bits the branch
        error = table[strobe] if 0 <= strobe < len(table) else 0.0
        period += integral * error
        time += period + proportional * error
    return np.array(times)


def strobe(filtered: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Two outputs a symbol: at each time, and half a symbol later."""
    at = (np.rint(times * _STROBES).astype(np.intp)[:, None] + [0, BRANCHES]).ravel()
    return filtered.take(at, axis=1, mode="clip") * ((at >= 0) & (at < filtered.shape[1]))
