"""Reads a band-limited signal between its samples, to undo motion and clock error."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_TAPS = 16
_PHASES = 512
_CHUNK = 1 << 12


def _kernels() -> np.ndarray:
    distance = np.arange(1 - _TAPS // 2, _TAPS // 2 + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(4.5 * np.sqrt(1 - (2 * distance / _TAPS) ** 2)) / np.i0(4.5)
    return (np.sinc(distance) * window).astype(np.float32)


_KERNELS = _kernels()


def sample_at(signal: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`signal[..., positions]` for fractional positions, and zero outside. Good to 40 dB over 0.8 of the rate."""
    # Only the part that is read is copied.
    first = int(np.clip(positions.min(initial=np.inf) - _TAPS, 0, signal.shape[-1]))
    stop = int(np.clip(positions.max(initial=0) + _TAPS + 1, first, signal.shape[-1]))
    rows, positions = np.atleast_2d(signal)[:, first:stop], positions - first
    out = np.empty((len(rows), len(positions)), np.result_type(signal.dtype, np.float32))
    # Weighing real and imaginary parts as plain numbers is four times as fast as complex products.
    kernels = np.repeat(_KERNELS, 1 + np.iscomplexobj(out), axis=1)
    for row, target in zip(rows.astype(out.dtype, copy=False), out):
        windows = sliding_window_view(np.pad(row, _TAPS), _TAPS)
        for at in range(0, len(positions), _CHUNK):
            whole, phase = np.divmod(np.rint(positions[at : at + _CHUNK] * _PHASES).astype(np.int64), _PHASES)
            near = windows[np.clip(whole + _TAPS // 2 + 1, 0, len(windows) - 1)]
            near.view(near.real.dtype)[:] *= kernels.take(phase.astype(np.intp), axis=0)
            target[at : at + _CHUNK] = near @ np.ones(_TAPS, out.dtype)
    return out if signal.ndim > 1 else out[0]


def turn(cycles: np.ndarray) -> np.ndarray:
    """exp(2 pi j cycles) as complex64, exact however many whole cycles there are."""
    angle = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def unwarp(
    baseband: np.ndarray, rate_hz: float, centre_hz: float, sent_s: np.ndarray, heard_s: np.ndarray
) -> np.ndarray:
    """Baseband on the transmitter's clock, at times `sent_s`, given when each of them was heard."""
    out = sample_at(baseband, heard_s * rate_hz)
    out *= turn(centre_hz * (heard_s - sent_s))
    return out
