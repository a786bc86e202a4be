"""Packing, whitening and interleaving."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

import numpy as np

from .._kernels import Kernel

_PACK_BITS = Kernel("bits.c", "pack_bits")


def to_bits(data: bytes) -> np.ndarray:
    """Each byte's bits, the most significant first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))


def to_bytes(bits: np.ndarray) -> bytes:
    """The inverse of `to_bits`."""
    bits = np.asarray(bits, np.uint8)
    if not _PACK_BITS or bits.size % 8:
        return np.packbits(bits).tobytes()
    packed = np.empty(bits.size // 8, np.uint8)
    _PACK_BITS(bits, len(packed), packed)
    return packed.tobytes()


def int_to_bits(value: int, width: int) -> np.ndarray:
    """The lowest `width` bits of `value`, with the highest first.

    >>> int_to_bits(6, 4).tolist()
    [0, 1, 1, 0]
    """
    return np.array([value >> place & 1 for place in reversed(range(width))], np.uint8)


def bits_to_int(bits: np.ndarray) -> int:
    """The inverse of `int_to_bits`.

    >>> bits_to_int([0, 1, 1, 0])
    6
    """
    return int.from_bytes(np.packbits(np.asarray(bits, np.uint8)).tobytes(), "big") >> -len(bits) % 8


def shift_register_sequence(lags: tuple[int, ...], start: list[int]) -> np.ndarray:
    """One period of s[n] = XOR of s[n - lag], beginning with `start`."""
    bits = list(start)
    while len(bits) < 2 ** len(start) - 1:
        bits.append(sum(bits[-lag] for lag in lags) % 2)
    return np.array(bits, np.uint8)


_WHITENING = shift_register_sequence((9, 11), [1, 0, 1, 1, 0, 0, 1, 1, 1, 0, 1])


def whiten(bits: np.ndarray) -> np.ndarray:
    """XOR with a fixed sequence. It is its own inverse."""
    return bits ^ _whitening(len(bits))


@lru_cache(maxsize=16)
def _whitening(count: int) -> np.ndarray:
    return np.resize(_WHITENING, count)


@lru_cache(maxsize=16)
def interleaving(count: int) -> np.ndarray:
    """Where each coded bit is sent: `sent[places] = coded`, and `coded = sent[places]`.

    A prime stride near the square root spreads both a burst in time and the symbols of one jammed tone.
    """
    candidates = itertools.count(max(2, math.isqrt(count) + 1))
    stride = next(p for p in candidates if count % p and all(p % d for d in range(2, math.isqrt(p) + 1)))
    places = (np.arange(count, dtype=np.int64) * stride % count).astype(np.intp)
    places.flags.writeable = False  # it is shared
    return places


def interleave(coded: np.ndarray) -> np.ndarray:
    """Coded bits in the order of sending, in which a burst of errors spoils bits that the code holds far apart.

    >>> interleave(np.arange(7)).tolist()
    [0, 5, 3, 1, 6, 4, 2]
    """
    sent = np.empty_like(coded)
    sent[interleaving(len(coded))] = coded
    return sent


def deinterleave(sent: np.ndarray) -> np.ndarray:
    """The inverse of `interleave`, for bits or soft values."""
    return sent[interleaving(len(sent))]
