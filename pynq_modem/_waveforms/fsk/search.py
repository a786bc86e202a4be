"""Finds the preamble at any level: its tones must stand over their own noise, and spell its chips."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .timing import stretches
from .tonemap import ToneMap, compress
from .waveform import Wakeup

PEAK_SYMBOLS = 18
# The mean of `compress` in noise alone, 5 deviations of it over 32 chips, and what a faint preamble adds to the band's.
_NOISE_LEVEL, _MARGIN, _OWN_LEVEL = 0.26, 0.2, 0.01
_MOST_LEVEL = 1.2
# With few hops a weak packet is on each tone so often that it lifts the tone's noise estimate.
_CROWDING = 0.07
_MIN_AGREEMENT = (0.42, 0.54)


def find_starts(heard: ToneMap, wakeup: Wakeup) -> np.ndarray:
    """Times at which the preamble fits better than anywhere within PEAK_SYMBOLS."""
    levels = compress(heard.snr)
    views = [*levels, levels.mean(axis=0)] if len(levels) > 1 else levels
    sent_s = wakeup.tones.period_s * np.arange(len(wakeup.chips))
    # The peak is wide enough to forgive half a symbol of drift.
    tried = stretches(sent_s[-1], wakeup.tones.symbol_s)
    shifts = np.rint(sent_s * (1 + tried[:, None]) / heard.step_s).astype(np.intp)
    count = levels.shape[2] - shifts.max()
    score = np.max([_score(view, wakeup, shift, count) for view in views for shift in shifts], axis=0)
    if not score.any():
        return np.empty(0)
    radius = round(PEAK_SYMBOLS * wakeup.tones.period_s / heard.step_s)
    peaks = np.flatnonzero((score > 0) & (score == ndimage.maximum_filter1d(score, 2 * radius + 1)))
    return peaks[np.diff(peaks, prepend=-2 * radius) > radius] * heard.step_s


def _score(levels: np.ndarray, wakeup: Wakeup, shifts: np.ndarray, count: int) -> np.ndarray:
    """The chips' summed contrast at each start, or 0 where either test fails."""
    chips = len(wakeup.chips)
    right_tones = wakeup.tones.pairs(chips)[:, 0] + wakeup.chips
    capped, level = np.minimum(levels, np.float32(_MOST_LEVEL)), np.zeros(count, np.float32)
    for tone, shift in zip(right_tones.tolist(), shifts.tolist()):
        level += capped[tone, shift : shift + count]
    # The preamble's tones must stand over the noise, and with many hops also over the rest of the band.
    running = np.cumsum(capped.mean(axis=0))
    around = (running[shifts[-1] :][:count] - running[:count]) / shifts[-1] if wakeup.tones.hops > 4 else 0
    least = np.maximum(_NOISE_LEVEL - _CROWDING / wakeup.tones.hops, around - _OWN_LEVEL) + _MARGIN
    loud = np.flatnonzero(level > chips * least)
    steps = loud + shifts[:, None]
    contrast = levels[right_tones[:, None], steps] - levels[right_tones[:, None] ^ 1, steps]
    total = contrast.sum(axis=0)
    score = np.zeros(count, np.float32)
    # A loud preamble has few wrong chips, and loud data is what most often resembles one.
    least = np.interp(level[loud] / chips, (0.5, 0.9), _MIN_AGREEMENT)
    score[loud] = total * (total > least * np.sqrt(chips * np.square(contrast).sum(axis=0)))
    return score
