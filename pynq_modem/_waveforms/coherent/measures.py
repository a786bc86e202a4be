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
_RESPONSE_POINTS = 256


@dataclass(frozen=True)
class Arrivals:
    """Times are in symbols."""

    first: float  # after the path that gave the timing
    first_offset: float  # its carrier's offset, in cycles a symbol
    spread: float  # rms
    response: tuple[float, ...]  # magnitude, from the first arrival until 99% of the energy has come
    step: int


def snr_db(channels: Sequence[Channel], doubt: np.ndarray) -> float:
    """Es/N0 over all paths and hydrophones."""
    ratios = [np.sum(abs(each.taps[1:]) ** 2) / (len(each.taps) - 1) / each.noise_power(doubt) for each in channels]
    return 10 * float(np.log10(sum(ratios) + 1e-3))


def arrivals(channels: Sequence[Channel], symbol_count: int) -> Arrivals:
    """As the clearest hydrophone hears them."""
    taps = max(channels, key=lambda channel: snr_db([channel], np.zeros(symbol_count))).taps
    low, high = np.split(fft.fft(taps[_TRAINING_BLOCK]), 2)
    fine = abs(fft.ifft(np.r_[low, np.zeros((_FINE - 1) * TAPS), high])) ** 2
    # A path between two taps leaks into its neighbours, so a first arrival must show in the taps themselves too.
    coarse = fine[::_FINE]
    tap = int(np.argmax(coarse >= _FIRST_ARRIVAL_SHARE * coarse.max()))
    at = max(tap * _FINE - _FINE // 2, 0)
    while at + 1 < len(fine) and (fine[at + 1] > fine[at] or (fine[at] < coarse[tap] and at < tap * _FINE)):
        at += 1

    history = taps[1:, min(round(at / _FINE), TAPS - 1)]
    radians = np.angle(np.vdot(history[:-1], history[1:]))

    power = np.mean(abs(taps[1:, tap:]) ** 2, axis=0, dtype=float) + 1e-30
    power = power[: np.searchsorted(np.cumsum(power), 0.99 * power.sum()) + 1]
    step = -(-len(power) // _RESPONSE_POINTS)
    response = np.sqrt(np.add.reduceat(power, np.arange(0, len(power), step)))
    spread = np.sqrt(np.cov(np.arange(len(power)), aweights=power, ddof=0))
    offset = float(radians) / (2 * np.pi * BLOCK)
    return Arrivals(at / _FINE - EARLY_TAPS, offset, float(spread), tuple((response / response.max()).tolist()), step)
