"""What a packet says of the water it came through, whether or not it was decoded.

`snr_db` is Es/N0 over all paths and hydrophones. If the linear equaliser was enough, it comes from the symbols before
the body alone. `time_s` and `speed_mps` are those of the first arrival, and the speed is the mean over the packet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import (
    HALF_SPAN,
    NoiseFloor,
    TrackedChannel,
    blanks,
    dots,
    energies,
    first_arrival,
    power,
)

from .channel import WIDEST
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE
from .reception import SymbolReception

_FINE = 8  # points to a symbol when timing the first arrival
_NEAR = 64  # the taps around it that are used
_FIRST_ARRIVAL_SHARE = 0.12  # of the strongest path's power: above the pulse's own side lobes
_TIMED_SYMBOL = (len(PREAMBLE) + LEAD_IN_SYMBOLS) // 2  # its taps time the first arrival, as it lies among known ones
_LEAST_SNR = 1e-3


@dataclass(frozen=True)
class Arrivals:
    """Times are in symbols."""

    first: float  # after the path that gave the timing
    power: np.ndarray  # of each tap from there on


@dataclass(frozen=True)
class Levels:
    """Each hydrophone's power in a symbol's sample: all that it heard, and what the channel leaves unexplained."""

    heard: np.ndarray
    unexplained: np.ndarray

    @classmethod
    def of(cls, channels: Sequence[TrackedChannel], doubt: np.ndarray) -> Levels:
        inside = [each.heard[each.grid.early :][len(PREAMBLE) : len(doubt)] for each in channels]
        heard = [energies(row, len(row))[0] / max(len(row) - len(blanks(row)), 1) for row in inside]
        return cls(np.array(heard), np.array([each.noise_power(doubt) for each in channels]))

    @property
    def best(self) -> int:
        """The hydrophone."""
        return int(np.argmax(self.heard / self.unexplained))

    def snr_db(self, reception: SymbolReception, first_delay: float) -> tuple[float, dict[str, float]]:
        """With what the trace says of the noise."""
        start = int(reception.timing.sample_of(first_delay - HALF_SPAN))
        # The matched filter halves the rate, and so the power of a density.
        floor = NoiseFloor.under(reception.baseband, reception.gains, start, 2 * self.unexplained)
        snr = np.maximum(2 * self.heard / floor.density - 1, _LEAST_SNR).sum()
        return 10 * float(np.log10(snr)), floor.trace(2 * self.heard)


def arrivals(channel: TrackedChannel) -> Arrivals:
    taps = channel.taps[_TIMED_SYMBOL // channel.grid.block]
    strength = power(taps)
    tap = int(np.argmax(strength >= _FIRST_ARRIVAL_SHARE * strength.max()))
    low, high = fft(taps.take(np.arange(tap - _NEAR // 2, tap + _NEAR // 2), mode="wrap")).reshape(2, -1)
    fine = np.sqrt(power(ifft(np.concatenate([low, np.zeros((_FINE - 1) * _NEAR, np.complex64), high]))))
    # The path lies between taps, at the top of the slope that this one is on.
    from_tap_before = fine[len(fine) // 2 - _FINE :]
    between = first_arrival(from_tap_before, from_tap_before[_FINE]) / _FINE - 1
    return Arrivals(tap + between - channel.grid.early, strength[tap:])


def carrier_offset(heard: np.ndarray, symbols: np.ndarray, delay: float) -> float:
    """Of the path at `delay`, in cycles a symbol, from how it turns between the blocks that follow the preamble."""
    tap = min(max(round(delay) + WIDEST.early, 0), WIDEST.taps - 1)
    start = len(PREAMBLE)
    stop = len(symbols) // WIDEST.block * WIDEST.block
    history = dots(heard[tap + start : tap + stop], symbols[start:stop], WIDEST.block)
    return float(np.angle(np.vdot(history[:-1], history[1:]))) / (2 * np.pi * WIDEST.block)
