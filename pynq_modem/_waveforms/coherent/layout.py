"""Where known symbols and coded bits lie in a run of symbols."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._coding.bits import interleaving, to_bits
from ..._coding.convolutional import ConvolutionalCode
from .constellation import QPSK, Constellation


def known_symbols(name: bytes, count: int) -> np.ndarray:
    """QPSK that looks random: the bits are SHAKE-128 of `name`."""
    return QPSK.symbols(to_bits(hashlib.shake_128(name).digest(count // 4)))


@dataclass(frozen=True, eq=False)
class Layout:
    """One code word, interleaved over the places where `known` is 0 and repeated until they are full."""

    code: ConvolutionalCode
    constellation: Constellation
    bit_count: int
    known: np.ndarray

    @classmethod
    def in_blocks(
        cls,
        code: ConvolutionalCode,
        constellation: Constellation,
        bit_count: int,
        block_symbols: int,
        word_symbols: int,
        words: Callable[[int], np.ndarray],
    ) -> Layout:
        """As few whole blocks as hold the bits. Each ends in known symbols, and `words(n)` gives all n of those."""
        blocks = -(-code.coded_length(bit_count) // ((block_symbols - word_symbols) * constellation.bits_per_symbol))
        known = np.zeros((blocks, block_symbols), np.complex64)
        known[:, -word_symbols:] = words(blocks * word_symbols).reshape(blocks, -1)
        return cls(code, constellation, bit_count, known.ravel())

    def after(self, symbols: np.ndarray) -> Layout:
        return replace(self, known=np.r_[symbols, self.known].astype(np.complex64))

    @cached_property
    def places(self) -> np.ndarray:
        return np.flatnonzero(self.known == 0)

    @cached_property
    def carried(self) -> np.ndarray:
        """Which coded bit each sent bit is."""
        count = len(self.places) * self.constellation.bits_per_symbol
        carried = np.empty(count, np.intp)
        carried[interleaving(count)] = np.arange(count) % self.code.coded_length(self.bit_count)
        return carried

    def symbols(self, bits: np.ndarray) -> np.ndarray:
        symbols = self.known.copy()
        symbols[self.places] = self.constellation.symbols(self.code.encode(bits)[self.carried])
        return symbols
