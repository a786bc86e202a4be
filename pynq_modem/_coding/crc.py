"""Short cyclic checks. CRC-32 comes from zlib."""

from __future__ import annotations

import numpy as np


def crc(bits: np.ndarray, width: int, polynomial: int, start: int = 0) -> int:
    """The check of `bits`, with no reflection and no final XOR."""
    register = start
    for bit in bits.tolist():
        feedback = (register >> (width - 1)) ^ bit
        register = ((register << 1) ^ (polynomial if feedback else 0)) & ((1 << width) - 1)
    return register
