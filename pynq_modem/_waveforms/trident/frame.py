"""Bytes to symbols and back: the preamble, the turbo-coded frames with their sync words, and differential QPSK."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pynq_modem.waveform import Message, bits_to_int, deinterleave, int_to_bits, interleave, seal, sealed_bits, whiten
from pynq_modem.waveform.tools import shift_register_sequence

from . import block_turbo
from .block_turbo import CODED_BITS, DATA_BITS

VERSION = 1
DIFFERENTIALS = ("soft", "hard")
MOST_FRAMES = 8
_VERSION_BITS, _LENGTH_BITS = 3, 13
HEAD_BITS = _VERSION_BITS + _LENGTH_BITS
_WORD_BITS = 93
FRAME_BITS = CODED_BITS + 3 * _WORD_BITS
FRAME_SYMBOLS = FRAME_BITS // 2

_QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
_QUARTER_TURNS = np.array([0, 1, 3, 2])  # for the bits 00, 01, 10 and 11

# Every known pattern is a different stretch of one maximal-length sequence.
_CHIPS = shift_register_sequence((2, 11), [0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1])
_KNOWN = _QPSK[_CHIPS[:1536].reshape(-1, 2) @ [2, 1]]
WAKEUP = _KNOWN[:256]
COUNTS = _KNOWN[256:].reshape(MOST_FRAMES, -1)  # row n announces n + 1 frames
PREAMBLE_SYMBOLS = len(WAKEUP) + COUNTS.shape[1]
_WORDS = _CHIPS[1536 : 1536 + 3 * _WORD_BITS]
_WORD_AT = np.add.outer([0, _WORD_BITS + CODED_BITS // 2, FRAME_BITS - _WORD_BITS], np.arange(_WORD_BITS)).ravel()
_CODE_AT = np.delete(np.arange(FRAME_BITS), _WORD_AT)


def frames_for(payload_bytes: int) -> int:
    return -(-(HEAD_BITS + sealed_bits(payload_bytes)) // DATA_BITS)


def packet_symbols(frames: int) -> int:
    return PREAMBLE_SYMBOLS + frames * FRAME_SYMBOLS


def preamble(frames: int) -> np.ndarray:
    return np.r_[WAKEUP, COUNTS[frames - 1]]


def known_symbols(frames: int) -> np.ndarray:
    """The preamble and the first frame's sync words, with 0 between. Each word may be turned by quarters."""
    symbols = np.pad(preamble(frames), (0, FRAME_SYMBOLS))
    for places, bits in zip(_WORD_AT.reshape(3, -1), _WORDS.reshape(3, -1)):
        odd = places[0] % 2
        word = differential_encode(bits[odd:][: _WORD_BITS - 1], 1)
        symbols[PREAMBLE_SYMBOLS + (places[0] + odd) // 2 :][: len(word)] = word
    return symbols


def to_bits(message: Message) -> np.ndarray:
    """The frames, with their sync words."""
    size, frames = len(message.payload), frames_for(len(message.payload))
    used = np.r_[int_to_bits(VERSION, _VERSION_BITS), int_to_bits(size, _LENGTH_BITS), seal(message)]
    # A blind equaliser needs symbols that look random, in the padding too.
    data = np.r_[used, whiten(np.zeros(frames * DATA_BITS, np.uint8))[len(used) :]]
    return np.concatenate([encode_frame(block) for block in data.reshape(frames, DATA_BITS)])


def to_symbols(message: Message) -> np.ndarray:
    known = preamble(frames_for(len(message.payload)))
    return np.r_[known, differential_encode(to_bits(message), known[-1])]


def read_head(data: np.ndarray) -> tuple[int, int]:
    """The format's version and the payload's length."""
    return bits_to_int(data[:_VERSION_BITS]), bits_to_int(data[_VERSION_BITS:HEAD_BITS])


def encode_frame(data: np.ndarray) -> np.ndarray:
    bits = np.empty(FRAME_BITS, np.uint8)
    bits[_WORD_AT], bits[_CODE_AT] = _WORDS, interleave(block_turbo.encode(data))
    return bits


def find_frame(soft: np.ndarray) -> np.ndarray:
    """The frame within a few symbols more of soft values, by where its three sync words agree best."""
    starts = np.arange(0, len(soft) - FRAME_BITS + 1, 2)
    start = starts[np.argmax(np.sign(soft[starts[:, None] + _WORD_AT]) @ (2.0 * _WORDS - 1))]
    return soft[start : start + FRAME_BITS]


def decode_frame(soft: np.ndarray, iterations: int = block_turbo.ITERATIONS) -> Iterator[np.ndarray]:
    """A frame's data bits as they arrived, then after each turbo iteration."""
    coded = deinterleave(soft[_CODE_AT])
    yield block_turbo.data_of(coded > 0)
    yield from block_turbo.iterate(coded, iterations)


def differential_encode(bits: np.ndarray, before: complex) -> np.ndarray:
    return before * np.array([1, 1j, -1, -1j])[np.cumsum(_QUARTER_TURNS[bits.reshape(-1, 2) @ [2, 1]]) % 4]


def differential_decode(symbols: np.ndarray, differential: str) -> np.ndarray:
    """Two soft values for each symbol after the first. The symbols may be turned by any multiple of 90 degrees.

    "hard" trusts its decision on the symbol before. "soft" weighs all four, as a max-log likelihood ratio.
    """
    upright = (symbols * _QPSK[0].conj()).astype(np.complex64)
    fits = np.array([upright.real, upright.imag, -upright.real, -upright.imag])  # to each of _QPSK
    before = fits[:, :-1]
    if differential == "hard":
        before = np.where(np.arange(4)[:, None] == before.argmax(axis=0), before * 0, -np.inf)
    by_bits = [np.max(before + np.roll(fits[:, 1:], -turns, axis=0), axis=0) for turns in _QUARTER_TURNS]
    first = np.maximum(by_bits[2], by_bits[3]) - np.maximum(by_bits[0], by_bits[1])
    second = np.maximum(by_bits[1], by_bits[3]) - np.maximum(by_bits[0], by_bits[2])
    return np.column_stack([first, second]).ravel()
