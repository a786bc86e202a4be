"""From noisy looks at an impulse response, block by block, to its best estimate.

Each tap is taken as a Gaussian process in time, of unknown power and rate of change. Neighbouring taps vote on
which are likely. Empty stretches of the response then cost nothing, still taps are averaged over the whole packet,
and moving ones are followed.
"""

from __future__ import annotations

from functools import lru_cache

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
        root = np.sqrt(precision / precision.sum())
        scale = np.sqrt(precision.sum())
        into_modes = []
        from_modes = []
        strengths = []
        for shapes in _shapes(len(root)):
            # In the modes of a model's covariance, taps' changes are independent and smoothing is one gain for each.
            seen = root[:, None] * shapes
            strength, modes = np.linalg.eigh(seen.T @ seen)
            strengths.append(strength[strength > _WEAKEST_MODE])
            modes = shapes @ modes[:, strength > _WEAKEST_MODE] / np.sqrt(strengths[-1])
            into_modes.append(modes.T * (root**2 * scale))
            from_modes.append(modes / scale)
        self._into_modes = np.concatenate(into_modes, dtype=np.float32)
        self._from_modes = np.concatenate(from_modes, axis=1, dtype=np.float32)
        self._firsts = np.cumsum([0, *map(len, strengths)], dtype=np.int32)  # where each rate's modes begin
        snr = np.outer(POWERS, np.concatenate(strengths)).astype(np.float32)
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
def _shapes(blocks: int) -> list[np.ndarray]:
    """For each rate, [block, shape]: the few shapes whose outer products add up to its covariance."""
    apart = np.subtract.outer(np.arange(blocks), np.arange(blocks))
    found = []
    for rate in RATES:
        strengths, shapes = np.linalg.eigh(np.exp(-0.5 * (rate * apart) ** 2))
        used = strengths > _WEAKEST_MODE * blocks
        found.append(shapes[:, used] * np.sqrt(strengths[used]))
    return found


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
