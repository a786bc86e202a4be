"""A message as bits, with the addresses, type and CRC that every scheme but JANUS sends."""

from __future__ import annotations

import zlib

import numpy as np

from .._coding.bits import to_bits, to_bytes, whiten
from .._packet import Message

SEAL_BYTES = 7  # that `seal` adds to a payload


def seal(message: Message) -> np.ndarray:
    """Source, destination, type, payload and CRC-32, as whitened bits."""
    data = bytes([message.source, message.destination, message.type]) + message.payload
    return whiten(to_bits(data + zlib.crc32(data).to_bytes(4, "big")))


def unseal(bits: np.ndarray) -> Message | None:
    """The inverse of `seal`, or None if the CRC fails."""
    data = to_bytes(whiten(np.asarray(bits, np.uint8)))
    if len(data) < SEAL_BYTES or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "big"):
        return None
    return Message(data[3:-4], *data[:3])


def payload_of(bits: np.ndarray) -> bytes:
    """The payload in `seal`'s bits, whether or not its CRC holds. It is for a Failure's `trace["payload"]`."""
    return to_bytes(whiten(np.asarray(bits, np.uint8)))[3:-4]


def sealed_bits(payload_bytes: int) -> int:
    """How many bits `seal` gives for a payload of this size."""
    return 8 * (payload_bytes + SEAL_BYTES)
