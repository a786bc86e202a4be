"""Which tones sound when: the wake-up, the header and the body."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from pynq_modem.waveform import MAX_PAYLOAD_BYTES, sealed_bits
from pynq_modem.waveform.tools import SYMBOL_BITS, SYMBOL_VALUES, SymbolCode, pseudo_random, shuffled, symbol_margin_db

from .grid import SIZE, Grid
from .modes import ONE_OF_64, Alphabet, Mode, Opening

UNKNOWN = -1
OPENING_CHORDS = 12  # in the wake-up, and as many in the header

_MOST_SYMBOLS = 260  # of a body, which bounds the receiver's memory in any band
_WIDEST_STRIDE = 4
_BIT_VALUES = 1 << np.arange(SYMBOL_BITS, dtype=np.uint8)[::-1]
_BITS = (np.arange(SYMBOL_VALUES)[:, None] & _BIT_VALUES > 0).astype(np.uint8)
_HOP_SHARE = 0.382  # of the band. The golden section brings a lane back to the same tones as late as can be


@dataclass(frozen=True, eq=False)
class Section:
    """Symbols in a row, with a chord in each lane of each."""

    alphabet: Alphabet
    stride: int  # tones from one place of a lane to the next
    places: np.ndarray  # [symbol, lane, place in the alphabet]: the tones that a chord chooses from
    values: np.ndarray  # [symbol, lane], or UNKNOWN

    @property
    def symbols(self) -> int:
        return len(self.values)

    @property
    def tones_at_once(self) -> int:
        return self.values.shape[1] * self.alphabet.sounding

    def tones(self) -> np.ndarray:
        """[symbol, lane, tone of the chord], where the value is known."""
        firsts = np.arange(0, self.places.size, self.alphabet.width).reshape(*self.values.shape, 1)
        return self.places.take(firsts + self.alphabet.chords.take(self.values, axis=0))

    def holding(self, values: np.ndarray) -> Section:
        """With these values, repeated if need be."""
        return replace(self, values=values.take(np.arange(self.values.size), mode="wrap").reshape(self.values.shape))


def _empty_section(grid: Grid, alphabet: Alphabet, lanes: int, symbols: int, first_hop: int) -> Section:
    """The lanes share out the band, and hop around it together. Spare tones keep a lane's places apart."""
    stride = min(grid.tones // lanes // alphabet.width, _WIDEST_STRIDE)
    lane_tones = grid.tones // lanes // stride * stride
    # Half a stride more puts the last symbol's echoes between this one's places.
    hop = int(_HOP_SHARE * grid.tones) // stride * stride + stride // 2
    hops = hop * np.arange(first_hop, first_hop + symbols)
    places = hops[:, None, None] + lane_tones * np.arange(lanes)[:, None] + stride * np.arange(alphabet.width)
    return Section(alphabet, stride, places % grid.tones, np.full((symbols, lanes), UNKNOWN))


def _lanes(grid: Grid, alphabet: Alphabet, in_full_band: int) -> int:
    return min(grid.lanes(in_full_band), grid.tones // alphabet.width)


@lru_cache(maxsize=32)
def empty_header(grid: Grid, opening: Opening) -> Section:
    lanes = _lanes(grid, ONE_OF_64, opening.lanes)
    symbols = -(-OPENING_CHORDS // lanes)
    return _empty_section(grid, ONE_OF_64, lanes, symbols, -symbols)


@lru_cache(maxsize=32)
def wake_up(grid: Grid, opening: Opening) -> Section:
    """It has the header's shape."""
    symbols, lanes = empty_header(grid, opening).values.shape
    section = _empty_section(grid, ONE_OF_64, lanes, symbols, -2 * symbols)
    return section.holding(pseudo_random(f"sea wake-up {opening.name}", symbols * lanes, SYMBOL_VALUES))


@cache
def header_words(mode: Mode) -> np.ndarray:
    """[payload bytes, chord]. A code this small can be random, and be read by trying every word."""
    values = pseudo_random(f"sea header {mode.name}", (MAX_PAYLOAD_BYTES + 1) * OPENING_CHORDS, SYMBOL_VALUES)
    return values.reshape(-1, OPENING_CHORDS).astype(np.uint8)


@lru_cache(maxsize=32)
def header(grid: Grid, mode: Mode, payload_bytes: int) -> Section:
    return empty_header(grid, mode.opening).holding(header_words(mode)[payload_bytes].astype(np.intp))


@dataclass(frozen=True, eq=False)
class Body:
    """One word of the code fills every chord but the pilots."""

    section: Section  # with only the pilots known
    code: SymbolCode
    chords: np.ndarray  # where each symbol of the word goes, counted lane by lane and then symbol by symbol
    bits: int  # of the sealed message

    def word(self, sealed: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.code.data_symbols, SYMBOL_BITS), np.uint8)
        padded.ravel()[: len(sealed)] = sealed
        return self.code.encode(padded @ _BIT_VALUES)

    def holding(self, sealed: np.ndarray) -> Section:
        values = self.section.values.flatten()
        values[self.chords] = self.word(sealed)
        return self.section.holding(values)

    def decode(self, soft: np.ndarray, iterations: int) -> np.ndarray:
        """The sealed bits, from the log-likelihoods [symbol of the word, value]."""
        return bits_of(self.code.decode(soft, iterations))[: self.bits]

    def margin_db(self, soft: np.ndarray) -> float:
        boldness = np.float32(10 ** (self.section.alphabet.caution_db / 20))
        return symbol_margin_db(boldness * soft, self.code.data_symbols / self.code.length)


@dataclass(frozen=True)
class BodyCode:
    """A body's code, with the decoder's effort."""

    body: Body
    iterations: int

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return self.body.word(bits)

    def decode(self, soft: np.ndarray) -> np.ndarray:
        return self.body.decode(soft, self.iterations)


def bits_of(values: np.ndarray) -> np.ndarray:
    return _BITS.take(values, axis=0).ravel()


@lru_cache(maxsize=8)
def body_of(grid: Grid, mode: Mode, payload_bytes: int) -> Body:
    lanes = _lanes(grid, mode.alphabet, mode.lanes)
    section = _empty_section(grid, mode.alphabet, lanes, body_symbols(grid, mode, payload_bytes), 0)
    values = pseudo_random("sea pilots", section.values.size, SYMBOL_VALUES)
    chords = np.flatnonzero(np.arange(1, len(values) + 1) % mode.pilot_every)
    values[chords] = UNKNOWN
    code = SymbolCode(_data_symbols(payload_bytes), len(chords))
    return Body(section.holding(values), code, chords[shuffled("sea body", len(chords))], sealed_bits(payload_bytes))


def _data_symbols(payload_bytes: int) -> int:
    return -(-sealed_bits(payload_bytes) // SYMBOL_BITS)


def body_symbols(grid: Grid, mode: Mode, payload_bytes: int) -> int:
    coded = -(-100 * _data_symbols(payload_bytes) // mode.code_percent)
    pilots = (coded - 1) // (mode.pilot_every - 1)
    return -(-(coded + pilots) // _lanes(grid, mode.alphabet, mode.lanes))


def fits(grid: Grid, mode: Mode, payload_bytes: int) -> bool:
    return body_symbols(grid, mode, payload_bytes) <= _MOST_SYMBOLS


def opening_samples(grid: Grid, opening: Opening) -> int:
    return opening.sweep_samples + 2 * SIZE * empty_header(grid, opening).symbols


def packet_samples(grid: Grid, mode: Mode, payload_bytes: int) -> int:
    return opening_samples(grid, mode.opening) + SIZE * body_symbols(grid, mode, payload_bytes)
