"""Places a peak between samples."""

from __future__ import annotations

import numpy as np


def peak_position(values: np.ndarray, at: int | None = None) -> float:
    """Where the peak at this sample lies, by a parabola through its neighbours. By default it is the highest peak."""
    at = int(values.argmax()) if at is None else at
    if at in (0, len(values) - 1):
        return at
    before, top, after = values[at - 1 : at + 2].tolist()
    return at + (before - after) / (2 * (before - 2 * top + after) or -1)


def first_arrival(magnitude: np.ndarray, least: float) -> float:
    """Where the first peak lies that reaches `least`, which the caller sets above the noise and the side lobes."""
    at = int((magnitude >= least).argmax())
    while at + 1 < len(magnitude) and magnitude[at + 1] > magnitude[at]:
        at += 1
    return peak_position(magnitude, at)
