"""Root-raised-cosine pulses: symbols onto a carrier, and back out of baseband, at any sample rate."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

HALF_SPAN = 8  # symbols of pulse on each side of its centre
_SHAPING_PHASES = 32  # between these, straight lines are right to better than -60 dB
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
    per_symbol = rate_hz / symbol_rate_hz
    phases = int(per_symbol) if per_symbol == int(per_symbol) else _SHAPING_PHASES
    t = np.arange(HALF_SPAN, -HALF_SPAN - 1, -1)[:, None] + np.arange(phases) / phases
    windows = sliding_window_view(np.pad(np.asarray(symbols, complex), 2 * HALF_SPAN), 2 * HALF_SPAN + 1)
    envelope = (np.ascontiguousarray(windows) @ _cut_pulse(t, rolloff)).ravel()
    n = np.arange(round(len(windows) * per_symbol), dtype=float)
    if phases != per_symbol:
        envelope = np.interp(n * (phases / per_symbol), np.arange(len(envelope)), envelope)
    angle = (2 * np.pi * (n * (carrier_hz / rate_hz) % 1)).astype(np.float32)
    return (envelope.real * np.cos(angle) - envelope.imag * np.sin(angle)).astype(np.float32)


def matched(baseband: np.ndarray, positions: np.ndarray, samples_per_symbol: float, rolloff: float) -> np.ndarray:
    """The matched filter's output at fractional sample `positions` of the last axis, with silence outside it.

    A symbol comes out at the amplitude it has in `baseband`.
    """
    bank = _matching_bank(float(samples_per_symbol), rolloff)
    taps = bank.shape[1]
    steps = np.round(np.asarray(positions) * _MATCHING_PHASES).astype(np.int64)
    whole = np.clip(steps // _MATCHING_PHASES - taps // 2, -taps, baseband.shape[-1]) + taps
    padded = np.pad(baseband, [(0, 0)] * (baseband.ndim - 1) + [(taps, taps)])
    windows = sliding_window_view(padded, taps, axis=-1)[..., whole, :]
    return np.einsum("...nk,nk->...n", windows, bank[steps % _MATCHING_PHASES])


def _cut_pulse(t_symbols: np.ndarray, rolloff: float) -> np.ndarray:
    return root_raised_cosine(t_symbols, rolloff) * (abs(t_symbols) <= HALF_SPAN)


@lru_cache(maxsize=16)
def _matching_bank(samples_per_symbol: float, rolloff: float) -> np.ndarray:
    half = int(np.ceil(HALF_SPAN * samples_per_symbol))
    t = np.arange(-half, half + 1) - np.arange(_MATCHING_PHASES)[:, None] / _MATCHING_PHASES
    return (_cut_pulse(t / samples_per_symbol, rolloff) / samples_per_symbol).astype(np.complex64)
