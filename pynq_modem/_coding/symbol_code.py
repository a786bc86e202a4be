"""A low-density parity-check code on symbols of 6 bits, of any length and rate.

A receiver that picks one of many tones learns about a whole symbol at once, and loses over a decibel if it must say
that bit by bit. This is a repeat-accumulate code over the field of 64 elements, decoded by belief propagation.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from .._errors import ModemError
from .._kernels import Kernel

SYMBOL_BITS = 6
SYMBOL_VALUES = 1 << SYMBOL_BITS

_REPEATS = 3  # checks that each data symbol is in
_MOST_DATA_PER_CHECK = 14
# While at most one check in so many fails, a few first passes visit only those.
_FEW_OF = 3
_MENDINGS = 3
_FIELD_POLYNOMIAL = 0b1000011
# No value is ever ruled out. Rounding in the transforms is about a tenth of the second.
_LEAST_PRIOR = 1e-7
_LEAST_NEWS = np.float32(1e-6)

_CHANCES = Kernel("symbol_code.c", "relative_chances")
_DECODE = Kernel("symbol_code.c", "symbol_code_decode")


def pseudo_random(seed: str, count: int, below: int) -> np.ndarray:
    """Whole numbers that every machine agrees on: SHAKE-128 of `seed` as big-endian 32-bit words, modulo `below`."""
    words = np.frombuffer(hashlib.shake_128(seed.encode()).digest(4 * count), ">u4")
    return (words % np.uint32(below)).astype(np.intp)


def shuffled(seed: str, count: int) -> np.ndarray:
    """The numbers below `count`, in the order that sorts as many `pseudo_random` numbers below 2 ** 31."""
    return np.argsort(pseudo_random(seed, count, 1 << 31), kind="stable")


def relative_chances(soft: np.ndarray, least: float) -> np.ndarray:
    """From log-likelihoods [symbol, value], each value's chance over the likeliest's, and at least `least`."""
    if _CHANCES:
        chances = np.empty((np.size(soft) // SYMBOL_VALUES, SYMBOL_VALUES), np.float32)
        _CHANCES(soft, len(chances), least, chances)
        return chances
    soft = np.asarray(soft, np.float32)
    return np.fmax(np.exp(soft - soft.max(axis=1, keepdims=True)), np.float32(least))


def _multiplication_table() -> np.ndarray:
    multiples = np.arange(SYMBOL_VALUES)
    table = np.zeros((SYMBOL_VALUES, SYMBOL_VALUES), np.uint8)
    for bit in range(SYMBOL_BITS):
        table[np.arange(SYMBOL_VALUES) >> bit & 1 == 1] ^= multiples.astype(np.uint8)
        multiples = multiples << 1 ^ (multiples >> (SYMBOL_BITS - 1)) * _FIELD_POLYNOMIAL
    return table


_TIMES = _multiplication_table()
_INVERSES = np.argmax(_TIMES == 1, axis=1)
_HADAMARD = reduce(np.kron, [np.array([[1, 1], [1, -1]], np.float32)] * 6)  # scipy.linalg is slow to import


class _Graph(NamedTuple):
    """An edge joins a symbol to a check. The symbols of a check, each times its edge's weight, add up to zero."""

    firsts: np.ndarray  # each check's first edge, and then the count of edges
    symbols: np.ndarray  # by edge
    weights: np.ndarray  # by edge
    edges: np.ndarray  # [symbol, _REPEATS]. Where a symbol has fewer, the rest are one past the last edge


@dataclass(frozen=True)
class SymbolCode:
    """A word is `data_symbols` values from 0 to 63, and then parity up to `length`.

    >>> code = SymbolCode(20, 50)
    >>> soft = 5.0 * np.eye(64)[code.encode(np.arange(20))]
    >>> soft[:15] = 0  # erased
    >>> code.decode(soft).tolist() == list(range(20))
    True
    """

    data_symbols: int
    length: int

    def __post_init__(self) -> None:
        if not 0 < _REPEATS * self.data_symbols <= _MOST_DATA_PER_CHECK * (self.length - self.data_symbols):
            raise ModemError(f"There is no {self}. Give some data, and a rate of at most 0.82.")

    def encode(self, data: np.ndarray) -> np.ndarray:
        """The whole word."""
        graph = _graph(self)
        word = np.zeros(self.length, np.uint8)
        word[: self.data_symbols] = data
        # Each parity symbol has one weight in both its checks, so the weighted parity is a running sum.
        running = np.bitwise_xor.accumulate(_check_sums(graph, word))
        parity_weights = graph.weights[graph.edges[self.data_symbols :, 0]]
        word[self.data_symbols :] = _TIMES[_INVERSES[parity_weights], running]
        return word

    def decode(self, soft: np.ndarray, iterations: int = 30) -> np.ndarray:
        """The likeliest data behind natural log-likelihoods [symbol, value]. Check it with a CRC.

        Their scale matters. It stops as soon as all checks hold.
        """
        if np.shape(soft) != (self.length, SYMBOL_VALUES):
            raise ModemError(f"The soft values are shaped {np.shape(soft)}. Give {(self.length, SYMBOL_VALUES)}.")
        graph = _graph(self)
        priors = relative_chances(soft, _LEAST_PRIOR)
        news = np.ones((len(graph.symbols) + 1, SYMBOL_VALUES), np.float32)
        word = np.zeros(self.length, np.uint8)
        if _DECODE:
            _DECODE(priors, self.length, *graph, len(graph.firsts) - 1, _TIMES, iterations, news, word)
        else:
            word = _propagate(graph, priors, news, iterations)
        return word[: self.data_symbols]


