"""Exact timing and Doppler from the lead-in, and the resampling that undoes both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._dsp.pulses import matched
from .header import LEAD_IN
from .preamble import LEAD_IN_SYMBOLS, LONG, PREAMBLE, ROLLOFF, SHORT

SEARCH_SYMBOLS = 320  # either side of the detected start
_PIECE = 256  # symbols of training over which the preamble's Doppler is good enough
_PIECES = [at for at in range(len(PREAMBLE), LEAD_IN_SYMBOLS, _PIECE) if LEAD_IN.known[at]]
_MIDDLE = (len(PREAMBLE) + LEAD_IN_SYMBOLS) / 2
_OFFSETS = np.linspace(-0.5, 0.5, 801) / _PIECE  # cycles a symbol
_STRONGEST_PATHS = 48
_LEAST_PEAK = 20.0  # times the noise, which reaches that about once in 100,000 searches


@dataclass(frozen=True)
class Timing:
    """Where a packet's symbols lie in baseband at two samples a symbol."""

    first: float  # the sample of symbol 0, along the strongest path
    doppler: float  # closing speed over the speed of sound
    cycles_per_symbol: float  # of the carrier

    def sample_of(self, symbol: np.ndarray | float) -> np.ndarray:
        return self.first + 2 * np.asarray(symbol) / (1 + self.doppler)

    def read(self, baseband: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """The matched filter's output at these symbol times, as it would be with no motion."""
        turns = np.arange(baseband.shape[1]) * (self.doppler * self.cycles_per_symbol / 2)
        angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return matched(baseband * (np.cos(angle) - 1j * np.sin(angle)), self.sample_of(symbols), 2, ROLLOFF)


def find_timing(baseband: np.ndarray, start: int, cycles_per_symbol: float) -> Timing | None:
    """From a preamble detected at about sample `start`. None if no training follows it."""
    rough = Timing(start, _preamble_offset(baseband, start) / cycles_per_symbol, cycles_per_symbol)
    half_symbols = np.arange(-2 * SEARCH_SYMBOLS, 2 * (LEAD_IN_SYMBOLS + SEARCH_SYMBOLS))
    pieces = _correlate_training(rough.read(baseband, half_symbols / 2))
    power = np.sum(abs(pieces) ** 2, axis=0).ravel()
    strongest = pieces.reshape(len(_PIECES), -1)[:, np.argsort(power)[-_STRONGEST_PATHS:]]
    turns = np.exp(-2j * np.pi * np.outer(_OFFSETS, _PIECES)).astype(np.complex64)
    best = int(np.sum(abs(turns @ strongest) ** 4, axis=1).argmax())
    profiles = abs(np.tensordot(turns[best], pieces, 1)) ** 2 / len(_PIECES)
    if profiles.max() < _LEAST_PEAK:
        return None
    profile = np.sqrt(profiles.sum(axis=0))
    peak = int(profile[1:-1].argmax()) + 1
    early, top, late = profile[peak - 1 : peak + 2]
    between = np.clip((late - early) / (2 * (2 * top - early - late) + 1e-9), -1, 1)
    middle = float(rough.sample_of(_MIDDLE + (peak + between) / 2 - SEARCH_SYMBOLS))
    doppler = rough.doppler + _OFFSETS[best] / cycles_per_symbol
    return Timing(middle - 2 * _MIDDLE / (1 + doppler), doppler, cycles_per_symbol)


def _preamble_offset(baseband: np.ndarray, start: int) -> float:
    """The carrier's offset in cycles a symbol: from the short words without ambiguity, then finer from all."""
    heard = matched(baseband, start + np.arange(2 * len(PREAMBLE)), 2, ROLLOFF).astype(complex)
    heard /= np.linalg.norm(heard, axis=1, keepdims=True) + 1e-300
    short, long = np.split(heard, 2, axis=1)

    def turn(words: np.ndarray, lag: int) -> complex:
        return complex(np.vdot(words[:, : -2 * lag], words[:, 2 * lag :]))

    rough = np.angle(turn(short, SHORT)) / SHORT
    rest = np.angle((turn(short, LONG) + turn(long, LONG)) * np.exp(-1j * rough * LONG)) / LONG
    return float(rough + rest) / (2 * np.pi)


def _correlate_training(heard: np.ndarray) -> np.ndarray:
    """[piece, hydrophone, delay in half-symbols], scaled so that whatever is not training gives power 1."""
    size, delays = 2048, 4 * SEARCH_SYMBOLS + 1
    sent = np.zeros((len(_PIECES), 1, size), np.complex64)
    sent[:, 0, : 2 * _PIECE : 2] = [LEAD_IN.known[at : at + _PIECE] for at in _PIECES]
    windows = np.stack([heard[:, 2 * at : 2 * (at + _PIECE) + delays - 1] for at in _PIECES])
    pieces = fft.ifft(fft.fft(windows, size) * fft.fft(sent).conj())[:, :, :delays]
    totals = np.pad(np.cumsum(abs(windows) ** 2, axis=2, dtype=float), ((0, 0), (0, 0), (1, 0)))
    energy = (totals[:, :, 2 * _PIECE :] - totals[:, :, :delays]) / 2
    return pieces / np.sqrt(energy + 1e-6 * energy.max(axis=(0, 2), keepdims=True) + 1e-12).astype(np.float32)
