"""The rms width of the echoes' Doppler spectrum, from how soon the response grows unlike itself.

Whatever the spectrum's shape, a width of s leaves two responses that are t apart with a squared correlation of about
exp(-(2 pi s t)^2), as long as that is near 1. So the width is read at the shortest lag that shows a clear loss. If even
the shortest has lost nearly all, the true width is greater than the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..spectra import power

_CLEAR_DEVIATIONS = 3.0
_CLEAR_LOSS = 0.04  # less may come from a receiver's own timing and filters
_SURE_LOSS = 0.2  # a smaller one must grow by the next range of lags
_LEAST_GROWTH = 1.4
_MOST_LOSS = 0.95
_QUICKEST_PAIRS = 48  # of a tone's repeats, which are pooled as the first lag
_HIDING_LOSS = 0.3  # if clutter costs more, no sign of a change does not show that there is none
_LAG_RATIO = 1.6  # pairs are pooled in ranges of lag that grow by this


class Loss(NamedTuple):
    """How unlike each other responses are that lie so far apart."""

    lag: float
    share: float  # 1 less their squared correlation
    error: float  # its deviation through noise


def spread_of_losses(lags: np.ndarray, lost: np.ndarray, whole: np.ndarray, errors: np.ndarray, looks: int) -> float:
    """In cycles for each unit of `lags`, from pairs out of so many `looks`.

    For each pair, `lost` / `whole` is 1 less the squared correlation, and `errors` is its deviation through noise.
    """
    if not len(lags):
        return 0.0
    ranges = (np.log(lags / lags.min()) / np.log(_LAG_RATIO) + 0.5).astype(np.intp)
    weights = 1 / (errors**2 + _CLEAR_LOSS**2)
    used = np.bincount(ranges, weights * whole) > 0
    if not used.any():
        return 0.0

    def pooled(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(ranges, weights * values)[used]

    weight = pooled(1.0)
    loss = pooled(lost) / pooled(whole)
    squares = pooled(lags**2) / weight
    sharing = np.maximum(2 * np.bincount(ranges)[used] / looks, 1)  # pairs that share a look share its noise
    error = np.sqrt(pooled(weights * errors**2) * sharing) / weight
    return spread_at_lags([Loss(*each) for each in zip(np.sqrt(squares).tolist(), loss.tolist(), error.tolist())])


def spread_at_lags(losses: Sequence[Loss]) -> float:
    """In cycles for each unit of the lags, which rise by half or more from each to the next."""
    for loss, later in zip_longest(losses, losses[1:]):
        # A loss that is small and does not grow is more likely a misjudged noise.
        believed = not later or loss.share > _SURE_LOSS or later.share > _LEAST_GROWTH * loss.share
        if believed and loss.share > _CLEAR_LOSS + _CLEAR_DEVIATIONS * loss.error:
            return _width(loss.share, loss.lag)
    surest = min(losses, key=lambda loss: (loss.error + _CLEAR_LOSS) / loss.lag**2)
    return _width(surest.share - surest.error, surest.lag)


def _width(loss: float, lag: float) -> float:
    return math.sqrt(math.log(1 / (1 - min(max(loss, 0), _MOST_LOSS)))) / (2 * math.pi * lag)


def spread_of_repeats(
    heard: np.ndarray, clutter: float, tones: np.ndarray, times_s: np.ndarray, apart_s: float = 0
) -> float | None:
    """In hertz, from how each tone differs from one time that it sounds to the next. No phase need hold between them.

    `heard` is [symbol, arrival]: each symbol's tone, as a phasor or, for one arrival, an amplitude. Arrivals may lie
    half a symbol apart. `clutter` is the share of that energy which is there too when a tone does not sound. The
    result is None if that could hide any change. Repeats within `apart_s` are left out.
    """
    a, b = np.nonzero((tones[:, None] == tones) & (times_s[:, None] + apart_s < times_s))
    energies = power(heard).astype(float)
    by_arrival = energies.mean(axis=0)
    if not (len(a) and by_arrival.any()):
        return None
    by_symbol = energies.sum(axis=1)
    shared = abs(np.einsum("pf,pf->p", heard.take(a, axis=0), heard.take(b, axis=0).conj()))
    # Of each arrival's two ways to change, leaving out the common phase takes one in all.
    arrivals = max(by_arrival.sum() ** 2 / (by_arrival @ by_arrival) / 2, 1)
    lost = (by_symbol[a] + by_symbol[b] - 2 * shared) / by_arrival.sum() * arrivals / (arrivals - 0.5)
    lags_s = times_s[b] - times_s[a]
    quickest = lags_s.argsort(kind="stable")[:_QUICKEST_PAIRS]
    lags_s = np.maximum(lags_s, math.sqrt(np.mean(lags_s[quickest] ** 2)))
    # The clutter also holds what the sounding tone leaks, which changes nothing. The quickest repeats then tell better.
    floor = min(2 * clutter, float(lost[quickest].mean()))
    errors = np.full(len(a), floor * math.sqrt(2 / arrivals))
    spread_hz = spread_of_losses(lags_s, lost - floor, np.full(len(a), max(1 - floor / 2, 0.5)), errors, len(heard))
    return spread_hz if spread_hz or floor < _HIDING_LOSS else None