@lru_cache(maxsize=16)
def _graph(code: SymbolCode) -> _Graph:
    """The data, shuffled three times over, is dealt evenly to the checks. Parity j is in checks j and j + 1."""
    data_count = code.data_symbols
    check_count = code.length - data_count
    dealt = _REPEATS * data_count
    parity = np.arange(check_count)
    shuffles = [shuffled(f"symbol code {repeat}", data_count) for repeat in range(_REPEATS)]
    data_weights = 1 + pseudo_random("symbol code data weights", dealt, SYMBOL_VALUES - 1)
    parity_weights = 1 + pseudo_random("symbol code parity weights", check_count, SYMBOL_VALUES - 1)

    symbols = np.concatenate([*shuffles, data_count + parity, data_count + parity[:-1]])
    checks = np.concatenate([np.arange(dealt, dtype=np.int64) * check_count // dealt, parity, parity[1:]])
    weights = np.concatenate([data_weights, parity_weights, parity_weights[:-1]])
    turns = np.repeat([*range(_REPEATS), 0, 1], [data_count] * _REPEATS + [check_count, check_count - 1])

    order = np.argsort(checks, kind="stable")
    edges = np.full((code.length, _REPEATS), len(order), np.int32)
    edges[symbols[order], turns[order]] = np.arange(len(order))
    firsts = np.searchsorted(checks[order], np.arange(check_count + 1))
    return _Graph(firsts.astype(np.int32), symbols[order].astype(np.int32), weights[order].astype(np.uint8), edges)


def _check_sums(graph: _Graph, word: np.ndarray) -> np.ndarray:
    return np.bitwise_xor.reduceat(_TIMES[graph.weights, word[graph.symbols]], graph.firsts[:-1])


def _propagate(graph: _Graph, priors: np.ndarray, news: np.ndarray, iterations: int) -> np.ndarray:
    """The specification of symbol_code.c. `news` is what each edge's check last told its symbol."""
    checks = list(zip(graph.firsts[:-1], graph.firsts[1:]))
    word = priors.argmax(axis=1)
    for _ in range(_MENDINGS if iterations else 0):
        failing = np.flatnonzero(_check_sums(graph, word))
        if not 0 < len(failing) <= len(checks) // _FEW_OF:
            break
        for check in failing:
            _update_check(graph, priors, news, slice(*checks[check]))
        word = (priors * news[graph.edges].prod(axis=1)).argmax(axis=1)
    for _ in range(iterations):
        if not _check_sums(graph, word).any():
            break
        for first, stop in checks:
            _update_check(graph, priors, news, slice(first, stop))
        checks.reverse()  # so that news runs both ways along the parity
        word = (priors * news[graph.edges].prod(axis=1)).argmax(axis=1)
    return word.astype(np.uint8)


def _update_check(graph: _Graph, priors: np.ndarray, news: np.ndarray, own: slice) -> None:
    """The chances of a sum in this field are a product after a Hadamard transform."""
    symbols = graph.symbols[own]
    products = _TIMES[graph.weights[own]]
    rows = np.arange(len(symbols))[:, None]
    news[own] = 1
    weighted = np.empty((len(symbols), SYMBOL_VALUES), np.float32)
    weighted[rows, products] = priors[symbols] * news[graph.edges[symbols]].prod(axis=1)
    spectra = weighted @ _HADAMARD
    spectra /= spectra[:, :1]
    others = np.where((rows == rows.T)[..., None], np.float32(1), spectra).prod(axis=1)
    news[own] = np.maximum(others @ _HADAMARD / SYMBOL_VALUES, _LEAST_NEWS)[rows, products]
