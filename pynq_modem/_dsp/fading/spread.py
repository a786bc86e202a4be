"""The rms width of the echoes' Doppler spectrum, from how soon the response grows unlike itself.

Whatever the spectrum's shape, a width of s leaves two responses that are t apart with a squared correlation of about
exp(-(2 pi s t)^2), as long as that is near 1. So the width is read at the shortest lag that shows a clear loss. If even
the shortest has lost nearly all, the true width is greater than the result.
"""

from __future__ import annotations

import math

import numpy as np

_CLEAR_DEVIATIONS = 3.0
_CLEAR_LOSS = 0.04  # less may come from a receiver's own timing and filters
_MOST_LOSS = 0.95
_LAG_RATIO = 1.6  # pairs are pooled in ranges of lag that grow by this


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
    clear = loss > _CLEAR_LOSS + _CLEAR_DEVIATIONS * error
    best = int(clear.argmax() if clear.any() else np.argmin((error + _CLEAR_LOSS) / squares))
    found = loss[best] if clear.any() else loss[best] - error[best]
    return math.sqrt(math.log(1 / (1 - min(max(found, 0), _MOST_LOSS))) / squares[best]) / (2 * math.pi)
