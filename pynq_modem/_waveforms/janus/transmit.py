"""The burst: optional wake-up tones and a pause, then preamble, baseline packet and cargo."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform import turn

from . import chips
from .chips import Comb

PEAK = 0.95
WAKE_UP_CHIPS = 4
WAKE_UP_PAUSE_S = 0.4
_RAMPS_PER_CHIP = 16


def burst(comb: Comb, packet: bytes, cargo: bytes, rate_hz: float) -> np.ndarray:
    tones_hz = comb.centre_hz + _offsets_hz(comb, packet, cargo)
    # Each edge is rounded by itself. A whole number of samples to a chip would drift by 17 chips in the longest cargo.
    edges = np.floor(np.arange(len(tones_hz) + 1) * (comb.chip_s * rate_hz) + 0.5 + 1e-6).astype(np.int64)
    length = int(edges[1])
    ramp, slope = length // _RAMPS_PER_CHIP, np.hamming(2 * length // _RAMPS_PER_CHIP)
    samples, phase = np.empty(edges[-1], np.float32), 0.0
    for first, end, step in zip(edges, edges[1:], 2 * np.pi * tones_hz / rate_hz):
        chip = PEAK * np.cos(phase + step * np.arange(1, end - first + 1))
        chip[:ramp] *= slope[:ramp]
        chip[len(chip) - ramp :] *= slope[ramp : 2 * ramp]
        samples[first:end] = chip
        phase = (phase + step * (end - first)) % (2 * np.pi)
    return samples


def complex_burst(comb: Comb, packet: bytes, cargo: bytes, rate_hz: float, ahead_s: float) -> np.ndarray:
    """`burst` as complex samples around the comb's centre. Its phase runs one of its own samples, `ahead_s`, ahead."""
    offsets_hz = _offsets_hz(comb, packet, cargo)
    per_chip = comb.chip_s * rate_hz
    chip, part = np.divmod(np.arange(round(len(offsets_hz) * per_chip)) / per_chip, 1)
    window = 0.54 - 0.46 * turn(np.minimum(np.minimum(part, 1 - part) * _RAMPS_PER_CHIP, 1) / 2).real
    # Against the centre every tone makes whole cycles in a chip, so each starts where the last one ended.
    cycles = offsets_hz.take(chip.astype(np.intp), mode="clip") * (part * comb.chip_s + ahead_s)
    return PEAK * window * turn(cycles + comb.centre_hz * ahead_s)


def wake_up(comb: Comb, rate_hz: float, centre_hz: float | None = None) -> np.ndarray:
    """Real samples, or complex ones around `centre_hz`."""
    time_s = np.arange(round(WAKE_UP_CHIPS * comb.chip_s * rate_hz)) / rate_hz
    from_edge = np.minimum(time_s, time_s[::-1]) / time_s[-1]
    tukey = np.sin(np.pi / 2 * np.minimum(from_edge / 0.025, 1)) ** 2
    tones = [PEAK * tukey * turn((comb.centre_hz + k * comb.spacing_hz) * time_s) for k in (-12, 0, 12)]
    samples = np.concatenate([*tones, np.zeros(round(WAKE_UP_PAUSE_S * rate_hz))]).astype(np.complex64)
    return samples.real if centre_hz is None else samples * turn(-centre_hz / rate_hz * np.arange(len(samples)))


def _offsets_hz(comb: Comb, packet: bytes, cargo: bytes) -> np.ndarray:
    values = np.concatenate([chips.PREAMBLE, chips.encode(packet), chips.encode(cargo)])
    return comb.offsets_hz[chips.low_tones(np.arange(len(values))) + values]
