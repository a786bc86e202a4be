"""The closing speed, measured finely once the baseline packet's chips are known."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform import turn
from pynq_modem.waveform.tools import peak_position

from .chips import low_tones
from .energies import Bank, Timing

_STEPS_PER_CYCLE = 4  # of drift over the packet, which leaves a parabola three points on the peak
_DRIFT_CHIPS = 0.15  # over the packet: 1.3 m/s, and three times the error of `find_timing` on the weakest packets
_MOST_STEPS = 256
# Of the most that the repeats of a tone could agree. With seven repeats of each, random phases reach about 0.25.
_COHERENCE = 0.4
_REACH_CHIPS = 0.6  # takes in a chip's rise and fall


def closing_by_phase(bank: Bank, baseband: np.ndarray, timing: Timing, values: np.ndarray) -> float | None:
    """The closing at which every repeat of a tone arrives in one phase, or None if the transmitter keeps no phase."""
    numbers = np.arange(len(values))
    tones = low_tones(numbers) + values
    order = np.argsort(tones, kind="stable")
    tones, starts = tones[order], bank.starts(timing, numbers[order])
    firsts = np.flatnonzero(np.diff(tones, prepend=-1))
    length, sent_hz = round(bank.chip), bank.comb.centre_hz + bank.comb.offsets_hz[tones]
    windows = baseband.take(starts[:, None] + np.arange(length), axis=1, mode="clip")
    phasors = (windows * bank.mixers(timing.closing, length)[tones]).sum(axis=2)
    phasors *= turn((bank.comb.centre_hz - sent_hz * (1 + timing.closing)) * starts / bank.rate_hz)
    # Each tone has one vote, however loud: a jammer agrees with itself too.
    energy = np.add.reduceat(np.square(np.abs(phasors)).sum(axis=0), firsts) + 1e-30

    step = 1 / (_STEPS_PER_CYCLE * sent_hz.max() * len(values) * bank.comb.chip_s)
    most = min(round(_DRIFT_CHIPS / len(values) / step), _MOST_STEPS) + 2
    turns = turn(np.outer(np.arange(-most, most + 1), -step * sent_hz * starts / bank.rate_hz))
    sums = np.add.reduceat(phasors[:, None] * turns, firsts, axis=2)
    coherence = (np.square(np.abs(sums)).sum(axis=0) / energy).sum(axis=1) / len(tones)
    # At an end of the range it is only the flank of a peak that lies outside.
    found = coherence.max() > _COHERENCE and 0 < coherence.argmax() < 2 * most
    return timing.closing + step * (peak_position(coherence) - most) if found else None


def closing_by_timing(bank: Bank, baseband: np.ndarray, timing: Timing, values: np.ndarray) -> float:
    """The closing from how each tone's repeats drift. Echoes delay each tone by its own amount, so none are mixed."""
    numbers = np.arange(len(values))
    shapes = np.sqrt(bank.pairs(baseband, timing, numbers, round(_REACH_CHIPS * bank.chip))[numbers, values])
    slope = np.gradient(shapes.mean(axis=0))
    slope -= slope.mean()
    placed = bank.starts(timing, numbers) - numbers * bank.chip / (1 + timing.closing)
    late = placed - shapes @ slope / (slope @ slope + 1e-30)
    tones = low_tones(numbers) + values
    since = numbers - (np.bincount(tones, numbers) / np.maximum(np.bincount(tones), 1))[tones]
    return float(timing.closing - since @ late / (since @ since) / bank.chip)
