"""A packet's bits, and the way back from soft values. The package's docstring specifies the format."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from pynq_modem.waveform import (
    K7,
    MAX_PAYLOAD_BYTES,
    Failure,
    Message,
    SoftWord,
    bits_to_int,
    crc,
    deinterleave,
    int_to_bits,
    interleave,
    payload_of,
    seal,
    unseal,
    whiten,
)
from pynq_modem.waveform.tools import bit_margin_db, convolutional_margin_db

from .keys import FECS, GEN1_TONES, FskKeys

FORMAT_VERSION = 1
# Version, waveform, code and payload length, then a CRC-12 of them.
_FIELD_BITS = (2, 3, 2, 13)
_CHECKED_BITS = sum(_FIELD_BITS)
_CRC_BITS, _CRC_POLYNOMIAL = 12, 0x80F
_MIN_LOG_ODDS = 4.0  # over all the headers that were tried: random bits pass at most once in 55
_UNCODED_ALLOWANCE = 1.7  # the logarithm of how much rarer errors are than their bound, exp(-Es/N0)
# The energies leave the channel-aware stage in reserve, and that one is too sure of itself.
_STAGE_DB = {"energy": 3.0, "channel": -1.5}
_STAGE_TRUST = {"energy": 1.0, "channel": 0.5}
_SOFT_SCALES = np.array([[2.0], [3.0], [5.0]])  # the mean log odds of a symbol, from the faintest readable header up


@dataclass(frozen=True)
class Layout:
    """What a header announces."""

    waveform: FskKeys
    payload_bytes: int

    @property
    def symbols(self) -> int:
        return self.waveform.body_symbols(self.payload_bytes)


def wakeup_bits(layout: Layout) -> np.ndarray:
    """The preamble's chips and the header's symbols."""
    waveform = layout.waveform
    number = GEN1_TONES.index(waveform.tones) + 1 if waveform.shares_wakeup else 0
    header = encode_header(FORMAT_VERSION, number, FECS.index(waveform.fec), layout.payload_bytes)
    return np.r_[waveform.wakeup.chips, header].astype(np.uint8)


def encode_header(*values: int) -> np.ndarray:
    bits = np.concatenate([int_to_bits(value, width) for value, width in zip(values, _FIELD_BITS)])
    return interleave(K7.encode_circular(whiten(np.r_[bits, int_to_bits(_check(bits), _CRC_BITS)])))


def decode_header(soft: np.ndarray, listening: FskKeys) -> Layout | Failure | None:
    """None if there is no header, and a Failure for a sound one that this release cannot follow."""
    bits = whiten(K7.decode_circular(deinterleave(soft)))
    if _check(bits[:_CHECKED_BITS]) == bits_to_int(bits[_CHECKED_BITS:]):
        return _layout(listening, *map(bits_to_int, np.split(bits, np.cumsum(_FIELD_BITS))[:-1]))
    fields = _likeliest_fields(np.asarray(soft, np.float32), listening.shares_wakeup)
    layout = _layout(listening, *fields) if fields else None
    return layout if isinstance(layout, Layout) else None


def _likeliest_fields(soft: np.ndarray, shared: bool) -> tuple[int, ...] | None:
    """Tries every header that could be sent. That makes the CRC part of the code, which is worth 2 dB."""
    kinds, highs, lows = _all_headers(shared)
    high, low = np.unravel_index(((highs * soft) @ lows.T).argmax(), (len(highs), len(lows)))
    agreement = highs[high] * lows[low] * soft / (np.abs(soft).mean() + 1e-30)
    # How much likelier this header is than random bits, for a few guesses at the soft values' scale.
    log_odds = np.sum(np.log(2) - np.logaddexp(0, -_SOFT_SCALES * agreement), axis=1).max()
    if log_odds < np.log(len(highs) * len(lows)) + _MIN_LOG_ODDS:
        return None
    *kind, base = kinds[high]
    return (*kind, base + int(low))


@cache
def _all_headers(shared: bool) -> tuple[list[tuple[int, ...]], np.ndarray, np.ndarray]:
    """The code is affine, so as +-1 each header is a row for its upper fields times a row for the length's low bits."""

    def signs(*values: int) -> np.ndarray:
        return 2 * encode_header(*values).astype(np.float32) - 1

    zero = signs(0, 0, 0, 0)
    numbers = range(1, len(GEN1_TONES) + 1) if shared else [0]
    starts = [(FORMAT_VERSION, number, fec) for number in numbers for fec in range(len(FECS))]
    bases = range(0, MAX_PAYLOAD_BYTES + 1, 64)
    steps = np.array([signs(0, 0, 0, base) * zero for base in bases])
    highs = np.concatenate([signs(*start, 0) * steps for start in starts])
    lows = np.array([signs(0, 0, 0, length) * zero for length in range(64)])
    return [(*start, base) for start in starts for base in bases], highs, lows


