"""Blanks snapping shrimp and other clicks, which are told from signal by being short."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

_CELLS_PER_CLICK = 4
_TIMES_SURROUNDINGS = 10.0


def blank_clicks(baseband: np.ndarray, click_samples: float) -> None:
    """Turn down, in place, whatever is far louder than its surroundings for less than `click_samples`."""
    cell = max(1, round(click_samples / _CELLS_PER_CLICK))
    for channel in baseband:
        cells = channel[: len(channel) // cell * cell].reshape(-1, cell)
        parts = cells.view(np.float32)
        power = np.einsum("ij,ij->i", parts, parts)
        floor = np.sort(power[::8])[len(power) // 16]
        if power.max() <= _TIMES_SURROUNDINGS * floor:
            continue
        # An opening removes short peaks and keeps the level of anything longer. The wider maximum spares the
        # edges of a tone and the fades in an echo.
        span = max(3, round(click_samples / cell) | 1)
        lasting = ndimage.maximum_filter1d(ndimage.minimum_filter1d(power, span), 5 * span)
        level = np.maximum(lasting, floor)
        loud = np.flatnonzero(power > _TIMES_SURROUNDINGS * level)
        cells[loud] *= (level[loud] / power[loud])[:, None]
