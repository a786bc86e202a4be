"""Finds the preamble at any level: its tones must stand over their own noise, and spell its chips."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pynq_modem.waveform.tools import compress, scale_rows, sum_along

from .keys import PREAMBLE, Wakeup
from .timing import stretches
from .tonemap import ToneMap

# The margins below are for the usual 32 chips. Chance counts for more with fewer, and `_looseness` allows for that.
# The mean of `compress` in noise alone, and 5 deviations of it over 32 chips.
_NOISE_LEVEL, _MARGIN = 0.26, 0.2
_MOST_LEVEL = 1.2  # what a chip may count for: an SNR of 8 dB, so that a few loud ones cannot pass for all
_ENOUGH_LEVEL = 0.7  # by trial: what a preamble keeps when echoes lift the whole band, at an SNR of 5 dB
# By trial. With few hops a weak packet is on each tone so often that it lifts the tone's noise estimate.
_CROWDING, _FEW_HOPS = 0.07, 4
# The least correlation with the chips at a faint level and at a loud one: 2.4 and 3 deviations of random data's.
_LEVELS, _MIN_AGREEMENT = (0.5, 0.9), (0.42, 0.54)
_CHIPS_FOR_A_WRONG_ONE = 16  # noise spells 30 of 32 chips at one start in 8 million, and all 15 at one in 33,000


def peak_symbols(wakeup: Wakeup) -> int:
    """A start must be the best within this. It spans the side lobe where the preamble's halves swap places."""
    return len(wakeup.chips) // 2 + 2


def find_starts(heard: ToneMap, wakeup: Wakeup) -> np.ndarray:
    """Times at which the preamble fits better than anywhere within `peak_symbols`."""
    levels = compress(heard.snr)
    energy = scale_rows(heard.snr, heard.noise)
    ones = energy[:, 1::2] > energy[:, ::2]
    views = list(zip(levels, ones))
    if len(views) > 1:
        views.append((levels.mean(axis=0), ones.mean(axis=0) > 0.5))
    sent_s = wakeup.tones.period_s * np.arange(len(wakeup.chips))
    # The peak is wide enough to forgive half a symbol of drift.
    tried = stretches(sent_s[-1], wakeup.tones.symbol_s)
    shifts = np.rint(sent_s * (1 + tried[:, None]) / heard.step_s).astype(np.intp)
    count = levels.shape[2] - shifts.max()
    score = np.max([_score(*view, wakeup, shift, count) for view in views for shift in shifts], axis=0)
    if not score.any():
        return np.empty(0)
    radius = round(peak_symbols(wakeup) * wakeup.tones.period_s / heard.step_s)
    peaks = np.flatnonzero((score > 0) & (score == ndimage.maximum_filter1d(score, 2 * radius + 1)))
    return peaks[np.diff(peaks, prepend=-2 * radius) > radius] * heard.step_s


def _score(levels: np.ndarray, ones: np.ndarray, wakeup: Wakeup, shifts: np.ndarray, count: int) -> np.ndarray:
    """The chips' summed contrast at each start that is loud and agrees with them, or that spells them outright."""
    chips = np.array(wakeup.chips, bool)
    lower = wakeup.tones.pairs(len(chips))[:, 0]
    level = sum_along(levels, lower + chips, shifts, _MOST_LEVEL)[:count] / len(chips)
    spellings = np.lib.stride_tricks.sliding_window_view(ones, count, axis=1)[lower // 2, shifts]
    wrong = (spellings.view(np.uint8) ^ chips.view(np.uint8)[:, None]).sum(axis=0, dtype=np.uint8)
    # Tones too close to be orthogonal leak into each other's noise estimate, and are loud by no measure.
    spelt = wrong <= len(chips) // _CHIPS_FOR_A_WRONG_ONE
    starts = np.flatnonzero(spelt | (level > _least_level(levels, wakeup, shifts[-1], count)))
    score = np.zeros(count, np.float32)
    if not len(starts):
        return score
    places = (lower * levels.shape[1] + shifts)[:, None] + starts
    contrast = levels.take(places + levels.shape[1]) - levels.take(places)
    contrast -= contrast.mean(axis=0)
    total = (2 * chips.astype(np.float32) - 1) @ contrast
    # A loud preamble has few wrong chips, and loud data is what most often resembles one.
    agreement = np.interp(level[starts], _LEVELS, _MIN_AGREEMENT) * _looseness(wakeup)
    least = agreement * np.sqrt(len(chips) * np.square(contrast).sum(axis=0))
    score[starts] = np.maximum(total, 0) * (spelt[starts] | (total > least))
    return score


def _least_level(levels: np.ndarray, wakeup: Wakeup, span: int, count: int) -> np.ndarray | float:
    """The preamble's tones must stand over the noise, and with many hops also over the rest of the band."""
    hops, margin, tones = wakeup.tones.hops, _MARGIN * _looseness(wakeup), np.arange(len(levels))
    if hops <= _FEW_HOPS:
        return _NOISE_LEVEL - _CROWDING / hops + margin
    running = np.cumsum(sum_along(levels, tones, 0 * tones, _MOST_LEVEL))
    around = (running[span:][:count] - running[:count]) / (span * len(tones))
    return np.clip(around + margin - _CROWDING / hops, _NOISE_LEVEL + margin, _ENOUGH_LEVEL)


def _looseness(wakeup: Wakeup) -> float:
    return (len(PREAMBLE) / len(wakeup.chips)) ** 0.5
