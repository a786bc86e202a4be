"""A packet's bits, and the way back from soft values. docs/waveforms.md specifies the format."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._coding.bits import bits_to_int, deinterleave, int_to_bits, interleave, whiten
from ..._coding.convolutional import K7
from ..._coding.crc import crc
from ..._packet import Failure, Message
from ..base import seal, unseal
from .waveform import FECS, GEN1_TONES, FskWaveform

FORMAT_VERSION = 1
# Version, waveform, code and payload length, then a CRC-12 of them.
_FIELD_BITS = (2, 3, 2, 13)
_CHECKED_BITS = sum(_FIELD_BITS)
_CRC_BITS, _CRC_POLYNOMIAL = 12, 0x80F


@dataclass(frozen=True)
class Layout:
    """What a header announces."""

    waveform: FskWaveform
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


def decode_header(soft: np.ndarray, listening: FskWaveform) -> Layout | Failure | None:
    """None if the check fails, and a Failure for a sound header that this release cannot follow."""
    bits = whiten(K7.decode_circular(deinterleave(soft)))
    if _check(bits[:_CHECKED_BITS]) != bits_to_int(bits[_CHECKED_BITS:]):
        return None
    version, number, fec, length = map(bits_to_int, np.split(bits, np.cumsum(_FIELD_BITS))[:-1])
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


def encode_body(message: Message, waveform: FskWaveform) -> np.ndarray:
    return interleave(K7.encode(seal(message))) if waveform.fec == "conv" else seal(message)


def decode_body(soft: np.ndarray, layout: Layout) -> Message | None:
    """From `layout.symbols` soft values; None if the CRC fails."""
    soft = np.asarray(soft[: layout.symbols])
    return unseal(K7.decode(deinterleave(soft)) if layout.waveform.fec == "conv" else soft > 0)


def _check(bits: np.ndarray) -> int:
    return crc(bits, _CRC_BITS, _CRC_POLYNOMIAL, start=0xFFF)
