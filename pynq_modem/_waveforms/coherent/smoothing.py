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


def smooth(looks: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The posterior mean of (blocks, taps) `looks`, in which each block's noise has variance 1 / `precision`."""
    root = np.sqrt(precision / precision.sum())
    scale = np.float32(np.sqrt(precision.sum()))
    whitened = (looks * (scale * root[:, None]).astype(np.float32)).astype(np.complex64, order="C").view(np.float32)
    apart = np.subtract.outer(np.arange(len(root)), np.arange(len(root)))
    models, evidence = [], []
    for rate in RATES:
        covariance = np.exp(-0.5 * (rate * apart) ** 2) * root
        strengths, modes = np.linalg.eigh(root[:, None] * covariance)
        strengths, modes = strengths[strengths > 1e-5], modes[:, strengths > 1e-5]
        parts = (modes.T.astype(np.float32) @ whitened).view(np.complex64)
        snr = np.outer(POWERS, strengths)
        kept = (snr / (1 + snr)).astype(np.float32)
        evidence.append(kept @ (parts.real**2 + parts.imag**2) - np.log1p(snr).sum(1, keepdims=True, dtype=np.float32))
        models.append(((covariance @ modes / strengths).astype(np.float32), kept, parts))
    beliefs = _vote(np.concatenate(evidence)).reshape(len(RATES), len(POWERS), -1)
    total = np.zeros_like(whitened)
    for (shapes, kept, parts), belief in zip(models, beliefs, strict=True):
        total += shapes @ (kept.T @ belief * parts).view(np.float32)
    return total.view(np.complex64) / scale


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
