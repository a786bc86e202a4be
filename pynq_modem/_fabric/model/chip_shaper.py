"""Turns the magnitudes of a pair of tones into their difference, and into votes that do not depend on the level."""

from __future__ import annotations

import numpy as np

VOTE_RATIOS = (1.25, 1.75, 3.0)  # a chip gives one vote for each of these that its two magnitudes exceed


def shape_chips(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The difference, and the votes with its sign."""
    difference, smaller = upper - lower, np.minimum(lower, upper) | 1
    gap = 4 * abs(difference)
    votes = sum((gap > round(4 * (ratio - 1)) * smaller).view(np.int8) for ratio in VOTE_RATIOS)
    return difference, np.sign(difference) * votes
