"""The order in which the bits of a body's LDPC words are sent: repeated, dealt over all blocks, and scrambled."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import LdpcCode
from pynq_modem.waveform.tools import Kernel

from .grid import known_bits

_SHUFFLE_BITS = Kernel("ofdm_bits.c", "shuffle_bits")
_SHUFFLE_SOFT = Kernel("ofdm_bits.c", "shuffle_soft")
_ADD_TO_WORDS = Kernel("ofdm_bits.c", "add_to_words")
_BLOCK_TURN = 577  # places by which each block's interleaver is turned from the last one's
_INVERTED = np.uint32(1 << 31)


class Shuffle:
    """Takes [word, bit] to the bits as sent, and back. Data bits beyond the first `used_bits` are 0 and not sent."""

    def __init__(self, code: LdpcCode, words: int, used_bits: int, blocks: int, block_bits: int) -> None:
        in_turn = np.arange(words * code.length, dtype=np.uint32).reshape(words, -1).T.ravel()
        parity_from = words * code.data_bits
        stream = np.resize(np.concatenate([in_turn[:used_bits], in_turn[parity_from:]]), blocks * block_bits)
        # For each bit as sent, its place among the flattened words, and whether the scrambler inverts it.
        self._sources = np.empty_like(stream)
        self._sources[_places(words, blocks, block_bits)] = stream
        self._sources |= known_bits(b"ofdm scrambler", len(stream)).astype(np.uint32) * _INVERTED
        self._unheard = np.zeros((words, code.length), np.float32)
        self._unheard.ravel()[in_turn[used_bits:parity_from]] = -np.inf

    def sent_bits(self, words: np.ndarray) -> np.ndarray:
        if not _SHUFFLE_BITS:
            return words.take(self._word_places) ^ (self._sources >= _INVERTED)
        sent = np.empty(len(self._sources), np.uint8)
        _SHUFFLE_BITS(words, self._sources, len(sent), sent)
        return sent

    def sent_soft(self, words: np.ndarray) -> np.ndarray:
        """As `sent_bits`, for soft ones."""
        if not _SHUFFLE_SOFT:
            return self._scrambled(words.take(self._word_places))
        sent = np.empty(len(self._sources), np.float32)
        _SHUFFLE_SOFT(words, self._sources, len(sent), sent)
        return sent

    def words_of(self, soft: np.ndarray) -> np.ndarray:
        """From soft bits as sent. Repeats add up."""
        words = self._unheard.copy()
        if _ADD_TO_WORDS:
            _ADD_TO_WORDS(soft, self._sources, len(self._sources), words)
        else:
            words += np.bincount(self._word_places, self._scrambled(soft), words.size).reshape(words.shape)
        return words

    @property
    def _word_places(self) -> np.ndarray:
        return (self._sources & ~_INVERTED).view(np.int32)

    def _scrambled(self, soft: np.ndarray) -> np.ndarray:
        return np.where(self._sources >= _INVERTED, -soft, soft)


def _places(words: int, blocks: int, block_bits: int) -> np.ndarray:
    """Where each bit of the stream is sent. Runs of one bit from each word are dealt to the blocks in turn."""
    numbers = np.arange(blocks)
    slots = _turned_shuffles(block_bits)[numbers * _BLOCK_TURN % block_bits] + block_bits * numbers[:, None]
    whole = block_bits // words * words
    runs = slots[:, :whole].reshape(blocks, -1, words).transpose(1, 0, 2)
    return np.concatenate([runs.ravel(), slots[:, whole:].ravel()])


@cache
def _turned_shuffles(size: int) -> np.ndarray:
    """Row n is one fixed shuffle of `size` places, begun at its nth."""
    shuffle = np.argsort(np.packbits(known_bits(b"ofdm interleaver", 32 * size)).view(">u4"), kind="stable")
    return sliding_window_view(np.tile(shuffle, 2), size)
