"""Bits onto carriers and back: the modes, the header block and the body's LDPC words."""

from __future__ import annotations

import binascii
import math
import struct
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from pynq_modem.waveform import ConvolutionalCode, LdpcCode, Needs, sealed_bits
from pynq_modem.waveform.tools import bit_margin_db

from .constellation import Constellation, Heard
from .grid import CARRIERS, known_bits, pilot_offset, pilots, qpsk
from .shuffle import Shuffle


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


# The header gives a mode by its place here, so new ones go at the end.
MODES = (
    Mode("5k", 1, "1/2", 6, 4, 0.525, Needs(11.5, 14e-3, 4, 20)),
    Mode("15k", 1, "1/2", 3, 4, 0.525, Needs(11.5, 9e-3, 4, 28)),
    Mode("40k", 1, "1/2", 1, 4, 0.525, Needs(12.5, 3.2e-3, 3, 18)),
    Mode("90k", 2, "1/2", 1, 8, 0.515, Needs(14.5, 1.3e-3, 2, 16)),
    Mode("150k", 3, "2/3", 1, 8, 0.495, Needs(19.5, 0.6e-3, 1.5, 4.4)),
)

HEADER_SPACING = 2
_HEADER_CODE = ConvolutionalCode(7, (0o133, 0o171, 0o165))
_HEADER_CODED_BITS = _HEADER_CODE.coded_length(40)
_HEADER_SCRAMBLER = known_bits(b"ofdm header", CARRIERS)
_HEADER_ORDER = np.arange(CARRIERS) * 37 % _HEADER_CODED_BITS
_NEEDED_DB = {"1/2": -1.7, "2/3": 0.2}  # the Es/N0 at which each code reads half of its words
_DB_PER_DOUBLING = 0.08  # of the words, all of which must be read


@lru_cache(maxsize=4)
def header_carriers(mode_number: int, payload_bytes: int) -> np.ndarray:
    """Pilots on the even carriers, and on the odd ones the mode, the length and a CRC-16. It must not be changed."""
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

    heard: Heard
    words: np.ndarray  # the soft bits that the decoder was given
    bits: np.ndarray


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

    def words(self, bits: np.ndarray) -> np.ndarray:
        """[word, bit] for the sealed message, with zeros where it does not fill them."""
        data = np.zeros((self._code.data_bits, self._words), np.uint8)
        data.ravel()[: self._bits] = bits
        return self._code.encode(data.T)

    def sealed(self, words: np.ndarray, iterations: int) -> np.ndarray:
        """The inverse of `words`, from their soft bits."""
        return self._code.decode(words, iterations).T.ravel()[: self._bits]

    def channel_bits(self, bits: np.ndarray) -> np.ndarray:
        """The sealed message as it is sent: [block, level, data carrier, axis], flattened."""
        return self._shuffle.sent_bits(self.words(bits))

    def decode(self, matched: np.ndarray, snr: np.ndarray, iterations: int) -> Guess:
        """The inverse of `channel_bits` and `carriers`, from [block, carrier] of each symbol times its `snr`."""
        heard = self.constellation.read(matched, snr)
        words = self._shuffle.words_of(heard.soft)
        return Guess(heard, words, self.sealed(words, iterations))

    def decode_softly(self, matched: np.ndarray, snr: np.ndarray, iterations: int) -> tuple[Guess, np.ndarray]:
        """As `decode`, with the decoder's log-likelihood ratios of the bits as sent."""
        heard = self.constellation.read(matched, snr)
        words = self._shuffle.words_of(heard.soft)
        beliefs = self._code.beliefs(words, iterations)
        bits = (beliefs > 0)[:, : self._code.data_bits].T.ravel()[: self._bits]
        return Guess(heard, words, bits.view(np.uint8)), self._shuffle.sent_soft(beliefs)

    def margin_db(self, words: np.ndarray) -> float:
        """From a Guess's `words`."""
        return bit_margin_db(words, _NEEDED_DB[self.mode.code_rate] + _DB_PER_DOUBLING * math.log2(self._words))

    def carriers(self, channel_bits: np.ndarray) -> np.ndarray:
        """[block, carrier], with the pilots."""
        carriers = self.pilots()
        self.constellation.place_bits(channel_bits, carriers)
        return carriers

    def pilots(self) -> np.ndarray:
        """[block, carrier], with 0 for the data."""
        spacing = self.mode.pilot_spacing
        carriers = np.zeros((self.blocks, CARRIERS), np.complex64)
        for block, row in enumerate(carriers, 1):
            row[pilot_offset(block, spacing) :: spacing] = pilots(block, spacing)
        return carriers

    @cached_property
    def constellation(self) -> Constellation:
        blocks = np.arange(self.blocks)
        table = _data_carriers(self.mode.pilot_spacing)
        places = table[(blocks + 1) % len(table)] + CARRIERS * blocks[:, None]
        return Constellation(self.mode.levels, places.astype(np.int32))

    @cached_property
    def _shuffle(self) -> Shuffle:
        return Shuffle(self._code, self._words, self._bits, self.blocks, self.mode.block_bits)


@dataclass(frozen=True)
class BodyCode:
    """All of a body's words as one, with the decoder's effort."""

    body: Body
    words: int
    iterations: int

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return self.body.words(bits).ravel()

    def decode(self, soft: np.ndarray) -> np.ndarray:
        return self.body.sealed(soft.reshape(self.words, -1), self.iterations)


body_of = lru_cache(maxsize=4)(Body)


@lru_cache(maxsize=1024)
def body_blocks(mode: Mode, payload_bytes: int) -> int:
    """Cached apart from `body_of`, as a search over lengths would push its large tables out."""
    return Body(mode, payload_bytes).blocks


@cache
def _data_carriers(spacing: int) -> np.ndarray:
    """[block, data carrier], for one round of the pilots' offsets."""
    return np.array([np.flatnonzero(np.arange(CARRIERS) % spacing != pilot_offset(b, spacing)) for b in range(spacing)])
