"""Finds the wake-up at any level and speed, by its correlation as a share of the energy that was heard."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem.waveform import SOUND_MPS, fft, ifft
from pynq_modem.waveform.tools import COMPILED_SIZES, HALF_SPAN, Kernel, root_raised_cosine, unit_gains

from .frame import WAKEUP
from .timing import ROLLOFF

MOST_SPEED_MPS = 5.0
# Noise that fills the band gives 1/256 on average, and this much once in e^18 tries.
THRESHOLD = 18 / len(WAKEUP)
_STEP_CYCLES = 0.6  # of carrier over the wake-up, between trial speeds: a speed half-way loses 1.3 dB
_BEST_MATCH = Kernel("search.c", "best_match")
_SILENCE = 1e-9  # of the greatest energy. In digital silence, rounding would pass for a signal.


def stretches(cycles_per_symbol: float) -> np.ndarray:
    """The trial speeds, as the rate of the heard clock over the sent one."""
    step = _STEP_CYCLES / (cycles_per_symbol * len(WAKEUP))
    most = round(MOST_SPEED_MPS / SOUND_MPS / step)
    return 1 + step * np.arange(-most, most + 1)


def likeness(
    baseband: np.ndarray, samples_per_symbol: float, cycles_per_symbol: float, best: bool = False
) -> np.ndarray:
    """[trial speed, channel, sample]: from 0 to 1, how much of what follows is a packet's start.

    It stops at the last sample that a whole wake-up follows. With `best`, the speeds' greatest is the only row.
    """
    count, length = baseband.shape[1], _length(samples_per_symbol)
    size, starts = 1 << (count - 1).bit_length(), max(count - length + 1, 0)
    baseband = baseband * unit_gains(baseband)
    running = np.zeros((len(baseband), count + 1))
    np.cumsum(baseband.real**2 + baseband.imag**2, axis=1, dtype=float, out=running[:, 1:])
    energy = running[:, length:] - running[:, :starts]
    energy += _SILENCE * energy.max(axis=1, keepdims=True, initial=0) + 1e-30
    spectra, templates = fft(baseband, size), _templates(samples_per_symbol, cycles_per_symbol, size)
    if best and _BEST_MATCH and size in COMPILED_SIZES:
        power = np.empty((1, len(spectra), size), np.float32)
        for spectrum, row in zip(spectra, power[0]):
            _BEST_MATCH(spectrum, templates, len(templates), size, row)
    else:
        squares = np.square(ifft(templates[:, None] * spectra).view(np.float32))
        power = squares[..., ::2] + squares[..., 1::2]
        power = power.max(axis=0, keepdims=True) if best else power
    return power[..., :starts] / energy.astype(np.float32)


def _length(samples_per_symbol: float) -> int:
    return round((HALF_SPAN + len(WAKEUP)) * samples_per_symbol)


@lru_cache(maxsize=8)
def _templates(samples_per_symbol: float, cycles_per_symbol: float, size: int) -> np.ndarray:
    stretch = stretches(cycles_per_symbol)[:, None]
    heard = np.arange(_length(samples_per_symbol)) / samples_per_symbol
    sent = heard * stretch - HALF_SPAN
    near = np.rint(sent).astype(np.intp)[..., None] + np.arange(-3, 4)
    symbols = WAKEUP.take(near, mode="clip") * ((near >= 0) & (near < len(WAKEUP)))
    templates = np.sum(symbols * root_raised_cosine(sent[..., None] - near, ROLLOFF), axis=-1)
    templates *= np.exp(2j * np.pi * cycles_per_symbol * (stretch - 1) * heard)
    templates /= np.linalg.norm(templates, axis=1, keepdims=True)
    return fft(templates, size).conj()
