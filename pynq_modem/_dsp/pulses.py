"""Root-raised-cosine pulses: symbols onto a carrier, and back out of baseband, at any sample rate."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .resample import interpolate, turned

HALF_SPAN = 8  # symbols of pulse on each side of its centre
_SHAPING_PHASES = 1920  # exact at most whole numbers of samples a symbol, and right to -70 dB at any other
_MATCHING_PHASES = 128


def root_raised_cosine(t_symbols: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse at times given in symbols. Its energy over one symbol period is 1."""
    t = np.asarray(t_symbols, float)
    # The inverse transform of the flat middle and of each sloping edge: no 0/0 to treat apart.
    upper = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    lower = np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * (upper + lower)


def shaped_duration_s(symbols: int, symbol_rate_hz: float) -> float:
    """How long `shape` makes this many symbols, with both tails of the pulse."""
    return (symbols + 2 * HALF_SPAN) / symbol_rate_hz


def shape(symbols: np.ndarray, symbol_rate_hz: float, rolloff: float, carrier_hz: float, rate_hz: float) -> np.ndarray:
    """Real samples of the symbols on a carrier. Symbol i peaks (i + HALF_SPAN) periods after the first sample.

    Symbols of power 1 give samples of power 1/2, and the carrier is a cosine from phase 0.
    """
    return np.ascontiguousarray(shape_baseband(symbols, symbol_rate_hz, rolloff, carrier_hz, rate_hz).real)


def shape_baseband(
    symbols: np.ndarray, symbol_rate_hz: float, rolloff: float, offset_hz: float, rate_hz: float
) -> np.ndarray:
    """As `shape`, but complex64, on a carrier that is `offset_hz` above the baseband's centre."""
    n = np.arange(round(shaped_duration_s(len(symbols), symbol_rate_hz) * rate_hz), dtype=float)
    positions = n * (symbol_rate_hz / rate_hz) - HALF_SPAN
    envelope = interpolate(np.asarray(symbols, np.complex64), positions, _bank(1.0, rolloff, _SHAPING_PHASES))
    return turned(envelope, n * (offset_hz / rate_hz)) if offset_hz else envelope


def matched(baseband: np.ndarray, positions: np.ndarray, samples_per_symbol: float, rolloff: float) -> np.ndarray:
    """The matched filter's output at fractional sample `positions` of the last axis, with silence outside it.

    A symbol comes out at the amplitude it has in `baseband`.
    """
    return interpolate(
        baseband, np.asarray(positions, float), _bank(float(samples_per_symbol), rolloff, _MATCHING_PHASES)
    )


def matching_bank(rolloff: float) -> np.ndarray:
    """The filter of `matched` at two samples a symbol, as a bank for `read_along`."""
    return _bank(2.0, rolloff, _MATCHING_PHASES)


@lru_cache(maxsize=16)
def _bank(samples_per_symbol: float, rolloff: float, phases: int) -> np.ndarray:
    half = 2 * int(np.ceil(HALF_SPAN * samples_per_symbol / 2))
    t = (np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases) / samples_per_symbol
    return (root_raised_cosine(t, rolloff) * (abs(t) <= HALF_SPAN) / samples_per_symbol).astype(np.float32)
