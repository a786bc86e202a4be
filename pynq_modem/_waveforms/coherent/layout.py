"""Where known symbols and coded bits lie in a run of symbols."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pynq_modem.waveform import ConvolutionalCode
from pynq_modem.waveform.tools import Kernel, interleaving, to_bits

from .constellation import QPSK, Constellation

_MAP_SYMBOLS = Kernel("constellation.c", "map_symbols")
_TO_CODED_ORDER = Kernel("constellation.c", "to_coded_order")
_TO_SENT_ORDER = Kernel("constellation.c", "to_sent_order")


def known_symbols(name: bytes, count: int) -> np.ndarray:
    """QPSK that looks random: the bits are SHAKE-128 of `name`."""
    return QPSK.symbols(_known_bits(name, 2 * count))


def _known_bits(name: bytes, count: int) -> np.ndarray:
    return to_bits(hashlib.shake_128(name).digest(count // 8))


@dataclass(frozen=True, eq=False)
class Layout:
    """One code word, repeated until it fills the places where `known` is 0, then interleaved and scrambled."""

    code: ConvolutionalCode
    constellation: Constellation
    bit_count: int
    known: np.ndarray
    period: int | None = None  # if the known symbols repeat
    word_symbols: int = 0  # in each of those repeats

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
        if blocks > 1 and np.array_equal(known[0], known[1]):
            return cls(code, constellation, bit_count, known.ravel(), block_symbols, word_symbols)
        return cls(code, constellation, bit_count, known.ravel())

    def after(self, symbols: np.ndarray) -> Layout:
        return replace(self, known=np.r_[symbols, self.known].astype(np.complex64))

    @cached_property
    def places(self) -> np.ndarray:
        return np.flatnonzero(self.known == 0)

    def sent_bits(self, bits: np.ndarray) -> np.ndarray:
        return self.code.encode(bits).take(self._carried) ^ self._scrambler

    def symbols(self, bits: np.ndarray) -> np.ndarray:
        symbols = self.known.copy()
        if _MAP_SYMBOLS and len(bits) == self.bit_count:
            levels = self.constellation.scaled_levels, self.constellation.bits_per_symbol // 2
            word = self.code.encode(bits), self._carried, self._scrambler
            _MAP_SYMBOLS(*word, *levels, self.places, len(self.places), symbols)
        else:
            symbols[self.places] = self.constellation.symbols(self.sent_bits(bits))
        return symbols

    def coded_order(self, sent_soft: np.ndarray) -> np.ndarray:
        """Soft values of the code word, from those of the bits as sent. Repeats add up."""
        length = self.code.coded_length(self.bit_count)
        if not _TO_CODED_ORDER or len(sent_soft) != len(self._carried):
            return np.bincount(self._carried, sent_soft * self._signs, length).astype(np.float32)
        coded = np.zeros(length, np.float32)
        _TO_CODED_ORDER(sent_soft, self._carried, self._signs, len(sent_soft), coded)
        return coded

    def sent_order(self, coded_soft: np.ndarray) -> np.ndarray:
        if not _TO_SENT_ORDER or len(coded_soft) != self.code.coded_length(self.bit_count):
            return coded_soft.take(self._carried) * self._signs
        sent = np.empty(len(self._carried), np.float32)
        _TO_SENT_ORDER(coded_soft, self._carried, self._signs, len(sent), sent)
        return sent

    @cached_property
    def _signs(self) -> np.ndarray:
        return 1 - 2 * self._scrambler.astype(np.float32)

    @cached_property
    def _carried(self) -> np.ndarray:
        """Which coded bit each sent bit is."""
        count = len(self._scrambler)
        carried = np.empty(count, np.int32)
        carried[interleaving(count)] = np.resize(np.arange(self.code.coded_length(self.bit_count)), count)
        return carried

    @cached_property
    def _scrambler(self) -> np.ndarray:
        """Without it, a short word's repeats would look like echoes."""
        return _known_bits(b"scrambler", len(self.places) * self.constellation.bits_per_symbol)
