"""The low-pass filter between 1 Msps and a band's rate, which may be any.

The filter is a function of time, 32 band samples long. Each 1 Msps sample has a position between two band samples,
in millionths, and that position picks its 32 taps from a table. Both converters use it, one as the other's transpose.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pynq_modem._fabric.registers import RATE_HZ

SPAN = 32  # band samples under the filter
BEFORE = 15  # of which so many come before the one that a position counts from
TAP_BITS = 16  # a tap of 1 is 2 ** TAP_BITS
_ROW_BITS, _BLEND_BITS = 15, 12
_SEGMENT = 24  # band samples for each matrix: fewer make small products, and more make them mostly zeros

# The response at each 1/32 of the band's rate, in units of 1e-5. A linear program chose them, for the deepest stopband
# from 0.55 of the rate with a ripple of 0.5% up to 0.45, and for a filter that ends at zero.
_RESPONSE = (
    *(100385, 99501, 100483, 99544, 100419, 99627, 100320, 99739, 100198, 99863),
    *(100082, 99958, 100037, 99885, 100434, 86983, 36228, 3322, -7, -34),
)


def _table() -> tuple[np.ndarray, np.ndarray]:
    times = np.arange(33)[:, None] * (1 << _ROW_BITS) / RATE_HZ + BEFORE - np.arange(SPAN)
    shape = sum((2 if k else 1) * gain * np.cos(2 * np.pi * k * times / SPAN) for k, gain in enumerate(_RESPONSE))
    values = np.rint(shape / 1e5 / SPAN * (1 << TAP_BITS)).astype(np.int64)
    return values[:-1], np.diff(values, axis=0)


VALUES, SLOPES = _table()  # [row, tap]


def taps_at(positions: np.ndarray) -> np.ndarray:
    """[position, tap], by a straight line between two rows. Tap k belongs to the band sample k - BEFORE on."""
    rows = (positions >> _ROW_BITS).astype(np.intp)
    blend = positions[:, None] % (1 << _ROW_BITS) >> (_ROW_BITS - _BLEND_BITS)
    taps: np.ndarray = VALUES[rows] + (SLOPES[rows] * blend + (1 << _BLEND_BITS - 1) >> _BLEND_BITS)
    return taps


class Period:
    """So many 1 Msps `samples` and `band_samples` after which the positions repeat, with the taps as matrices.

    A segment is (its 1 Msps samples, its band samples, their taps), where band sample 0 is the first under the
    filter. Sums of products stay under 2 ** 53, so floating point holds them exactly.
    """

    def __init__(self, rate_hz: int) -> None:
        shortest = math.gcd(rate_hz, RATE_HZ)
        repeats = max(_SEGMENT * shortest // rate_hz, 1)
        self.samples, self.band_samples = repeats * RATE_HZ // shortest, repeats * rate_hz // shortest
        whole, positions = np.divmod(np.arange(self.samples, dtype=np.int64) * rate_hz, RATE_HZ)
        edges = [*np.searchsorted(whole, np.arange(0, self.band_samples, _SEGMENT)).tolist(), self.samples]
        self.segments: list[tuple[slice, slice, np.ndarray]] = []
        for first, end in pairwise(edges):
            low, high = int(whole[first]), int(whole[end - 1]) + SPAN
            matrix = np.zeros((end - first, high - low))
            columns = (whole[first:end, None] - low + np.arange(SPAN)).astype(np.intp)
            np.put_along_axis(matrix, columns, taps_at(positions[first:end]), axis=1)
            self.segments.append((slice(first, end), slice(low, high), matrix))


class Rows:
    """The same taps as the down-converter's kernel takes them: a row of 16-bit words for each band sample of a period.

    A row's first `length` words weigh the 1 Msps samples from its start on, which counts from the period's. The tallest
    taps need 17 bits, so their excess follows, for the samples from `excess_at` on. Samples of `digit_bits` cannot
    overflow a sum of 32 bits.
    """

    def __init__(self, rate_hz: int) -> None:
        shortest = math.gcd(rate_hz, RATE_HZ)
        self.samples = RATE_HZ // shortest
        self.length = _whole_vectors(SPAN * RATE_HZ // rate_hz + 1)
        rows = np.arange(rate_hz // shortest, dtype=np.int64)[:, None]
        starts = -((SPAN - 1 - rows) * RATE_HZ // rate_hz)
        whole, positions = np.divmod((starts + np.arange(self.length)) * rate_hz, RATE_HZ)
        every = taps_at(np.arange(0, RATE_HZ, shortest, dtype=np.int64))
        taps = every[(positions // shortest).astype(np.intp), np.maximum(rows - whole, 0).astype(np.intp)]
        taps[whole > rows] = 0
        clipped = np.minimum(taps, 32767)
        tall = np.flatnonzero((taps > clipped).any(axis=0))
        self.excess_at = int(tall[0])
        self.excess_length = _whole_vectors(int(tall[-1]) + 1 - self.excess_at)
        excess = (taps - clipped)[:, self.excess_at :][:, : self.excess_length]
        self.taps = np.hstack([clipped, excess]).astype(np.int16)
        self.starts = starts[:, 0].astype(np.int32)
        self.digit_bits = 31 - int(abs(taps).sum(axis=1).max()).bit_length()


@lru_cache(maxsize=8)
def split_taps(rate_hz: int) -> np.ndarray:
    """For the up-converter's kernel: [1 Msps sample of a period, all but the lowest two bits and then those, tap]."""
    taps = taps_at(np.arange(RATE_HZ // math.gcd(rate_hz, RATE_HZ), dtype=np.int64) * rate_hz % RATE_HZ)
    return np.stack([taps >> 2, taps & 3], axis=1).astype(np.int16)


def _whole_vectors(count: int) -> int:
    return -(-count // 16) * 16


period = lru_cache(maxsize=8)(Period)
tap_rows = lru_cache(maxsize=8)(Rows)
