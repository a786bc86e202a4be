"""Blocks of captured samples, from the words that the DMA delivers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.tuning import phase_step

_MIN_WORDS = 16


def nearest_sample(low: int, now: int, bits: int = 32) -> int:
    """The sample number nearest to `now` that ends in these bits."""
    half = 1 << bits - 1
    return now + (low - now + half) % (1 << bits) - half


@dataclass(frozen=True)
class CaptureBlock:
    first_sample: int  # by the 1 Msps counter
    samples: np.ndarray  # int16 if raw. Else complex64 counts, in which a tone has half its amplitude
    decimation: int
    lost_samples: int  # at 1 Msps, between the block before and this one

    @property
    def end_sample(self) -> int:
        return self.first_sample + len(self.samples) * self.decimation


@dataclass(frozen=True)
class CaptureFormat:
    shift: int
    step: int
    words: int

    @classmethod
    def choose(cls, block_samples: int, centre_hz: float | None, decimation: int) -> CaptureFormat:
        ratios = [1] if centre_hz is None else [2 << shift for shift in range(reg.MAX_SHIFT)]
        if decimation not in ratios or not 0 <= (centre_hz or 0) <= reg.RATE_HZ / 2:
            raise ModemError("Capture is raw, or mixed down from 0 to 500 kHz and decimated by 2, 4, 8, 16 or 32.")
        each = 2 if centre_hz is None else 1
        if not _MIN_WORDS * each <= block_samples < reg.MAX_BLOCK_WORDS * each:
            raise ModemError(f"A capture block holds {_MIN_WORDS * each} to {reg.MAX_BLOCK_WORDS * each - 1} samples.")
        return cls(ratios.index(decimation) + 2 - each, phase_step(centre_hz or 0, reg.RATE_HZ), block_samples // each)

    def unpack(self, words: np.ndarray, now: int, expected: int) -> CaptureBlock:
        """`expected` is the sample after the last block, or 0. The last word is the counter just after the first."""
        first = nearest_sample(int(words[-1]), now) - (1 << max(self.shift, 1))
        samples: np.ndarray = np.ascontiguousarray(words[:-1], "<u4").view("<i2")
        if self.shift:
            samples = samples.astype(np.float32).view(np.complex64)
        return CaptureBlock(first, samples, 1 << self.shift, first - expected if expected else 0)
