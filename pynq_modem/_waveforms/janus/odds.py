"""How likely a decoded block is to be wrong. Cargo may have no check, and the baseline packet's has only 8 bits."""

from __future__ import annotations

import numpy as np

from . import chips

_FREE_DISTANCE = 12  # chips in which any two code words differ
_CERTAIN = 25.0  # a log-likelihood ratio that outweighs the number of rival words
_STEPS = 12


def odds_against(block: bytes, soft: np.ndarray) -> float:
    """The chance of all other blocks over that of this one."""
    support = soft * (2.0 * chips.encode(block) - 1)
    support *= _scale(support)
    if np.partition(support, _FREE_DISTANCE)[:_FREE_DISTANCE].sum() > _CERTAIN:
        return 0.0
    return chips.CODE.odds_against(chips.in_coded_order(support))


def _scale(supports: np.ndarray) -> float:
    """What turns them into log-likelihood ratios: the factor that best explains how often, and how far, they are wrong.

    One wrong chip of the usual size is added, since a run with none does not show that there can be none.
    """
    usual = np.abs(supports).mean() + 1e-30
    sizes = np.append(supports / usual, -1.0)
    scale = 0.0
    for _ in range(_STEPS):  # Newton's, on a logistic likelihood
        wrong = (1 - np.tanh(scale * sizes / 2)) / 2
        scale += (sizes @ wrong) / (sizes**2 @ (wrong * (1 - wrong)))
    return float(scale / usual)
