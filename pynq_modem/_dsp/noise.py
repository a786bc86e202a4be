"""The noise under a packet, which is not the same as what its receiver leaves unexplained.

That also holds echoes that were not followed and the transmitter's distortion, so it is only the most that the noise
can be. The quiet before the packet tells better. Where another packet or its echoes fill that quiet, the empty edges of
the baseband on either side of the packet's band tell instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from .._kernels import Kernel
from .fourier import fft
from .spectra import power

_PIECE_LEVELS = Kernel("noise.c", "piece_levels")

_LEAKAGE = 1e-5  # of a packet's density: what its own side lobes put in the edges
_SIZE = 128
_WINDOW = (np.blackman(_SIZE) / np.linalg.norm(np.blackman(_SIZE))).astype(np.float32)
_EDGES = np.r_[-57:-53, 54:58]  # bins from 0.42 of the rate to 0.45, where baseband stops being flat
_MIDDLE = np.r_[-32:32]
_PIECES_BEFORE = 8
_FEWEST_PIECES = 4
_PIECES_BESIDE = 16
_WAKE_UP = 1280  # samples that are left out, since a loud wake-up leaks more
_DIGITAL_SILENCE = 1e-12  # of a peak of 1: what lies before a recording's start
# Each of these measures is good to about a tenth.
_CLEARLY_LOWER = 0.75
_STEADY = 1.6
_FAR_LOWER = 0.1


@dataclass(frozen=True)
class NoiseFloor:
    """A density is given as the power in a sample of white noise that is as dense, after a hydrophone's gain."""

    density: np.ndarray  # for each hydrophone
    gains: list[float]

    @classmethod
    def under(cls, baseband: np.ndarray, gains: np.ndarray, start: int, unexplained: np.ndarray) -> NoiseFloor:
        """For a packet that begins at sample `start`, and keeps within 0.39 of the rate from the centre.

        The gains bring its peak near 1.
        """
        start = max(start, 0)
        rows = baseband[:, : start + _WAKE_UP + _PIECES_BESIDE * _SIZE]
        each_gain = gains.ravel().tolist()
        densities = [_density(row, gain, start, most) for row, gain, most in zip(rows, each_gain, unexplained.tolist())]
        return cls(np.array(densities), each_gain)

    def trace(self, signal: np.ndarray) -> dict[str, float]:
        """For a packet of this density. The receiver needs it for one that is louder than its own leakage can tell."""
        return {"noise_power": self._as_heard(self.density), "ringing_power": _LEAKAGE * self._as_heard(signal)}

    def _as_heard(self, densities: np.ndarray) -> float:
        """Without the gains, and added over the hydrophones."""
        return math.fsum(density / gain**2 for density, gain in zip(densities.tolist(), self.gains) if gain > 0)


def _density(baseband: np.ndarray, gain: float, start: int, unexplained: float) -> float:
    before = baseband[max(start - _PIECES_BEFORE * _SIZE, start % _SIZE) : start]
    levels = [level for level in piece_levels(before, gain)[:, 0].tolist() if level > _DIGITAL_SILENCE]
    quiet = None
    if len(levels) >= _FEWEST_PIECES:
        halves = fmean(levels[: len(levels) // 2]), fmean(levels[len(levels) // 2 :])
        if max(halves) < _STEADY * min(halves) and fmean(levels) < _STEADY * unexplained:
            quiet = fmean(levels)
    if quiet is not None and quiet < _FAR_LOWER * unexplained:
        return quiet
    middles, edges = piece_levels(baseband[start + _WAKE_UP :], gain).T.tolist()
    beside = fmean(edges or [0])
    if quiet is not None:
        # A burst's last packet is steady too. But unlike noise it ends as this one begins, and leaves the edges empty.
        was_a_packet = beside < _FAR_LOWER * quiet and fmean(middles or [0]) < _STEADY * quiet
        if not was_a_packet:
            return quiet if quiet < _CLEARLY_LOWER * unexplained else unexplained
    # A transducer or a filter colours the noise, so the edges count only when they are far lower.
    return beside if 0 < beside < unexplained / 2 else unexplained


def piece_levels(samples: np.ndarray, gain: float) -> np.ndarray:
    """[piece, middle or edges]: the mean density there, in each piece of the samples of which nothing was blanked."""
    count = len(samples) // _SIZE
    if _PIECE_LEVELS:
        levels = np.empty((count, 2), np.float32)
        return levels[: _PIECE_LEVELS(samples, count, _WINDOW, gain, levels)]
    pieces = samples[: count * _SIZE].reshape(-1, _SIZE)
    powers = power(fft(pieces[pieces.all(axis=1)] * (_WINDOW * np.float32(gain))))
    return np.stack([powers[:, bins].mean(axis=1) for bins in (_MIDDLE, _EDGES)], axis=1)
