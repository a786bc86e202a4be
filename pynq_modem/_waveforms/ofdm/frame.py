"""Bits onto carriers and back: the modes, the header block and the body's LDPC words."""

from __future__ import annotations

import binascii
import math
import struct
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import ConvolutionalCode, LdpcCode, Needs, sealed_bits
from pynq_modem.waveform.tools import bit_margin_db, weighted

from .grid import CARRIERS, known_bits, pilot_offset, pilots, qpsk


@dataclass(frozen=True)
class Mode:
    """One rate's constellation, code and pilots."""

    name: str
    levels: int  # bits on each of a carrier's two axes
    code_rate: str
    repeats: int
    pilot_spacing: int
    rms: float  # before the peaks are cancelled down to 1
    needs: Needs  # in the default band

    @property
    def data_carriers(self) -> int:
        return CARRIERS - CARRIERS // self.pilot_spacing

    @property
    def block_bits(self) -> int:
        return 2 * self.levels * self.data_carriers

    @property
    def half_step(self) -> float:
        """Half the distance between neighbouring points, in a constellation of power 1."""
        return (1.5 / (4**self.levels - 1)) ** 0.5


# The header gives a mode by its place here, so new ones go at the end.
MODES = (
    Mode("5k", 1, "1/2", 6, 4, 0.525, Needs(11.5, 20e-3, 4, 14)),
    Mode("15k", 1, "1/2", 3, 4, 0.525, Needs(11.5, 10e-3, 4, 28)),
    Mode("40k", 1, "1/2", 1, 4, 0.525, Needs(13, 4e-3, 3, 16.8)),
    Mode("90k", 2, "1/2", 1, 8, 0.515, Needs(15.5, 1e-3, 2, 8)),
    Mode("150k", 3, "2/3", 1, 8, 0.495, Needs(21.5, 1e-3, 1.5, 2)),
)

HEADER_SPACING = 2
_HEADER_CODE = ConvolutionalCode(7, (0o133, 0o171, 0o165))
_HEADER_CODED_BITS = _HEADER_CODE.coded_length(40)
_HEADER_SCRAMBLER = known_bits(b"ofdm header", CARRIERS)
_HEADER_ORDER = np.arange(CARRIERS) * 37 % _HEADER_CODED_BITS
_BLOCK_TURN = 577  # places by which each block's interleaver is turned from the last one's
_NEEDED_DB = {"1/2": -1.7, "2/3": 0.2}  # the Es/N0 at which each code reads half of its words
_DB_PER_DOUBLING = 0.08  # of the words, all of which must be read


def header_carriers(mode_number: int, payload_bytes: int) -> np.ndarray:
    """Pilots on the even carriers, and on the odd ones the mode, the length and a CRC-16."""
    fields = struct.pack(">BH", mode_number, payload_bytes)
    bits = np.unpackbits(np.frombuffer(fields + _check(fields), np.uint8))
    symbols = qpsk(_HEADER_CODE.encode(bits)[_HEADER_ORDER] ^ _HEADER_SCRAMBLER)
    return np.stack([pilots(0, HEADER_SPACING), symbols], axis=1).ravel()


def header_fields(matched: np.ndarray) -> tuple[int, int] | None:
    """The mode's number and the length, from the odd carriers after a matched filter. None if the CRC fails."""
    soft = np.ascontiguousarray(matched).view(np.float32)
    data = np.packbits(_HEADER_CODE.decode(np.bincount(_HEADER_ORDER, np.where(_HEADER_SCRAMBLER, -soft, soft))))
    fields = data[:3].tobytes()
    check = data[3:].tobytes()
    return struct.unpack(">BH", fields) if check == _check(fields) else None


def _check(fields: bytes) -> bytes:
    return binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


@dataclass(frozen=True)
class Guess:
    """What one try at a body gave."""

    matched: np.ndarray  # [block, data carrier]: each symbol times `weights`
    weights: np.ndarray
    soft: np.ndarray  # log-likelihood ratios of the bits as sent, before the code
    words: np.ndarray  # the same as the decoder was given them
    bits: np.ndarray

    @property
    def symbols(self) -> np.ndarray:
        return weighted(self.matched, 1 / (self.weights + np.float32(1e-9))).ravel()


