"""Values that runs of symbols share. The last run takes whatever is left, be that more or less."""

from __future__ import annotations

import numpy as np


def run_means(values: np.ndarray, length: int, runs: int) -> np.ndarray:
    totals = np.add.reduceat(values, np.arange(0, runs * length, length))
    totals[-1] *= length / (len(values) - (runs - 1) * length)
    return totals * np.float32(1 / length)


def spread_runs(by_run: np.ndarray, length: int, count: int) -> np.ndarray:
    """Each of `count` symbols gets its run's value. It is several times quicker than `repeat` on 32-bit ARM."""
    values = np.empty(count, np.float32)
    whole = (len(by_run) - 1) * length
    values[:whole].reshape(-1, length)[:] = by_run[:-1, None]
    values[whole:] = by_run[-1]
    return values
