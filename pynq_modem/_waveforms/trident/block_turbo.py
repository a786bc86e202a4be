"""The RS(31, 29) x RS(31, 29) product code, with Chase-Pyndiah iterative decoding. Soft values are positive for a 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import reed_solomon as rs
from .reed_solomon import DATA_LENGTH, LENGTH, SYMBOL_BITS

DATA_BITS = DATA_LENGTH**2 * SYMBOL_BITS
CODED_BITS = LENGTH**2 * SYMBOL_BITS
ITERATIONS = 4

_WEAK_BITS = 5  # Chase tries every combination of this many least reliable bits
_FLIPS = (np.arange(1 << _WEAK_BITS)[:, None] >> np.arange(_WEAK_BITS) & 1).astype(bool)
_WEIGHTS = 1 << np.arange(SYMBOL_BITS)[::-1]
_TRUST = 0.4  # Pyndiah's alpha: Chase overrates what it finds
_SUREST = 4  # times the mean soft value
_IMPOSSIBLE = np.float32(1e9)


def _bits(symbols: np.ndarray) -> np.ndarray:
    return (symbols[..., None] & _WEIGHTS > 0).reshape(*symbols.shape[:-1], -1)


_SYNDROME_OF_BIT = rs.SYNDROME_OF[:, _WEIGHTS].ravel()
_ERROR_BITS_OF = _bits(rs.ERROR_OF)


def encode(bits: np.ndarray) -> np.ndarray:
    """DATA_BITS bits to CODED_BITS, row by row."""
    data = bits.reshape(DATA_LENGTH, DATA_LENGTH, SYMBOL_BITS) @ _WEIGHTS
    return _bits(rs.encode(rs.encode(data).T).T).ravel().astype(np.uint8)


def data_of(coded: np.ndarray) -> np.ndarray:
    return coded.reshape(LENGTH, LENGTH, SYMBOL_BITS)[:DATA_LENGTH, :DATA_LENGTH].ravel().astype(np.uint8)


def iterate(soft: np.ndarray, iterations: int = ITERATIONS) -> Iterator[np.ndarray]:
    """The data bits after each pass over rows and columns. The scale of `soft` does not matter."""
    channel = (soft / (np.abs(soft).mean() or 1)).astype(np.float32).reshape(LENGTH, LENGTH, SYMBOL_BITS)
    extrinsic = np.zeros_like(channel)
    for _ in range(iterations):
        for _ in ("rows", "columns"):
            decided, extrinsic = _chase((channel + _TRUST * extrinsic).reshape(LENGTH, -1))
            channel, decided, extrinsic = (
                block.reshape(LENGTH, LENGTH, SYMBOL_BITS).swapaxes(0, 1) for block in (channel, decided, extrinsic)
            )
        yield data_of(decided)


def _chase(soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row: the nearest codeword found, and what the code alone says of each bit."""
    hard, reliability = soft > 0, np.abs(soft)
    rows = np.arange(len(soft))
    weak = np.argpartition(reliability, _WEAK_BITS, axis=1)[:, :_WEAK_BITS]

    # changes[row, candidate, bit]: where a candidate differs from the hard decisions.
    syndromes = np.bitwise_xor.reduce(_FLIPS * _SYNDROME_OF_BIT[weak][:, None], axis=2)
    syndromes ^= np.bitwise_xor.reduce(hard * _SYNDROME_OF_BIT, axis=1)[:, None]
    changes = _ERROR_BITS_OF[syndromes]
    changes[rows[:, None], :, weak] ^= _FLIPS.T
    costs = np.where(rs.CORRECTABLE[syndromes], (changes @ reliability[:, :, None])[..., 0], _IMPOSSIBLE)

    best = costs.argmin(axis=1)
    decided = hard ^ changes[rows, best]
    margins = costs - costs[rows, best][:, None]
    rival = np.where(changes ^ changes[rows, best][:, None], margins[:, :, None], _IMPOSSIBLE).min(axis=1)

    # Pyndiah's beta, for a bit on which all candidates agree: the further off the others are, the surer it is.
    others = np.sort(np.where(margins > 0, margins, _IMPOSSIBLE), axis=1)
    beta = np.minimum(others[:, 1], _SUREST)[:, None]
    sign = 2 * decided.astype(np.float32) - 1
    return decided, np.where(rival < _IMPOSSIBLE / 2, rival * sign - soft, beta * sign)
