"""An impulse response, as a packet reports it."""

from __future__ import annotations

from typing import Any

import numpy as np

_MOST_BINS = 200
_ENERGY_SHARE = 0.99


def describe_echoes(power: np.ndarray, rate_hz: float) -> dict[str, Any]:
    """A Packet's delay spread (rms) and impulse response, from each tap's power since the first arrival."""
    total = np.cumsum(power, dtype=np.float64)
    if not total[-1] > 0:
        return {}
    # The last hundredth of the energy is mostly the estimate's own noise, and would set the spread.
    power = power[: int(np.searchsorted(total, _ENERGY_SHARE * total[-1])) + 1].astype(np.float64)
    delay_s = np.arange(len(power)) / rate_hz
    spread_s = np.sqrt(np.average((delay_s - np.average(delay_s, weights=power)) ** 2, weights=power))
    width = -(-len(power) // _MOST_BINS)
    binned = np.pad(power, (0, -len(power) % width)).reshape(-1, width).sum(axis=1)
    return {
        "delay_spread_s": float(spread_s),
        "impulse_response": tuple(np.sqrt(binned / binned.max()).round(3).tolist()),
        "impulse_step_s": width / rate_hz,
    }
