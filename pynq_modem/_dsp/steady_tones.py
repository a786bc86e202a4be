"""Cancels steady tones, such as a switching supply's or another sonar's."""

from __future__ import annotations

import numpy as np
from scipy import fft

from .resample import turn

_MOST_TONES = 4
_FLANK_BINS = np.r_[-14:-4, 5:15]
# A hopped signal has spectral lines too, but they stand far less than this over their flanks.
_TIMES_FLANKS = 150.0


def cancel_steady_tones(baseband: np.ndarray, spectrum: np.ndarray) -> None:
    """Fit each outstanding line of `spectrum` with a sinusoid, and take it from `baseband` in place."""
    count = baseband.shape[1]
    for channel, bins in zip(baseband, spectrum):
        for _ in range(_MOST_TONES):
            size = np.abs(bins)
            at = int(size.argmax())
            if (
                not size[at] > 0
                or np.mean((size.take(at + _FLANK_BINS, mode="wrap") / size[at]) ** 2) > 1 / _TIMES_FLANKS
            ):
                break
            before, peak, after = bins.take([at - 1, at, at + 1], mode="wrap")
            between = ((before - after) / (2 * peak - before - after)).real  # Jacobsen's estimator
            tone = turn((at + float(between)) / count * np.arange(count))
            channel -= tone * (np.vdot(tone, channel) / count)
            bins = fft.fft(channel)
