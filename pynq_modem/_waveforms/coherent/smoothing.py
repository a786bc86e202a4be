"""From noisy looks at an impulse response, block by block, to its best estimate.

Each tap is taken as a Gaussian process in time, of unknown power and rate of change. Neighbouring taps vote on
which are likely. Empty stretches of the response then cost nothing, still taps are averaged over the whole packet,
and moving ones are followed.
"""

from __future__ import annotations

import numpy as np

RATES = (0.0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6)  # rms Doppler spread, in radians a block
POWERS = np.r_[0, 0.5 * 3.0 ** np.arange(6), 400 * 6.0 ** np.arange(6)]  # over the noise of the packet's average
NEIGHBOURS = 32
VOTES = 10


class Smoother:
    """For looks in which each block's noise has variance 1 / `precision`."""

    def __init__(self, precision: np.ndarray) -> None:
        root = np.sqrt(precision / precision.sum())
        apart = np.subtract.outer(np.arange(len(root)), np.arange(len(root)))
        covariances = np.exp(-0.5 * np.multiply.outer(RATES, apart) ** 2) * root
        # In the modes of a model's covariance, taps' changes are independent and smoothing is one gain for each.
        strengths, modes = np.linalg.eigh(root[:, None] * covariances)
        used = strengths > 1e-5
        rate_of, strengths, scale = np.nonzero(used)[0], strengths[used], np.sqrt(precision.sum())
        self._into_modes = (modes.transpose(0, 2, 1)[used] * root * scale).astype(np.float32)
        self._from_modes = ((covariances @ modes).transpose(1, 0, 2)[:, used] / strengths / scale).astype(np.float32)
        snr = (np.equal.outer(range(len(RATES)), rate_of)[:, None] * np.outer(POWERS, strengths)).astype(np.float32)
        snr = snr.reshape(-1, len(strengths))
        self._gains, self._costs = snr / (1 + snr), np.log1p(snr).sum(axis=1, keepdims=True)

    def smooth(self, looks: np.ndarray) -> np.ndarray:
        """The posterior mean of [block, tap]."""
        parts = (self._into_modes @ looks.astype(np.complex64, order="C").view(np.float32)).view(np.complex64)
        beliefs = _vote(self._gains @ (parts.real**2 + parts.imag**2) - self._costs)
        return (self._from_modes @ (self._gains.T @ beliefs * parts).view(np.float32)).view(np.complex64)


def _vote(evidence: np.ndarray) -> np.ndarray:
    """Each tap's belief in each model, from (models, taps) log-likelihoods and a prior learnt from its neighbours."""
    models, taps = evidence.shape
    likelihood = np.exp(np.maximum(evidence - evidence.max(axis=0), -30))
    groups = np.ascontiguousarray(likelihood.reshape(models, -1, min(NEIGHBOURS, taps)).transpose(1, 0, 2))
    prior = np.ones((len(groups), len(RATES), len(POWERS)), np.float32)
    prior[:, :, 0] = len(POWERS)
    prior[:, 0] = 4 * prior[:, 0]  # the simplest models start ahead
    prior = prior.reshape(len(groups), models, 1)
    for _ in range(VOTES):
        prior = prior * (groups @ (1 / (prior.transpose(0, 2, 1) @ groups)).transpose(0, 2, 1)) + 1e-6
    beliefs = groups * prior
    return (beliefs / beliefs.sum(axis=1, keepdims=True)).transpose(1, 0, 2).reshape(models, taps)
