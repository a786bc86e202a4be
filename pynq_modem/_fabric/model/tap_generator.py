"""Makes the coefficients of a pair of tones."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem._fabric.model.correlator import pack_taps
from pynq_modem._fabric.model.sine_rom import SINE
from pynq_modem._fabric.registers import TAPS


@lru_cache(maxsize=512)
def tone_beats(step: int, spacing: int, length: int) -> np.ndarray:
    """Sines of these two phase steps, cut to `length` taps, as the correlator's stream takes them."""
    index = np.arange(TAPS, dtype=np.int64)
    lower, upper = step >> 6, (step >> 6) + (spacing >> 6)  # 18 bits are enough for 512 taps
    phases = np.array([index * lower, index * upper]) >> 8
    return pack_taps(SINE[phases & 1023] * 16 * (index < length))
