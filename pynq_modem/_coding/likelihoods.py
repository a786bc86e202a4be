"""Puts soft bits on the scale of log-likelihood ratios, so that those of two packets can be added."""

from __future__ import annotations

import math

import numpy as np

# For bits that lie this many deviations from 0 in Gaussian noise: their mean size over their rms.
_DEVIATIONS = np.geomspace(0.5, 10, 30)
_EVENNESS = [
    (d * math.erf(d / 2**0.5) + (2 / math.pi) ** 0.5 * math.exp(-d * d / 2)) / math.hypot(1, d) for d in _DEVIATIONS
]


def as_log_likelihoods(soft: np.ndarray) -> np.ndarray:
    """Soft bits of any one scale, judged by how evenly large they are. Those that are 0 were erased."""
    sizes = np.abs(soft[soft != 0], dtype=float)
    if not len(sizes):
        return np.zeros(len(soft), np.float32)
    rms = math.sqrt(sizes @ sizes / len(sizes))
    deviations = float(np.interp(sizes.sum() / len(sizes) / rms, _EVENNESS, _DEVIATIONS))
    return (soft * (2 * deviations * math.hypot(1, deviations) / rms)).astype(np.float32)
