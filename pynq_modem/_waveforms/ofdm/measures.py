"""What a packet says of the water it came through.

With under 6 ms of quiet before the packet, `snr_db` includes the transmitter's distortion, and reads at most about 20
dB. `speed_mps` is the mean over the packet.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pynq_modem.waveform import describe_echoes, fft, ifft
from pynq_modem.waveform.tools import first_arrival

from .channel import added, power_of
from .grid import CARRIERS, SIZE
from .motion import EARLY

_FINE = 2  # points to a sample, when timing the first arrival
_FIRST_ARRIVAL_SHARE = 0.35  # of the strongest path's amplitude: above that path's side lobes
_QUIET, _QUIET_ENDS = 512, 64  # samples of noise that are measured, and how long before the packet they end
_QUIET_WINDOW = np.hanning(_QUIET).astype(np.float32)
_QUIET_BINS = np.arange(-_QUIET * CARRIERS // SIZE // 2, _QUIET * CARRIERS // SIZE // 2)


def first_delay(response: np.ndarray) -> float:
    """The first arrival's delay in samples, from [hydrophone, carrier]."""
    magnitude = np.sqrt(added(power_of(ifft(response, _FINE * SIZE)[:, : _FINE * SIZE // 2])))
    return first_arrival(magnitude, _FIRST_ARRIVAL_SHARE * magnitude.max()) / _FINE - EARLY


def echoes(taps: np.ndarray, first: float, rate_hz: float) -> dict[str, Any]:
    """A Packet's delay spread and impulse response."""
    tap = round((first + EARLY) * CARRIERS / SIZE)
    return describe_echoes(power_of(taps).sum(axis=0)[min(tap, taps.shape[1] - 1) :], rate_hz * CARRIERS / SIZE)


def snr_db(gains: np.ndarray, noise: np.ndarray, before: np.ndarray) -> float:
    """Signal over noise in the band, added over the hydrophones, from [hydrophone, block, ...] and earlier baseband.

    A block's noise includes the transmitter's distortion and late echoes, so the quiet before counts if it is lower.
    """
    signal, floor = gains.mean(axis=(1, 2)), noise.mean(axis=(1, 2))
    quiet = before[:, -_QUIET - _QUIET_ENDS : -_QUIET_ENDS]
    if quiet.shape[1] == _QUIET:
        density = power_of(fft(quiet * _QUIET_WINDOW)[:, _QUIET_BINS]).mean(axis=1) * SIZE / np.sum(_QUIET_WINDOW**2)
        recorded = density > 1e-8 * signal  # and not the digital silence before a recording's start
        floor = np.where(recorded & (density < 0.8 * floor), density, floor)
    return 10 * float(np.log10(np.sum(signal / floor) + 1e-3))