def _layout(listening: FskKeys, version: int, number: int, fec: int, length: int) -> Layout | Failure:
    if version != FORMAT_VERSION:
        return Failure(f"the header is of packet format {version}, and this release reads {FORMAT_VERSION}")
    if number > len(GEN1_TONES) or listening.shares_wakeup != (number > 0):
        return Failure(f"the header names an unknown waveform ({number}); listen with the sender's profile")
    if fec >= len(FECS):
        return Failure(f"the header names an unknown code ({fec})")
    waveform = replace(listening, fec=FECS[fec], **(vars(GEN1_TONES[number - 1]) if number else {}))
    if length > waveform.max_payload_bytes:
        return Failure(f"the header claims {length} bytes, more than a packet holds")
    return Layout(waveform, length)


def encode_body(message: Message, waveform: FskKeys) -> np.ndarray:
    return interleave(K7.encode(seal(message))) if waveform.fec == "conv" else seal(message)


def decode_body(soft: np.ndarray, layout: Layout) -> Message | None:
    """From `layout.symbols` soft values; None if the CRC fails."""
    return unseal(_sealed(soft, layout))


def margin_db(soft: np.ndarray, layout: Layout, stage: str) -> float:
    """From the log-likelihood ratios that a stage gave for the body. With no code, every bit must be right."""
    soft = soft[: layout.symbols]
    if layout.waveform.fec == "conv":
        return convolutional_margin_db(K7, soft) + _STAGE_DB[stage]
    return bit_margin_db(soft, 10 * math.log10(math.log(len(soft)) - _UNCODED_ALLOWANCE)) + _STAGE_DB[stage]


def to_keep(soft: np.ndarray, layout: Layout, stage: str) -> dict[str, SoftWord]:
    """The part of a failure's trace that lets it be combined with a repeat, if it has a code."""
    if layout.waveform.fec != "conv":
        return {}
    return {"soft_word": SoftWord(K7, deinterleave(soft[: layout.symbols]) * _STAGE_TRUST[stage])}


def body_trace(soft: np.ndarray, layout: Layout, failed: bool = False) -> dict[str, Any]:
    """What a study needs to count the bit errors before the code, and after it if the CRC `failed`."""
    soft = soft[: layout.symbols]
    trace: dict[str, Any] = {"channel_bits": (soft > 0).astype(np.uint8), "soft_bits": soft.astype(np.float32)}
    return trace | {"payload": payload_of(_sealed(soft, layout))} if failed else trace


def _sealed(soft: np.ndarray, layout: Layout) -> np.ndarray:
    soft = np.asarray(soft[: layout.symbols])
    return K7.decode(deinterleave(soft)) if layout.waveform.fec == "conv" else (soft > 0).astype(np.uint8)


def _check(bits: np.ndarray) -> int:
    return crc(bits, _CRC_BITS, _CRC_POLYNOMIAL, start=0xFFF)
