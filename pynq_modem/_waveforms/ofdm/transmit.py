"""Carriers to a complex envelope whose peaks are held down, since an amplifier is limited by its peak."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import WakeUp, ifft
from pynq_modem.waveform.tools import Kernel

from .grid import BINS, CARRIERS, GUARD, LOWEST, PERIOD, SIZE, TAPER, block_start, packet_samples

_CANCEL_PEAKS = Kernel("ofdm_peaks.c", "cancel_peaks")

OVERSAMPLING = 2  # peaks that fall between the band's own samples must be seen too
_WAKE_UP_RMS = 0.93  # the fabric must hear it at the slowest mode's weakest, and it has hardly any peaks
_CEILING = 0.965  # the rest, up to 1, is for what lies between samples
_PASSES = 3
_TURNS = 5
_REACH = 12  # samples to each side of a cancelling pulse's centre

_offsets = np.arange(-_REACH, _REACH + 1)
_PULSE = np.sinc(0.92 * CARRIERS / SIZE / OVERSAMPLING * _offsets) * np.kaiser(len(_offsets), 3)
_PULSE = (_PULSE * np.exp(2j * np.pi * BINS.mean() / SIZE / OVERSAMPLING * _offsets)).astype(np.complex64)
_FADE_IN = np.sin(np.pi / 2 * (np.arange(OVERSAMPLING * TAPER, dtype=np.float32) + 0.5) / (OVERSAMPLING * TAPER)) ** 2


def envelope(carriers: np.ndarray, rms: float) -> np.ndarray:
    """The wake-up, then a block for each row of `carriers`, at OVERSAMPLING times the band's rate."""
    size, guard, taper, period = (OVERSAMPLING * samples for samples in (SIZE, GUARD, TAPER, PERIOD))
    bins = np.zeros((len(carriers), size), np.complex64)
    scaled = (carriers.view(np.float32) * np.float32(rms * size / CARRIERS**0.5)).view(np.complex64)
    bins[:, LOWEST:] = scaled[:, :-LOWEST]
    bins[:, : LOWEST + CARRIERS] = scaled[:, -LOWEST:]
    blocks = ifft(bins)
    out = np.zeros(OVERSAMPLING * packet_samples(len(carriers) - 1) + period, np.complex64)
    rows = out[OVERSAMPLING * block_start(0) :][: (len(carriers) + 1) * period].reshape(-1, period)
    rows[:-1, :guard] = blocks[:, -guard:]
    rows[:-1, guard:] = blocks
    rows[:-1, :taper] *= _FADE_IN
    rows[1:, :taper] += blocks[:, :taper] * _FADE_IN[::-1]
    out = _without_peaks(out[:-period], _PASSES)
    out[: len(wake_up())] += wake_up()
    return out


@cache
def wake_up() -> np.ndarray:
    """As it is sent, at OVERSAMPLING times the band's rate."""
    return _without_peaks(_WAKE_UP_RMS * WakeUp.envelope(OVERSAMPLING), 20)


def _without_peaks(samples: np.ndarray, passes: int) -> np.ndarray:
    """Takes a short pulse from each peak. The pulse stays in the band, which clipping would not."""
    padded = np.zeros(len(samples) + 2 * _REACH, np.complex64)
    inner = padded[_REACH:-_REACH]
    inner[:] = samples
    if _CANCEL_PEAKS:
        room = np.empty(len(inner), np.int32)
        _CANCEL_PEAKS(padded, len(inner), _PULSE, passes, room, np.empty_like(room), np.empty_like(inner))
        return inner
    windows = sliding_window_view(padded, len(_PULSE), writeable=True)
    near = np.flatnonzero(inner.real**2 + inner.imag**2 > np.float32((0.85 * _CEILING) ** 2)) + _REACH
    for _ in range(passes):
        sizes = abs(padded[near])
        over = near[sizes > _CEILING]
        sizes = sizes[sizes > _CEILING]
        tops = (sizes >= abs(padded[over - 1])) & (sizes > abs(padded[over + 1]))
        peaks = over[tops]
        pulses = (padded[peaks] * (1 - np.float32(0.99 * _CEILING) / sizes[tops]))[:, None] * _PULSE
        # Pulses that overlap cannot be taken in one step, so neighbours take turns.
        for turn in range(_TURNS):
            windows[peaks[turn::_TURNS] - _REACH] -= pulses[turn::_TURNS]
    return inner
