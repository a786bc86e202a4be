"""An impulse response, as a packet reports it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_MOST_BINS = 200
_ENERGY_SHARE = 0.99


def describe_echoes(power: np.ndarray, rate_hz: float) -> dict[str, Any]:
    """A Packet's delay spread (rms) and impulse response, from each tap's power since the first arrival."""
    power = power.astype(np.float64)
    total = power.cumsum()
    if not total[-1] > 0:
        return {}
    # The last hundredth of the energy is mostly the estimate's own noise, and would set the spread.
    count = int(total.searchsorted(_ENERGY_SHARE * total[-1])) + 1
    power = power[:count]
    delays = np.arange(count, dtype=float)
    delays -= delays.dot(power) / total[count - 1]
    spread_s = math.sqrt((delays * delays).dot(power) / total[count - 1]) / rate_hz
    width = -(-count // _MOST_BINS)
    binned = np.add.reduceat(power, np.arange(0, count, width))
    return {
        "delay_spread_s": spread_s,
        "impulse_response": tuple(np.sqrt(binned / binned.max()).round(3).tolist()),
        "impulse_step_s": width / rate_hz,
    }
