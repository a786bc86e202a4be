"""Exact timing and Doppler from the lead-in, and the resampling that undoes both."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import (
    STEADY,
    Bends,
    Kernel,
    energies,
    matching_bank,
    peak_position,
    power,
    preamble_offset,
    product,
    read_along,
    scale_rows,
)

from .header import LEAD_IN
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE, ROLLOFF

SEARCH_SYMBOLS = 320  # either side of the detected start
_PIECE = 256  # symbols of training over which the preamble's Doppler is good enough
_PIECES = [at for at in range(len(PREAMBLE), LEAD_IN_SYMBOLS, _PIECE) if LEAD_IN.known[at]]
_MIDDLE = (len(PREAMBLE) + LEAD_IN_SYMBOLS) / 2
_OFFSETS = np.linspace(-0.5, 0.5, 65) / _PIECE  # cycles a symbol, 16 to a lobe of the pieces' sum
_TURNS = np.exp(-2j * np.pi * np.outer(_OFFSETS, _PIECES)).astype(np.complex64)
_STRONGEST_PATHS = 48
_LEAST_PEAK = 20.0  # times the noise, which reaches that about once in 100,000 searches
_SIZE = 2048  # in half symbols
_DELAYS = 4 * SEARCH_SYMBOLS  # in half symbols too
_ENERGY_CELL = 32  # delays that share one measure of the energy heard
_TRAINING = fft(np.kron([LEAD_IN.known[at : at + _PIECE] for at in _PIECES], [1, 0]), _SIZE)[:, None]
_BANK = matching_bank(ROLLOFF)

_READ_ALONG = Kernel("resample.c", "read_along")
_READ_BENT = Kernel("coherent_motion.c", "read_bent")


@dataclass(frozen=True)
class Timing:
    """Where a packet's symbols lie in baseband at two samples a symbol."""

    first: float  # the sample of symbol 0, along the strongest path
    doppler: float  # closing speed over the speed of sound, during the lead-in
    cycles_per_symbol: float  # of the carrier
    bends: Bends = STEADY

    @property
    def mean_doppler(self) -> float:
        return self.doppler + self.bends.slope

    @property
    def pace(self) -> float:
        """Samples a symbol, during the lead-in."""
        return 2 / (1 + self.doppler)

    def sample_of(self, symbol: float) -> float:
        return self.first + self.pace * symbol - 2 * float(self.bends.at(symbol))

    def read(self, baseband: np.ndarray, gains: np.ndarray, first: int, count: int, spacing: float = 1) -> np.ndarray:
        """The matched filter's output at `count` symbol times from `first`, as it would be with no motion.

        Each hydrophone is multiplied by its gain. What was blanked stays exactly 0.
        """
        bends = self.bends
        if _READ_BENT and _READ_ALONG:
            heard = np.empty((len(baseband), count), np.complex64)
            bent = bends.first, bends.step, bends.sooner, len(bends.sooner)
            _READ_BENT(*self.reader(baseband, gains), *bent, first, count, spacing, heard)
            return heard
        knots = bends.first + bends.step * np.arange(len(bends.sooner))
        symbols = np.r_[min(first, knots[0]) - 1, knots, max(first + count * spacing, knots[-1]) + 1]
        samples = self.first + self.pace * symbols - 2 * bends.at(symbols)
        course = np.array([(symbols - first) / spacing, samples, (samples / 2 - symbols) * self.cycles_per_symbol])
        heard = read_along(baseband, course, count, gains, _BANK)
        nearest = (np.interp(np.arange(count), course[0], samples) + 0.5).astype(np.intp)
        heard[baseband.take(nearest, axis=1, mode="clip") == 0] = 0
        return heard

    def reader(self, baseband: np.ndarray, gains: np.ndarray) -> tuple[object, ...]:
        """The fields of coherent_motion.c's Reader."""
        steady = self.first, self.pace, self.cycles_per_symbol
        return baseband, *baseband.shape, gains, *steady, _READ_ALONG, _BANK, *_BANK.shape


def find_timing(baseband: np.ndarray, gains: np.ndarray, start: int, cycles_per_symbol: float) -> Timing | None:
    """From a preamble detected at about sample `start`. None if no training follows it."""
    rough = Timing(start, preamble_offset(baseband, start) / cycles_per_symbol, cycles_per_symbol)
    first = _PIECES[0] - SEARCH_SYMBOLS
    stop = LEAD_IN_SYMBOLS + SEARCH_SYMBOLS
    pieces = _correlate_training(rough.read(baseband, gains, first, 2 * (stop - first), spacing=0.5))
    paths = pieces.reshape(len(_PIECES), -1)
    strengths = reduce(np.add, power(paths))
    strongest = paths.take(strengths.argpartition(-_STRONGEST_PATHS)[-_STRONGEST_PATHS:], axis=1)
    sharpness = power(_TURNS @ strongest)
    offset = _OFFSETS[0] + peak_position(np.einsum("op,op->o", sharpness, sharpness)) * (_OFFSETS[1] - _OFFSETS[0])
    turns = np.array([cmath.rect(len(_PIECES) ** -0.5, -2 * np.pi * offset * at) for at in _PIECES], np.complex64)
    profiles = power(turns @ paths).reshape(len(baseband), -1)
    if profiles.max() < _LEAST_PEAK:
        return None
    middle = rough.sample_of(_MIDDLE + peak_position(np.sqrt(reduce(np.add, profiles))) / 2 - SEARCH_SYMBOLS)
    doppler = rough.doppler + offset / cycles_per_symbol
    return Timing(middle - 2 * _MIDDLE / (1 + doppler), doppler, cycles_per_symbol)


def _correlate_training(heard: np.ndarray) -> np.ndarray:
    """[piece, hydrophone, delay in half-symbols], scaled so that whatever is not training gives power 1."""
    length = 2 * _PIECE + _DELAYS
    cells = 2 * _PIECE // _ENERGY_CELL
    windows = np.array([heard[:, 2 * (at - _PIECES[0]) :][:, :length] for at in _PIECES])
    spectra = fft(windows, _SIZE)
    pieces = ifft(product(spectra, _TRAINING.repeat(len(heard), axis=1), conjugate=True))[:, :, :_DELAYS]
    totals = np.cumsum(energies(windows, _ENERGY_CELL), axis=2, dtype=float)
    # Each span is a cell longer than a piece, so that it covers the piece at every delay in the cell.
    energy = totals[:, :, cells:] - np.concatenate([0 * totals[:, :, :1], totals[:, :, : -cells - 1]], axis=2)
    energy *= cells / (cells + 1) / 2
    scale = (energy + 1e-6 * energy.max(axis=(0, 2), keepdims=True) + 1e-12) ** -0.5
    cells_of_parts = np.ascontiguousarray(pieces).view(np.float32).reshape(*scale.shape, -1)
    return scale_rows(cells_of_parts, scale).view(np.complex64).reshape(pieces.shape)
