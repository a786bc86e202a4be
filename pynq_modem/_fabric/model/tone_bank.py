"""A bank of mixers and integrators: the magnitude of every tone over the last symbol, several times a symbol."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem._fabric.model.sine_rom import COSINE, SINE

TURN = 4096  # of the mixers' phase, so that they all repeat after this many samples
STEP_UNIT = 4096
SUM_BITS = 36


@lru_cache(maxsize=4)
def _mixers(carrier: int, spacing: int, tones: int, longest: int) -> np.ndarray:
    steps = (carrier + spacing * np.arange(tones, dtype=np.int64)) >> 12
    index = (np.arange(TURN + longest, dtype=np.int64)[:, None] * steps % TURN) >> 2
    return (np.hstack([COSINE[index], SINE[index]]) >> 2).astype(float)


class ToneBank:
    """`step` is in 1 / STEP_UNIT of a sample, less one sample."""

    def __init__(self, carrier: int, spacing: int, tones: int, step: int, symbol_steps: int) -> None:
        self._step, self._symbol_steps = step + STEP_UNIT, symbol_steps
        self._mixers = _mixers(carrier, spacing, tones, self._step // STEP_UNIT + 1)
        self._kept = np.zeros(0)
        self._first = 0  # the number of the first kept sample
        self._steps = 0
        self._sums = np.zeros((symbol_steps, 2 * tones), np.int64)

    def run(self, samples: np.ndarray) -> tuple[list[int], np.ndarray]:
        """The numbers of the samples that end a step, and the magnitudes then, of shape (steps, tones)."""
        samples = np.concatenate([self._kept, samples])
        steps = ((self._first + len(samples) + 1) * STEP_UNIT - 1) // self._step
        sums = np.empty((steps - self._steps, self._mixers.shape[1]))
        ends, first = [], self._first
        for number, row in enumerate(sums, self._steps + 1):
            end = number * self._step // STEP_UNIT
            phase = first % TURN
            np.dot(samples[first - self._first : end - self._first], self._mixers[phase : phase + end - first], row)
            ends.append(end - 1)
            first = end
        self._kept, self._first, self._steps = samples[first - self._first :], first, steps
        joined = np.concatenate([self._sums, sums.astype(np.int64)])
        self._sums = joined[-self._symbol_steps :]
        totals = joined.cumsum(axis=0)
        return ends, _magnitudes(totals[self._symbol_steps :] - totals[: -self._symbol_steps])


def _magnitudes(sums: np.ndarray) -> np.ndarray:
    parts = sums << (64 - SUM_BITS) >> (64 - SUM_BITS + 12)
    sizes, tones = np.maximum(parts, ~parts), parts.shape[1] // 2
    real, imaginary = sizes[:, :tones], sizes[:, tones:]
    smaller = np.minimum(real, imaginary)
    return np.maximum(real, imaginary) + (smaller >> 2) + (smaller >> 3)
