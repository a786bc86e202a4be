"""What a decoded packet says of the water it came through.

`snr_db` is Es/N0 over all paths and hydrophones. If the linear equaliser was enough, it comes from the symbols before
the body alone. With under 5 ms of quiet before the packet, echoes that the taps miss count as noise and it reads low.
`time_s` and `speed_mps` are those of the first arrival, and the speed is the mean over the packet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import blanks, dots, energies, first_arrival

from .channel import BLOCK, EARLY_TAPS, TAPS, TrackedChannel

_FINE, _NEAR = 8, 64  # points to a symbol when timing the first arrival, and the taps around it that are used
_FIRST_ARRIVAL_SHARE = 0.12  # of the strongest path's power: above the pulse's own side lobes
_DIGITAL_SILENCE = 1e-11  # of a peak of 1: what lies before a recording's start
# The quiet before a packet is judged in cells of 32 samples. Noise alone makes one 2.5 times another only rarely,
# so such a rise is the first arrival. Four cells give it to 9%, so 20% under the residual is clearly lower.
_QUIET_CELL, _LEAST_QUIET_CELLS, _ARRIVAL_TIMES_QUIET, _CLEARLY_LOWER = 32, 4, 2.5, 0.8
_LEAST_SNR = 1e-3


@dataclass(frozen=True)
class Arrivals:
    """Times are in symbols."""

    first: float  # after the path that gave the timing
    power: np.ndarray  # of each tap from there on


def snrs(channels: Sequence[TrackedChannel], doubt: np.ndarray) -> np.ndarray:
    """Each hydrophone's Es/N0, over all paths."""
    inside = [each.heard[EARLY_TAPS + BLOCK : EARLY_TAPS + len(doubt)] for each in channels]
    powers = [energies(heard, len(heard))[0] / max(len(heard) - len(blanks(heard)), 1) for heard in inside]
    return np.maximum(np.array(powers) / [_noise(each, doubt) for each in channels] - 1, _LEAST_SNR)


def _noise(channel: TrackedChannel, doubt: np.ndarray) -> float:
    """The residual also holds what the taps missed, so the quiet before the packet counts if it is clearly lower."""
    residual, before = channel.noise_power(doubt), channel.heard[:EARLY_TAPS]
    cells = energies(before, _QUIET_CELL) / _QUIET_CELL
    quiet = cells[np.logical_and.accumulate(cells < _ARRIVAL_TIMES_QUIET * cells[0])]
    recorded = len(quiet) >= _LEAST_QUIET_CELLS and quiet.min() > _DIGITAL_SILENCE and before.all()
    return float(quiet.mean()) if recorded and quiet.mean() < _CLEARLY_LOWER * residual else residual


def arrivals(taps: np.ndarray) -> Arrivals:
    """From one hydrophone's taps."""
    power = taps.real**2 + taps.imag**2
    tap = int(np.argmax(power >= _FIRST_ARRIVAL_SHARE * power.max()))
    low, high = np.split(fft(taps.take(np.arange(_NEAR) + tap - _NEAR // 2, mode="wrap")), 2)
    fine = abs(ifft(np.concatenate([low, np.zeros((_FINE - 1) * _NEAR, np.complex64), high])))
    # The path lies between taps, at the top of the slope that this one is on.
    from_tap_before = fine[len(fine) // 2 - _FINE :]
    between = first_arrival(from_tap_before, from_tap_before[_FINE]) / _FINE - 1
    return Arrivals(tap + between - EARLY_TAPS, power[tap:])


def carrier_offset(heard: np.ndarray, symbols: np.ndarray, delay: float) -> float:
    """Of the path at `delay`, in cycles a symbol, from how it turns between the blocks that follow the preamble."""
    tap, stop = min(max(round(delay) + EARLY_TAPS, 0), TAPS - 1), len(symbols) // BLOCK * BLOCK
    history = dots(heard[tap + BLOCK : tap + stop], symbols[BLOCK:stop], BLOCK)
    return float(np.angle(np.vdot(history[:-1], history[1:]))) / (2 * np.pi * BLOCK)
