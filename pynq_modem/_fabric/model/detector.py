"""Two energy detectors and the bit decision."""

from __future__ import annotations

import numpy as np

MANTISSA_BITS = 12


def energies(outputs: np.ndarray) -> np.ndarray:
    """The two sums of squares over correlator outputs of shape (2, n)."""
    outputs = np.asarray(outputs, np.int64)
    return (outputs * outputs).sum(axis=1)


def symbol_word(lower: int, upper: int) -> int:
    """From bit 0: the two energies' top 12 bits, their shared exponent (6 bits), and the decision."""
    exponent = max(0, max(lower, upper).bit_length() - MANTISSA_BITS)
    return (upper > lower) << 30 | exponent << 24 | upper >> exponent << MANTISSA_BITS | lower >> exponent
