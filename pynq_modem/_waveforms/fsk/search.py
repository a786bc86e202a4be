"""Finds the preamble at any level: its tones must stand over their own noise, and spell its chips."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .timing import stretches
from .tonemap import ToneMap, compress
from .waveform import Wakeup

PEAK_SYMBOLS = 18
# The mean of `compress` in noise alone, and 5 deviations of it over 32 chips.
_NOISE_LEVEL, _MARGIN = 0.26, 0.2
_MOST_LEVEL, _ENOUGH_LEVEL = 1.2, 0.7
# With few hops a weak packet is on each tone so often that it lifts the tone's noise estimate.
_CROWDING = 0.07
_MIN_AGREEMENT = (0.42, 0.54)
_MOST_WRONG_CHIPS = 2


def find_starts(heard: ToneMap, wakeup: Wakeup) -> np.ndarray:
    """Times at which the preamble fits better than anywhere within PEAK_SYMBOLS."""
    levels = compress(heard.snr)
    ones = heard.snr[:, 1::2] * (heard.noise[:, 1::2] / heard.noise[:, ::2])[:, :, None] > heard.snr[:, ::2]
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
    radius = round(PEAK_SYMBOLS * wakeup.tones.period_s / heard.step_s)
    peaks = np.flatnonzero((score > 0) & (score == ndimage.maximum_filter1d(score, 2 * radius + 1)))
    return peaks[np.diff(peaks, prepend=-2 * radius) > radius] * heard.step_s


def _score(levels: np.ndarray, ones: np.ndarray, wakeup: Wakeup, shifts: np.ndarray, count: int) -> np.ndarray:
    """The chips' summed contrast at each start that is loud and agrees with them, or that spells them outright."""
    chips, signs = len(wakeup.chips), 2 * np.array(wakeup.chips, np.float32) - 1
    lower = wakeup.tones.pairs(chips)[:, 0]
    capped = np.minimum(levels, np.float32(_MOST_LEVEL))
    level, wrong = np.zeros(count, np.float32), np.zeros(count, np.uint8)
    for tone, chip, shift in zip(lower.tolist(), wakeup.chips, shifts.tolist()):
        level += capped[tone + chip, shift : shift + count] / chips
        wrong += ones[tone // 2, shift : shift + count] != chip
    # Tones too close to be orthogonal leak into each other's noise estimate, and are loud by no measure.
    spelt = wrong <= _MOST_WRONG_CHIPS
    starts = np.flatnonzero(spelt | (level > _least_level(capped, wakeup.tones.hops, shifts[-1], count)))
    steps = starts + shifts[:, None]
    contrast = levels[lower[:, None] + 1, steps] - levels[lower[:, None], steps]
    contrast -= contrast.mean(axis=0)
    total = signs @ contrast
    # A loud preamble has few wrong chips, and loud data is what most often resembles one.
    least = np.interp(level[starts], (0.5, 0.9), _MIN_AGREEMENT) * np.sqrt(chips * np.square(contrast).sum(axis=0))
    score = np.zeros(count, np.float32)
    score[starts] = np.maximum(total, 0) * (spelt[starts] | (total > least))
    return score


def _least_level(capped: np.ndarray, hops: int, span: int, count: int) -> np.ndarray | float:
    """The preamble's tones must stand over the noise, and with many hops also over the rest of the band."""
    if hops <= 4:
        return _NOISE_LEVEL - _CROWDING / hops + _MARGIN
    running = np.cumsum(capped.mean(axis=0))
    around = (running[span:][:count] - running[:count]) / span
    return np.clip(around + _MARGIN - _CROWDING / hops, _NOISE_LEVEL + _MARGIN, _ENOUGH_LEVEL)
