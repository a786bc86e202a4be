"""Places the guard over the paths that the header's pilots show."""

from __future__ import annotations

from functools import cache

import numpy as np

from pynq_modem.waveform import ifft
from pynq_modem.waveform.tools import power

from . import kernels
from .channel import TAPS
from .frame import HEADER_SPACING
from .grid import CARRIERS, GUARD, SIZE, TAPER, pilots
from .motion import EARLY

REACH = SIZE // 4  # samples either side of the wake-up's timing, in which the paths are found
_PATH_TIMES_MEAN = 3


def find_paths(carriers: np.ndarray) -> tuple[float, float]:
    """How clearly a path shows in [hydrophone, carrier], and how much later the guard would hold most echoes."""
    peak, harms = weigh_paths(carriers)
    late = int(harms.real.argmin()) * SIZE / CARRIERS - EARLY
    return peak, (late + REACH) % (2 * REACH) - REACH


def weigh_paths(carriers: np.ndarray) -> tuple[float, np.ndarray]:
    """The strongest in times the mean of all delays, and the harm of all if the guard starts at each tap."""
    known = pilots(0, HEADER_SPACING)
    if kernels.compiled():
        harms = np.empty(TAPS, np.complex64)
        return kernels.WEIGH_PATHS(kernels.LONG_FFT, carriers, len(carriers), known, _spill(), harms), harms
    shown = carriers[:, ::HEADER_SPACING] * known.conj()
    # Only the phases count, so that a tone cannot drown the rest.
    profiles = TAPS * power(ifft(shown / np.sqrt(power(shown) + np.float32(1e-20))))
    paths = np.maximum(profiles - _PATH_TIMES_MEAN, 0).sum(axis=0)
    return float(profiles.max()), ifft(ifft(paths).conj() * _spill())


@cache
def _spill() -> np.ndarray:
    """The harm of a path at each delay after the guard's start, transformed. It is least at the guard's middle."""
    usable = GUARD - TAPER
    away = abs((np.arange(TAPS) * SIZE / CARRIERS - usable / 2 + REACH) % (2 * REACH) - REACH)
    return ifft(np.maximum(away - usable / 2 + 16, 0) + 2 * (away / usable) ** 2)
