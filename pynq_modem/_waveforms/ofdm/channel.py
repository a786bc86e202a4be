"""Sparse channel estimation: a Kalman filter for each tap, which believes in a tap only once the pilots show it.

One block's pilots cannot tell apart delays that differ by CARRIERS / spacing taps. Their offset changes from block
to block, and the header's are dense, so the filters can.
"""

from __future__ import annotations

import copy
from functools import cache, reduce

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import power

from . import kernels
from .grid import CARRIERS

TAPS = CARRIERS // 2
# A tap is taken to have changed when the surprise over a few taps, or over many, is this many times the usual.
_FEW = 3
_FEW_TIMES = 2.5
_MANY = 35
_MANY_TIMES = 1.25
_MOST_VOUCHED = 5  # which keeps one strong path from vouching for all its neighbours
# The change that is always allowed for in a block: shares of a tap's power, of its turning, and of the noise.
_DRIFT = 0.003
_TURN_DRIFT = 0.3
_NOISE_DRIFT = 0.03
_SPIN_MEMORY = np.float32(0.8)
_SPIN_TAPS = 13  # neighbours, which are taken to turn alike
_JAMMED_TIMES = 4.0  # the median size of a pilot's error
_TINY = np.float32(1e-12)


class SparseChannel:
    """Arrays are [hydrophone, tap] or [hydrophone, carrier]. They are replaced and never changed in place."""

    def __init__(self, hydrophones: int) -> None:
        self.taps = np.zeros((hydrophones, TAPS), np.complex64)
        self.noise = np.ones((hydrophones, 1), np.float32)  # on a carrier, in the last block
        self.doubt = np.zeros((hydrophones, TAPS), np.float32)  # each tap's variance
        self._before = self.taps  # as they were a block ago
        self._spin = self.taps  # each tap times its conjugate a block earlier, added up
        self._turn = self.taps + 1
        self._steps: list[tuple[np.ndarray, ...]] = []

    def copy(self) -> SparseChannel:
        """One that goes on from here, and leaves this one as it is."""
        twin = copy.copy(self)
        twin._steps = []
        return twin

    @property
    def response(self) -> np.ndarray:
        return fft(self.taps, CARRIERS)

    def advance(self) -> None:
        """On to the next block. Steep paths have less Doppler than the rest, so their taps keep turning."""
        self._spin = _SPIN_MEMORY * self._spin + self.taps * self._before.conj()
        spin = _smooth(self._spin + self.doubt, _SPIN_TAPS) + _TINY
        self._turn = spin * (1 / np.sqrt(power(spin)))
        self._before = self.taps
        self.taps = self.taps * self._turn

    def expected(self, offset: int, spacing: int) -> np.ndarray:
        """The response at every `spacing`th carrier from `offset`."""
        return fft(_folded(self.taps * twist(offset), spacing))

    def learn(self, errors: np.ndarray, offset: int, spacing: int) -> None:
        """Takes the response that a block's pilots show, less `expected`."""
        if kernels.compiled():
            self.taps = self.taps.copy()
            self.doubt = self.doubt.copy()
            self.noise = np.empty_like(self.noise)
            memory = np.empty_like(self.doubt)
            given = kernels.LONG_FFT, errors, *errors.shape, twist(offset), self._turn
            kernels.LEARN_TAPS(*given, self.taps, self.doubt, memory, self.noise)
        else:
            memory = self._learn(ifft(_without_tones(errors)), offset, spacing)
        self._steps.append((self.taps, self._turn, memory, self.noise))

    def hindsight(self) -> tuple[np.ndarray, np.ndarray]:
        """Each block's response, improved by later ones, and its noise. They are [hydrophone, block, ...]."""
        taps, turn, memory, noise = (np.array(each) for each in zip(*self._steps))
        for block in range(len(taps) - 2, -1, -1):
            taps[block] += memory[block + 1] * (taps[block + 1] * turn[block + 1].conj() - taps[block])
        return fft(taps.swapaxes(0, 1), CARRIERS), noise.swapaxes(0, 1)

    def agreement(self, carriers: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """A matched filter over all hydrophones."""
        return added(carriers * expected.conj() * (1 / self.noise))

    def _learn(self, news: np.ndarray, offset: int, spacing: int) -> np.ndarray:
        """Returns each tap's memory: the share of its doubt that is older than this block."""
        count = news.shape[1]
        surprise = power(news)
        noise = weakest_third(surprise)
        strength = power(self.taps) + self.doubt
        # Among delays that look alike, a change is put down to those that already hold a path.
        likely = (strength + noise).reshape(len(news), -1, count)
        share = _change(surprise, _folded(self.doubt, spacing) + noise) / likely.sum(axis=1)
        drift = (_DRIFT + 2 * _TURN_DRIFT * (1 - self._turn.real)) * strength
        drift += _NOISE_DRIFT * np.minimum(strength, noise)
        doubt = self.doubt + drift + (likely * share[:, None]).reshape(-1, TAPS)
        gain = doubt.reshape(likely.shape) / (_folded(doubt, spacing) + noise)[:, None]
        memory = self.doubt / (doubt + _TINY)
        self.taps = self.taps + (gain * news[:, None]).reshape(-1, TAPS) * twist(-offset)
        self.doubt = doubt * (1 - gain.reshape(-1, TAPS))
        self.noise = noise * count
        return memory


def weakest_third(taps: np.ndarray) -> np.ndarray:
    """The noise in each row of taps' powers, as a column. Most taps hold no path, so the weakest tell it."""
    third = taps.shape[1] // 3
    return np.partition(taps, third, axis=1)[:, third, None] * np.float32(1 / np.log(1.5)) + _TINY


def _change(news: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The power in each tap's news that noise cannot account for."""
    surprise = news / usual
    few = ndimage.uniform_filter1d(surprise, _FEW, mode="wrap") - np.float32(_FEW_TIMES)
    many = ndimage.uniform_filter1d(np.minimum(surprise, _MOST_VOUCHED), _MANY, mode="wrap") - np.float32(_MANY_TIMES)
    return np.maximum(np.maximum(few, many), 0) * usual


def _smooth(values: np.ndarray, count: int) -> np.ndarray:
    parts = values.view(np.float32).reshape(*values.shape, 2)
    return ndimage.uniform_filter1d(parts, count, axis=1).view(np.complex64)[..., 0]


def _without_tones(errors: np.ndarray) -> np.ndarray:
    sizes = power(errors)
    limit = _JAMMED_TIMES**2 * np.partition(sizes, sizes.shape[1] // 2, axis=1)[:, sizes.shape[1] // 2, None] + _TINY
    return errors * (limit / np.maximum(sizes, limit))


def added(rows: np.ndarray) -> np.ndarray:
    """The sum along the first axis. For one row, or a few, it is far cheaper than NumPy's."""
    return reduce(np.add, rows)


def _folded(taps: np.ndarray, spacing: int) -> np.ndarray:
    return taps.reshape(len(taps), -1, CARRIERS // spacing).sum(axis=1)


@cache
def twist(offset: int) -> np.ndarray:
    """What each tap is multiplied by, to give the response from this carrier on."""
    return np.exp(-2j * np.pi * offset * np.arange(TAPS) / CARRIERS).astype(np.complex64)
