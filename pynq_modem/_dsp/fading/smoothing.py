"""From noisy looks at an impulse response, block by block, to its best estimate.

Each tap is taken as a Gaussian process in time, of unknown power and rate of change. Neighbouring taps vote on
which are likely. Empty stretches of the response then cost nothing, still taps are averaged over the whole packet,
and moving ones are followed.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from ..._kernels import Kernel

# smoothing.c is written for this many rates and powers, and for cells of this size.
RATES = (0.0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6)  # rms Doppler spread, in radians a block
POWERS = np.r_[0, 0.5 * 3.0 ** np.arange(6), 400 * 6.0 ** np.arange(6)]  # over the noise of the packet's average
CELL = 32  # taps that vote together
VOTES = 5
_WEAKEST_MODE = 1e-5  # of a model's power

_SMOOTH = Kernel("smoothing.c", "smooth_taps")
# The simplest models start ahead: no power at all, and no change.
_PRIOR = np.outer([4] + [1] * (len(RATES) - 1), [len(POWERS)] + [1] * (len(POWERS) - 1)).astype(np.float32).ravel()


class Smoother:
    """For looks in which each block's noise has variance 1 / `precision`."""

    def __init__(self, precision: np.ndarray) -> None:
        self.precision = precision
        total = float(precision.sum())
        shapes, edges = _shapes(len(precision))
        weighed = shapes.T * (precision / total)
        # In the modes of a model's covariance, taps' changes are independent and smoothing is one gain for each.
        modes = np.zeros((edges[-1], edges[-1]))
        strengths = np.empty(edges[-1])
        for first, stop in pairwise(edges):
            own = slice(first, stop)
            strengths[own], modes[own, own] = np.linalg.eigh(weighed[own] @ shapes[:, own])
        (used,) = (strengths > _WEAKEST_MODE).nonzero()
        strengths = strengths[used]
        modes = modes.take(used, axis=1) * (strengths * total) ** -0.5
        self._firsts = used.searchsorted(edges).astype(np.int32)  # where each rate's modes begin
        spans = zip(pairwise(edges), pairwise(self._firsts.tolist()))
        from_modes = np.hstack([shapes[:, a:b] @ modes[a:b, c:d] for (a, b), (c, d) in spans])
        self._into_modes = np.ascontiguousarray(from_modes.T * precision, np.float32)
        self._from_modes = from_modes.astype(np.float32)
        snr = (POWERS[:, None] * strengths).astype(np.float32)
        self._gains = snr / (1 + snr)
        self._costs = np.add.reduceat(np.log1p(snr), self._firsts[:-1], axis=1).T.ravel()

    def _smooth(self, looks: np.ndarray) -> np.ndarray:
        """The posterior mean of [block, tap]."""
        parts = (self._into_modes @ looks.astype(np.complex64, order="C").view(np.float32)).view(np.complex64)
        power = parts.real**2 + parts.imag**2
        rates = [slice(*ends) for ends in zip(self._firsts, self._firsts[1:])]
        evidence = np.concatenate([self._gains[:, modes] @ power[modes] for modes in rates])
        beliefs = _vote(evidence - self._costs[:, None]).reshape(len(RATES), len(POWERS), -1)
        parts *= np.concatenate([self._gains[:, modes].T @ belief for modes, belief in zip(rates, beliefs)])
        return (self._from_modes @ parts.view(np.float32)).view(np.complex64)

    def change(self, taps: np.ndarray, slope: np.ndarray, reach: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """What takes `taps` to the smoothed form of taps + slope x reach.

        `reach` is [block, cell]. Each cell's looks are multiplied by its `scale` before smoothing, and divided after.
        """
        if _SMOOTH:
            out = np.empty_like(taps)
            model = self._into_modes, self._from_modes, self._firsts, self._gains, self._costs, _PRIOR, VOTES
            _SMOOTH(taps, slope, reach, scale, *reach.shape, *model, out)
            return out
        reach, scale = (np.repeat(each.astype(np.float32), CELL, axis=-1) for each in (reach, scale))
        return self._smooth((taps + slope * reach) * scale) / scale - taps


@lru_cache(maxsize=16)
def _shapes(blocks: int) -> tuple[np.ndarray, list[int]]:
    """[block, shape]: for each rate the few whose outer products add up to its covariance, and where those begin."""
    apart = np.subtract.outer(np.arange(blocks), np.arange(blocks))
    found = []
    for rate in RATES:
        strengths, shapes = np.linalg.eigh(np.exp(-0.5 * (rate * apart) ** 2))
        used = strengths > _WEAKEST_MODE * blocks
        found.append(shapes[:, used] * np.sqrt(strengths[used]))
    return np.hstack(found), list(accumulate((each.shape[1] for each in found), initial=0))


def _vote(evidence: np.ndarray) -> np.ndarray:
    """Each tap's belief in each model, from (models, taps) log-likelihoods and a prior learnt from its neighbours."""
    models, taps = evidence.shape
    likelihood = np.exp(np.maximum(evidence - evidence.max(axis=0), -30))
    groups = np.ascontiguousarray(likelihood.reshape(models, -1, CELL).transpose(1, 0, 2))
    prior = _PRIOR[None, :, None]
    for _ in range(VOTES):
        prior = prior * (groups @ (1 / (prior.transpose(0, 2, 1) @ groups)).transpose(0, 2, 1)) + 1e-6
    beliefs = groups * prior
    return (beliefs / beliefs.sum(axis=1, keepdims=True)).transpose(1, 0, 2).reshape(models, taps)
