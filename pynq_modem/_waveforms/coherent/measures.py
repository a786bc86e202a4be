"""What a decoded packet says of the water it came through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .channel import BLOCK, EARLY_TAPS, TAPS, Channel

_FINE = 8  # points to a symbol, when timing the first arrival
_FIRST_ARRIVAL_SHARE = 0.12  # of the strongest path's power: above the pulse's own side lobes
_TRAINING_BLOCK = 2
_DIGITAL_SILENCE = 1e-11  # of a peak of 1: what lies before a recording's start


@dataclass(frozen=True)
class Arrivals:
    """Times are in symbols."""

    first: float  # after the path that gave the timing
    first_offset: float  # its carrier's offset, in cycles a symbol
    power: np.ndarray  # of each tap from there on


def snrs(channels: Sequence[Channel], doubt: np.ndarray) -> np.ndarray:
    """Each hydrophone's Es/N0, over all paths."""
    powers = [np.mean(abs(each.heard[EARLY_TAPS + BLOCK : EARLY_TAPS + len(doubt)]) ** 2) for each in channels]
    return np.maximum(np.array(powers) / [_noise(each, doubt) for each in channels] - 1, 1e-3)


def _noise(channel: Channel, doubt: np.ndarray) -> float:
    """The residual also holds what the taps missed, so the quiet before the packet counts if it is clearly lower."""
    residual = channel.noise_power(doubt)
    cells = np.mean(abs(channel.heard[:EARLY_TAPS].reshape(8, -1)) ** 2, axis=1)
    quiet = cells[np.logical_and.accumulate(cells < 2.5 * cells[0])]  # until the first arrival
    recorded = len(quiet) >= 4 and quiet.min() > _DIGITAL_SILENCE
    return float(quiet.mean()) if recorded and quiet.mean() < 0.8 * residual else residual


def arrivals(taps: np.ndarray) -> Arrivals:
    """From one hydrophone's [block, tap]."""
    low, high = np.split(fft.fft(taps[_TRAINING_BLOCK]), 2)
    fine = abs(fft.ifft(np.r_[low, np.zeros((_FINE - 1) * TAPS), high])) ** 2
    tap = int(np.argmax(fine[::_FINE] >= _FIRST_ARRIVAL_SHARE * fine[::_FINE].max()))
    # The path lies between taps, at the top of the slope that this one is on.
    at = tap * _FINE
    uphill = 1 if fine[at + 1] > fine[at] else -1
    while 0 < at < len(fine) - 1 and fine[at + uphill] > fine[at]:
        at += uphill

    history = taps[1:, min(round(at / _FINE), TAPS - 1)]
    radians = np.angle(np.vdot(history[:-1], history[1:]))

    power = np.mean(abs(taps[1:, tap:]) ** 2, axis=0)
    return Arrivals(at / _FINE - EARLY_TAPS, float(radians) / (2 * np.pi * BLOCK), power)
