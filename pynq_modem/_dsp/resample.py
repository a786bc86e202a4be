"""Reads a band-limited signal between its samples, to undo motion and clock error."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels import Kernel

_INTERPOLATE, _TURN = Kernel("resample.c", "interpolate"), Kernel("resample.c", "turn")
_READ_ALONG = Kernel("resample.c", "read_along")
_TAPS = 16
_PHASES = 512
_CHUNK = 1 << 12


def _windowed_sinc() -> np.ndarray:
    distance = np.arange(1 - _TAPS // 2, _TAPS // 2 + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(4.5 * np.sqrt(1 - (2 * distance / _TAPS) ** 2)) / np.i0(4.5)
    return (np.sinc(distance) * window).astype(np.float32)


SINC = _windowed_sinc()


def sample_at(signal: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`signal[..., positions]` for fractional positions, and zero outside. Good to 40 dB over 0.8 of the rate."""
    return interpolate(signal, positions, SINC)


def interpolate(signal: np.ndarray, positions: np.ndarray, bank: np.ndarray) -> np.ndarray:
    """A polyphase filter's output at fractional `positions` of [sample] or [channel, sample], with silence outside.

    `bank` is float32 [phase, tap], with a multiple of 4 taps. Row p is for a position p / phases after a sample, which
    tap taps / 2 - 1 weighs.
    """
    rows = np.atleast_2d(signal)
    out = np.empty((len(rows), len(positions)), np.result_type(signal.dtype, np.float32))
    for row, target in zip(rows, out):
        if _INTERPOLATE and out.dtype == np.complex64:
            _INTERPOLATE(row, len(row), positions, len(positions), bank, *bank.shape, target)
        else:
            _interpolate(row, positions, bank, target)
    return out if signal.ndim > 1 else out[0]


def _interpolate(row: np.ndarray, positions: np.ndarray, bank: np.ndarray, out: np.ndarray) -> None:
    phases, taps = bank.shape
    # Only the part that is read is copied.
    first = int(np.clip(positions.min(initial=np.inf) - taps, 0, len(row)))
    stop = int(np.clip(positions.max(initial=0) + taps + 1, first, len(row)))
    windows = sliding_window_view(np.pad(row[first:stop].astype(out.dtype, copy=False), taps), taps)
    # Weighing real and imaginary parts as plain numbers is four times as fast as complex products.
    weights = np.repeat(bank, 1 + np.iscomplexobj(out), axis=1)
    for at in range(0, len(positions), _CHUNK):
        whole, phase = np.divmod(np.rint((positions[at : at + _CHUNK] - first) * phases).astype(np.int64), phases)
        near = windows[np.clip(whole + taps // 2 + 1, 0, len(windows) - 1)]
        near.view(near.real.dtype)[:] *= weights.take(phase.astype(np.intp), axis=0)
        out[at : at + _CHUNK] = near.sum(axis=1)


def turn(cycles: np.ndarray) -> np.ndarray:
    """exp(2 pi j cycles) as complex64, exact however many whole cycles there are."""
    out = np.empty(np.shape(cycles), np.complex64)
    if _TURN and out.ndim:
        _TURN(out, False, 1, cycles, out.size, out)
    else:
        angle = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
        out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def turned(values: np.ndarray, cycles: np.ndarray, gains: np.ndarray | None = None) -> np.ndarray:
    """`values` times `turn(cycles)`, and times a column of `gains` for its rows if that is given."""
    if not (_TURN and values.dtype == np.complex64 and values.ndim <= 2 and cycles.shape == values.shape[-1:]):
        return values * turn(cycles) if gains is None else values * gains * turn(cycles)
    out = np.empty(values.shape, np.complex64)
    for number, (row, target) in enumerate([(values, out)] if values.ndim == 1 else zip(values, out)):
        _TURN(row, True, 1 if gains is None else gains[number, 0], cycles, len(row), target)
    return out


def read_along(
    signal: np.ndarray, course: np.ndarray, count: int, gains: np.ndarray | None = None, bank: np.ndarray = SINC
) -> np.ndarray:
    """`count` samples of complex64 [channel, sample], interpolated and `turned` along straight lines between knots.

    `course` is [3, knot]: the rising numbers of outputs, from 0 or less to `count` or more, and their positions and
    their cycles. It costs half as much as giving every position.
    """
    if not _READ_ALONG:
        positions, cycles = (np.interp(np.arange(count), course[0], values) for values in course[1:])
        return turned(interpolate(signal, positions, bank), cycles, gains)
    out = np.empty((len(signal), count), np.complex64)
    for number in range(len(signal)):
        gain = 1 if gains is None else gains[number, 0]
        _READ_ALONG(
            signal[number], signal.shape[1], course, course.shape[1], bank, *bank.shape, gain, count, out[number]
        )
    return out


def unwarp(
    baseband: np.ndarray, rate_hz: float, centre_hz: float, sent_s: np.ndarray, heard_s: np.ndarray
) -> np.ndarray:
    """Baseband on the transmitter's clock, at times `sent_s`, given when each of them was heard."""
    return turned(sample_at(baseband, heard_s * rate_hz), centre_hz * (heard_s - sent_s))
