"""The lead-in, whose header names the body's scheme and length."""

from __future__ import annotations

from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from pynq_modem.waveform import MAX_PAYLOAD_BYTES, bits_to_int, crc, int_to_bits, sealed_bits

from .bodies import BLOCK_LENGTHS, STRONG_CODE, WORD_LENGTHS, Body, QpskBody, ScfdeBody
from .constellation import QPSK
from .layout import Layout, known_symbols
from .preamble import HEADER_SYMBOLS, PREAMBLE, TRAINING_SYMBOLS

_QPSK = 1
_SCFDE = 2
_FIELD_BITS = (4, 13, 4, 4)  # scheme, payload bytes, and log2 of scfde's block and word
_CRC_BITS = 16

_first, _second = known_symbols(b"training", TRAINING_SYMBOLS).reshape(2, -1)
LEAD_IN = Layout(
    STRONG_CODE,
    QPSK,
    sum(_FIELD_BITS) + _CRC_BITS,
    np.r_[PREAMBLE, _first, np.zeros(HEADER_SYMBOLS), _second].astype(np.complex64),
)


@lru_cache(maxsize=8)
def packet_layout(body: Body, payload_bytes: int) -> Layout:
    """A whole packet, with its lead-in as known symbols."""
    fields = [_QPSK, payload_bytes, 0, 0]
    if isinstance(body, ScfdeBody):
        lengths = (body.block_symbols, body.word_symbols)
        fields = [_SCFDE, payload_bytes, *(length.bit_length() - 1 for length in lengths)]
    return body.layout(sealed_bits(payload_bytes)).after(LEAD_IN.symbols(header_bits(fields)))


def header_bits(fields: list[int]) -> np.ndarray:
    bits = np.concatenate([int_to_bits(value, width) for value, width in zip(fields, _FIELD_BITS)])
    return np.r_[bits, int_to_bits(crc(bits, _CRC_BITS, 0x1021, 0xFFFF), _CRC_BITS)]


def header_fields(bits: np.ndarray) -> list[int] | None:
    """The inverse of `header_bits`, or None if the CRC fails."""
    if crc(bits[:-_CRC_BITS], _CRC_BITS, 0x1021, 0xFFFF) != bits_to_int(bits[-_CRC_BITS:]):
        return None
    return [bits_to_int(bits[first:stop]) for first, stop in pairwise([0, *accumulate(_FIELD_BITS)])]


def named_body(fields: list[int]) -> tuple[Body, int] | None:
    """The body and payload length that the fields name, or None if this release knows no such packet."""
    scheme, payload_bytes, block, word = fields
    if payload_bytes > MAX_PAYLOAD_BYTES:
        return None
    if (scheme, block, word) == (_QPSK, 0, 0):
        return QpskBody(), payload_bytes
    if scheme == _SCFDE and 1 << block in BLOCK_LENGTHS and 1 << word in WORD_LENGTHS and word < block:
        return ScfdeBody(1 << block, 1 << word), payload_bytes
    return None