class Body:
    """The blocks after the header, for one mode and length. Get one from `body_of`."""

    def __init__(self, mode: Mode, payload_bytes: int) -> None:
        self.mode = mode
        self._bits = sealed_bits(payload_bytes)
        codes = [LdpcCode(mode.code_rate, length) for length in LdpcCode.LENGTHS]
        words = -(-self._bits // codes[-1].data_bits)
        self._code = next(code for code in codes if words * code.data_bits >= self._bits)
        parity = self._code.length - self._code.data_bits
        self.blocks = -(-(self._bits + words * parity) * mode.repeats // mode.block_bits)
        if mode.code_rate != "1/2":
            # More words, each shortened, make better use of the last block's spare room than repeats do.
            words = min((self.blocks * mode.block_bits - self._bits) // parity, words * 3 // 2)
        self._words = words
        self._coded_bits = self._bits + words * parity

    def channel_bits(self, bits: np.ndarray) -> np.ndarray:
        """The sealed message as it is sent: [block, level, data carrier, axis], flattened."""
        data = np.zeros((self._code.data_bits, self._words), np.uint8)
        data.ravel()[: self._bits] = bits
        parity = self._code.encode(data.T)[:, self._code.data_bits :]
        stream = np.resize(np.concatenate([bits, parity.T.ravel()]), self._places.size)
        sent = np.empty_like(stream)
        sent[self._places] = stream
        return sent ^ self._scrambler

    def decode(self, matched: np.ndarray, snr: np.ndarray, iterations: int) -> Guess:
        """The inverse of `channel_bits` and `carriers`, from [block, carrier] of each symbol times its `snr`."""
        matched, weights, soft = self._soft_bits(matched, snr)
        words = self._words_of(soft)
        bits = self._code.decode(words, iterations).T.ravel()[: self._bits]
        return Guess(matched, weights, soft, words, bits)

    def decode_softly(self, matched: np.ndarray, snr: np.ndarray, iterations: int) -> tuple[Guess, np.ndarray]:
        """As `decode`, with the decoder's log-likelihood ratios of the bits as sent."""
        matched, weights, soft = self._soft_bits(matched, snr)
        given = self._words_of(soft)
        words = self._code.beliefs(given, iterations).T.ravel()
        coded = np.concatenate([words[: self._bits], words[self._words * self._code.data_bits :]])
        beliefs = np.empty_like(soft)
        beliefs[self._places] = np.resize(coded, len(soft))
        return Guess(matched, weights, soft, given, (words[: self._bits] > 0).view(np.uint8)), beliefs * self._signs

    def margin_db(self, words: np.ndarray) -> float:
        """From a Guess's `words`."""
        return bit_margin_db(words, _NEEDED_DB[self.mode.code_rate] + _DB_PER_DOUBLING * math.log2(self._words))

    def soft_symbols(self, beliefs: np.ndarray) -> tuple[np.ndarray, float]:
        """Each data carrier's expected symbol, from its bits' log-likelihood ratios, and those bits' mean variance."""
        # It is near tanh(beliefs / 2), far cheaper, and slower to be sure, which suits a min-sum decoder's beliefs.
        signs = (beliefs / np.sqrt(beliefs * beliefs + np.float32(3))).reshape(self.blocks, self.mode.levels, -1)
        return self._symbols(signs), 1 - float(np.vdot(signs, signs)) / signs.size

    def carriers(self, channel_bits: np.ndarray) -> np.ndarray:
        """[block, carrier], with the pilots. The constellations are Gray-coded squares."""
        signs = 2 * channel_bits.astype(np.float32).reshape(self.blocks, self.mode.levels, -1) - 1
        carriers = self.pilots()
        carriers.ravel()[self.data_places] = self._symbols(signs)
        return carriers

    def pilots(self) -> np.ndarray:
        """[block, carrier], with 0 for the data."""
        spacing = self.mode.pilot_spacing
        carriers = np.zeros((self.blocks, CARRIERS), np.complex64)
        for block, row in enumerate(carriers, 1):
            row[pilot_offset(block, spacing) :: spacing] = pilots(block, spacing)
        return carriers

    def _symbols(self, signs: np.ndarray) -> np.ndarray:
        """[block, data carrier], from [block, level, axis] of bits from -1 to 1."""
        axes = signs[:, -1]
        for level in range(1, self.mode.levels):
            axes = signs[:, -1 - level] * (2**level - axes)
        return (axes * np.float32(self.mode.half_step)).view(np.complex64)

    def _soft_bits(self, matched: np.ndarray, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first three fields of a Guess. Each level folds the axis of the one before."""
        scale = np.float32(4 * self.mode.half_step)
        matched = matched.take(self.data_places)
        weights = snr.take(self.data_places) * scale
        soft = np.empty((self.blocks, self.mode.levels, 2 * self.mode.data_carriers), np.float32)
        soft[:, 0] = np.multiply(matched.view(np.float32), scale, out=matched.view(np.float32))
        for level in range(1, self.mode.levels):
            fold = weights * np.complex64((1 + 1j) * self.mode.half_step * 2 ** (self.mode.levels - level))
            np.subtract(fold.view(np.float32), abs(soft[:, level - 1]), out=soft[:, level])
        return matched, weights, soft.ravel()

    def _words_of(self, soft: np.ndarray) -> np.ndarray:
        """[word, bit], from soft bits as sent. Repeats add up."""
        stream = np.zeros(-(-len(soft) // self._coded_bits) * self._coded_bits, np.float32)
        (soft * self._signs).take(self._places, out=stream[: len(soft)], mode="clip")
        coded = stream.reshape(-1, self._coded_bits).sum(axis=0)
        unsent = np.full(self._words * self._code.data_bits - self._bits, -np.inf, np.float32)
        words = np.concatenate([coded[: self._bits], unsent, coded[self._bits :]]).reshape(-1, self._words).T
        return np.ascontiguousarray(words)

    @cached_property
    def data_places(self) -> np.ndarray:
        """[block, data carrier]: where each lies in a flattened [block, carrier]."""
        blocks = np.arange(self.blocks)
        table = _data_carriers(self.mode.pilot_spacing)
        return table[(blocks + 1) % len(table)] + CARRIERS * blocks[:, None]

    @cached_property
    def _places(self) -> np.ndarray:
        """Where each bit of the stream is sent. Runs of one bit from each word are dealt to the blocks in turn."""
        blocks = np.arange(self.blocks)
        size = self.mode.block_bits
        slots = _turned_shuffles(size)[blocks * _BLOCK_TURN % size] + size * blocks[:, None]
        whole = size // self._words * self._words
        runs = slots[:, :whole].reshape(self.blocks, -1, self._words).transpose(1, 0, 2)
        return np.concatenate([runs.ravel(), slots[:, whole:].ravel()])

    @cached_property
    def _scrambler(self) -> np.ndarray:
        return known_bits(b"ofdm scrambler", self.blocks * self.mode.block_bits)

    @cached_property
    def _signs(self) -> np.ndarray:
        return 1 - 2 * self._scrambler.astype(np.float32)


body_of = lru_cache(maxsize=4)(Body)


@lru_cache(maxsize=1024)
def body_blocks(mode: Mode, payload_bytes: int) -> int:
    """Cached apart from `body_of`, as a search over lengths would push its large tables out."""
    return Body(mode, payload_bytes).blocks


@cache
def _data_carriers(spacing: int) -> np.ndarray:
    """[block, data carrier], for one round of the pilots' offsets."""
    return np.array([np.flatnonzero(np.arange(CARRIERS) % spacing != pilot_offset(b, spacing)) for b in range(spacing)])


@cache
def _turned_shuffles(size: int) -> np.ndarray:
    """Row n is one fixed shuffle of `size` places, begun at its nth."""
    shuffle = np.argsort(np.packbits(known_bits(b"ofdm interleaver", 32 * size)).view(">u4"), kind="stable")
    return sliding_window_view(np.tile(shuffle, 2), size)
