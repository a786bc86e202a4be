"""Tones to a complex envelope whose peaks are held down, since an amplifier is limited by its peak."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import fft, ifft, turn
from pynq_modem.waveform.tools import power, pseudo_random, weighted

from .frame import Section
from .grid import SIZE, Grid
from .modes import Mode, Opening

OVERSAMPLING = 2  # peaks that fall between the band's own samples must be seen too

_FADE = 12 * OVERSAMPLING  # samples at each symbol's start, in which it takes over from the last
_FADE_IN = np.sin(np.pi / 2 * (np.arange(_FADE, dtype=np.float32) + 0.5) / _FADE) ** 2
_CEILING = np.float32(0.98)  # the rest, up to 1, is for what lies between samples
_PASSES = 3
_OVERCORRECTION = np.float32(1.6)  # the band's edges undo part of each cut, so a deeper one saves passes
_PHASES = 64
_CUT_POWER = 0.8  # one plain cut of Gaussian noise at this power takes as much as the passes do


def envelope(grid: Grid, opening: Opening, sections: Sequence[Section], rms: float) -> np.ndarray:
    """The sweep and then the sections, at OVERSAMPLING times the band's rate."""
    symbols = np.vstack([_symbols(grid, section, rms) for section in sections])
    # A symbol would go on as it began.
    lingering = np.vstack([np.zeros(_FADE, np.complex64), symbols[:-1, :_FADE]])
    symbols[:, :_FADE] = symbols[:, :_FADE] * _FADE_IN + lingering * _FADE_IN[::-1]
    symbols[-1, -_FADE:] *= _FADE_IN[::-1]
    return np.concatenate([sweep(grid, opening), symbols.ravel()])


def mean_power(mode: Mode) -> float:
    """Of its envelope, to 0.2 dB. Tones that sound together lose power when their peaks are cut."""
    return 1.0 if mode.lanes == 1 else mode.rms**2 * float(1 - np.exp(-_CUT_POWER / mode.rms**2))


@lru_cache(maxsize=8)
def sweep(grid: Grid, opening: Opening) -> np.ndarray:
    """Linear, from the lowest tone to the highest, at OVERSAMPLING times the band's rate."""
    count = OVERSAMPLING * opening.sweep_samples
    from_middle = np.arange(count) - count / 2
    samples = _CEILING * turn(grid.tones / (OVERSAMPLING * SIZE) * from_middle**2 / (2 * count))
    samples[:_FADE] *= _FADE_IN
    samples[-_FADE:] *= _FADE_IN[::-1]
    return samples


def _symbols(grid: Grid, section: Section, rms: float) -> np.ndarray:
    """[symbol, sample]."""
    size = OVERSAMPLING * SIZE
    offsets = grid.offsets[section.tones().reshape(section.symbols, -1)]
    phases = turn(pseudo_random("sea phases", offsets.size, _PHASES).reshape(offsets.shape) / _PHASES)
    bins = np.zeros((section.symbols, size), np.complex64)
    level = _CEILING if section.tones_at_once == 1 else rms / section.tones_at_once**0.5
    np.put_along_axis(bins, offsets % size, np.float32(size * level) * phases, axis=1)
    symbols = ifft(bins)
    if section.tones_at_once == 1:
        return symbols
    in_band = np.zeros(bins.shape, np.float32)
    in_band[:, grid.offsets] = _OVERCORRECTION
    for _ in range(_PASSES):
        symbols -= ifft(weighted(fft(_excess(symbols)), in_band))
    return symbols - _excess(symbols)


def _excess(symbols: np.ndarray) -> np.ndarray:
    """What lies over the ceiling."""
    powers = power(symbols).ravel()
    over = np.flatnonzero(powers > _CEILING**2)
    excess = np.zeros(symbols.size, np.complex64)
    excess[over] = symbols.take(over) * (1 - _CEILING / np.sqrt(powers[over]))
    return excess.reshape(symbols.shape)
