"""The preamble of Ji, Chen and Zhang, with which every qpsk-20k and scfde packet starts."""

from __future__ import annotations

import numpy as np

CARRIER_HZ = 125_000.0  # an eighth of the fabric's sample rate
SYMBOL_RATE_HZ = 50_000.0
ROLLOFF = 0.2
SHORT, SHORT_REPEATS = 32, 8
LONG, LONG_REPEATS = 64, 4


def cazac(length: int) -> np.ndarray:
    """A chirp of constant amplitude whose cyclic autocorrelation is zero at every shift. `length` is even."""
    return np.exp(1j * np.pi * np.arange(length) ** 2 / length)


PREAMBLE = np.r_[np.tile(cazac(SHORT), SHORT_REPEATS), np.tile(cazac(LONG), LONG_REPEATS)]
# The lead-in is the preamble, training, the header and more training.
TRAINING_SYMBOLS = 1024
HEADER_SYMBOLS = 256
LEAD_IN_SYMBOLS = len(PREAMBLE) + TRAINING_SYMBOLS + HEADER_SYMBOLS
