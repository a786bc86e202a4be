"""The cheapest reading of a body: each symbol's two tones, at the few arrivals that the wake-up showed."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import Band

from .energy import Rake
from .phase import Run
from .timing import Track
from .tonemap import matched_filters

_FINGERS = 3


def soft_values(baseband: np.ndarray, band: Band, run: Run, track: Track, rake: Rake) -> np.ndarray:
    """Positive for a 1, at no particular scale. Every tone counts alike, so a jammer defeats it."""
    filters, hops = matched_filters(run.tones, band, track.stretch), run.tones.hops
    windows = sliding_window_view(baseband, filters.shape[1], axis=1)
    heard_s, energy = track.heard_s(run.sent_s), np.zeros((len(run.values), 2))
    for channel, delay_s in rake.strongest(_FINGERS):
        firsts = np.rint((heard_s + delay_s) * band.rate_hz).astype(np.intp).clip(0, windows.shape[1] - 1)
        for hop in range(hops):
            outputs = windows[channel, firsts[hop::hops]] @ filters[2 * hop : 2 * hop + 2].T
            energy[hop::hops] += np.square(np.abs(outputs), dtype=np.float64)
    return np.sqrt(energy[:, 1]) - np.sqrt(energy[:, 0])
