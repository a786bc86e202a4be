"""The burst: optional wake-up tones and a pause, then preamble, baseline packet and cargo."""

from __future__ import annotations

import numpy as np

from . import chips
from .chips import Comb

PEAK = 0.95
WAKE_UP_CHIPS = 4
WAKE_UP_PAUSE_S = 0.4


def burst(comb: Comb, packet: bytes, cargo: bytes, rate_hz: float) -> np.ndarray:
    values = np.concatenate([chips.PREAMBLE, chips.encode(packet), chips.encode(cargo)])
    tones_hz = comb.centre_hz + comb.offsets_hz[chips.low_tones(np.arange(len(values))) + values]
    # Each edge is rounded by itself. A whole number of samples to a chip would drift by 17 chips in the longest cargo.
    edges = np.floor(np.arange(len(values) + 1) * (comb.chip_s * rate_hz) + 0.5 + 1e-6).astype(np.int64)
    length = int(edges[1])
    ramp, slope = length // 16, np.hamming(length // 8)
    samples, phase = np.empty(edges[-1], np.float32), 0.0
    for first, end, step in zip(edges, edges[1:], 2 * np.pi * tones_hz / rate_hz):
        chip = PEAK * np.cos(phase + step * np.arange(1, end - first + 1))
        chip[:ramp] *= slope[:ramp]
        chip[len(chip) - ramp :] *= slope[ramp : 2 * ramp]
        samples[first:end] = chip
        phase = (phase + step * (end - first)) % (2 * np.pi)
    return samples


def wake_up(comb: Comb, rate_hz: float) -> np.ndarray:
    time_s = np.arange(round(WAKE_UP_CHIPS * comb.chip_s * rate_hz)) / rate_hz
    from_edge = np.minimum(time_s, time_s[::-1]) / time_s[-1]
    tukey = np.sin(np.pi / 2 * np.minimum(from_edge / 0.025, 1)) ** 2
    tones = [PEAK * tukey * np.cos(2 * np.pi * (comb.centre_hz + k * comb.spacing_hz) * time_s) for k in (-12, 0, 12)]
    return np.concatenate([*tones, np.zeros(round(WAKE_UP_PAUSE_S * rate_hz))]).astype(np.float32)
