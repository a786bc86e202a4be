"""A bank of mixers and integrators: the magnitude of every tone over the last symbol, several times a symbol."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem._fabric.model.sine_rom import COSINE, SINE
from pynq_modem._kernels import Kernel

_TONE_MAGNITUDES = Kernel("synchronisers.c", "tone_magnitudes")
_GROUP = 32  # mixers that the kernel takes at a time
TURN = 4096  # of the mixers' phase, so that they all repeat after this many samples
STEP_UNIT = 4096
SUM_BITS = 36


@lru_cache(maxsize=4)
def _mixers(carrier: int, spacing: int, tones: int, longest: int) -> np.ndarray:
    steps = (carrier + spacing * np.arange(tones, dtype=np.int64)) >> 12
    index = (np.arange(TURN + longest, dtype=np.int64)[:, None] * steps % TURN) >> 2
    return (np.hstack([COSINE[index], SINE[index]]) >> 2).astype(float)


@lru_cache(maxsize=4)
def _paired_mixers(carrier: int, spacing: int, tones: int, longest: int) -> np.ndarray:
    """The same for the kernel: [group, pair of samples, mixer, sample of the pair]."""
    mixers = _mixers.__wrapped__(carrier, spacing, tones, longest + longest % 2).astype(np.int16)
    mixers = np.pad(mixers, ((0, 0), (0, -2 * tones % _GROUP)))
    return mixers.reshape(len(mixers) // 2, 2, -1, _GROUP).transpose(2, 0, 3, 1).copy()


class ToneBank:
    """`step` is in 1 / STEP_UNIT of a sample, less one sample. There are up to 64 tones."""

    def __init__(self, carrier: int, spacing: int, tones: int, step: int, symbol_steps: int) -> None:
        self._step = step + STEP_UNIT
        self._tones = tones
        self._tuning = carrier, spacing, tones, self._step // STEP_UNIT + 1
        self._kept = np.zeros(0, np.int16)
        self._first = 0  # the number of the first kept sample
        self._steps = 0
        self._sums = np.zeros((symbol_steps, 2 * tones), np.int64)  # step n is in row n modulo symbol_steps

    def last_sample(self, step: int) -> int:
        """The number of the sample that ends a step. Both count from 0."""
        return (step + 1) * self._step // STEP_UNIT - 1

    def run(self, samples: np.ndarray) -> np.ndarray:
        """The magnitudes at the end of each step that these int16 samples finish, as int32 [step, tone]."""
        samples = np.concatenate([self._kept, np.asarray(samples, np.int16)])
        steps = ((self._first + len(samples) + 1) * STEP_UNIT - 1) // self._step - self._steps
        magnitudes = self._measure_by_kernel(samples, steps) if _TONE_MAGNITUDES else self._measure(samples, steps)
        self._steps += steps
        first = self._steps * self._step // STEP_UNIT
        self._kept = samples[first - self._first :]
        self._first = first
        return magnitudes

    def _measure(self, samples: np.ndarray, steps: int) -> np.ndarray:
        mixers = _mixers(*self._tuning)
        samples = samples.astype(float)
        sums = np.empty((steps, 2 * self._tones))
        first = self._first
        for number, row in enumerate(sums, self._steps):
            end = self.last_sample(number) + 1
            phase = first % TURN
            np.dot(samples[first - self._first : end - self._first], mixers[phase : phase + end - first], row)
            first = end
        symbol = len(self._sums)
        joined = np.concatenate([np.roll(self._sums, -self._steps % symbol, axis=0), sums.astype(np.int64)])
        self._sums = np.roll(joined[-symbol:], (self._steps + steps) % symbol, axis=0)
        totals = joined.cumsum(axis=0)
        return _magnitudes(totals[symbol:] - totals[:-symbol]).astype(np.int32)

    def _measure_by_kernel(self, samples: np.ndarray, steps: int) -> np.ndarray:
        mixers = _paired_mixers(*self._tuning)
        symbol = len(self._sums)
        timing = self._first % TURN, self._steps * self._step % STEP_UNIT, self._step, steps
        ring = self._sums, symbol, self._steps % symbol
        magnitudes = np.empty((steps, self._tones), np.int32)
        _TONE_MAGNITUDES(samples, *timing, mixers, mixers.shape[1], self._tones, *ring, magnitudes)
        return magnitudes


def _magnitudes(sums: np.ndarray) -> np.ndarray:
    parts = sums << (64 - SUM_BITS) >> (64 - SUM_BITS + 12)
    sizes, tones = np.maximum(parts, ~parts), parts.shape[1] // 2
    real, imaginary = sizes[:, :tones], sizes[:, tones:]
    smaller = np.minimum(real, imaginary)
    return np.maximum(real, imaginary) + (smaller >> 2) + (smaller >> 3)
