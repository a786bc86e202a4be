"""The Reed-Solomon (31, 29) code over GF(32), which corrects one 5-bit symbol.

The field polynomial is x^5 + x^2 + 1 and the generator's roots are 1 and alpha. The root at 1 gives the code a
distance of 4 in bits, where alpha and alpha^2 would give 3. The first symbol is the highest power; parity comes last.
Every function works on the last axis of an array of words.
"""

from __future__ import annotations

import numpy as np

LENGTH, DATA_LENGTH, SYMBOL_BITS = 31, 29, 5
_FIELD_POLYNOMIAL = 0b100101


def _syndrome_table() -> np.ndarray:
    """[position, value]: that symbol alone, evaluated at 1 (high five bits) and at alpha (low five)."""
    values = np.arange(32, dtype=np.int16)
    table, scaled = np.empty((LENGTH, 32), np.int16), values
    for position in reversed(range(LENGTH)):
        table[position] = values << SYMBOL_BITS | scaled
        scaled = (scaled << 1) ^ (scaled >> 4) * _FIELD_POLYNOMIAL
    return table


SYNDROME_OF = _syndrome_table()

# With 1,024 syndromes, a table does the work of Berlekamp's algorithm and Chien's search.
ERROR_OF = np.zeros((1024, LENGTH), np.uint8)
ERROR_OF[SYNDROME_OF, np.arange(LENGTH)[:, None]] = np.arange(32)
CORRECTABLE = np.isin(np.arange(1024), SYNDROME_OF)

_PARITY_OF = np.zeros((1024, 2), np.uint8)
_PARITY_OF[SYNDROME_OF[-2][:, None] ^ SYNDROME_OF[-1]] = np.moveaxis(np.indices((32, 32)), 0, -1)


def syndromes(words: np.ndarray) -> np.ndarray:
    """Zero for a codeword. A word that stops short is taken to end in zeros."""
    return np.bitwise_xor.reduce(SYNDROME_OF[np.arange(words.shape[-1]), words], axis=-1)


def encode(data: np.ndarray) -> np.ndarray:
    return np.concatenate([data, _PARITY_OF[syndromes(data)]], axis=-1).astype(np.uint8)
