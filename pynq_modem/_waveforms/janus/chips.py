"""From bytes to chips, and from chips to tones."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import ConvolutionalCode, int_to_bits
from pynq_modem.waveform.tools import to_bits, to_bytes

TONES = 26
PREAMBLE = int_to_bits(0xAEC7CD20, 32)
BASELINE_CHIPS = 176  # with the preamble
CODE = ConvolutionalCode(9, (0o753, 0o561))
_CYCLE = np.arange(156 * 13)  # after these chips the hops repeat
_DOUBLINGS = 2 ** (_CYCLE % 12 + 1) % 13
_LOW_TONES = 2 * (((_CYCLE // 156 + 1) * _DOUBLINGS + _CYCLE // 12 * _DOUBLINGS**2) % 13)


@dataclass(frozen=True)
class Comb:
    """The 26 tones, and how long each sounds."""

    centre_hz: float
    spacing_hz: int
    chip_s: float

    @property
    def offsets_hz(self) -> np.ndarray:
        """Of each tone from the centre. Tone 13 is the centre, so the comb is lopsided."""
        return (np.arange(TONES) - 13.0) * self.spacing_hz


def low_tones(chips: np.ndarray) -> np.ndarray:
    """The tone that means 0 at each of these chip numbers. The next one up means 1."""
    return _LOW_TONES.take(chips, mode="wrap")


def cargo_chips(cargo_bytes: int) -> int:
    return CODE.coded_length(8 * cargo_bytes) if cargo_bytes else 0


def encode(block: bytes) -> np.ndarray:
    if not block:
        return np.zeros(0, np.uint8)
    coded = CODE.encode(to_bits(block))
    return coded[_order(len(coded))]


def decode(soft: np.ndarray) -> bytes:
    return to_bytes(CODE.decode(in_coded_order(soft)))


def in_coded_order(sent: np.ndarray) -> np.ndarray:
    coded = np.empty_like(sent)
    coded[_order(len(sent))] = sent
    return coded


@lru_cache(maxsize=16)
def _order(count: int) -> np.ndarray:
    candidates = itertools.count(max(5, math.isqrt(count) + 1))
    stride = next(p for p in candidates if count % p and all(p % d for d in range(2, p)))
    return np.arange(count, dtype=np.int64) * stride % count
