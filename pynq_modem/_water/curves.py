"""A transducer's response, from a number or from the table in its data sheet."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from .._errors import ModemError
from .._settings import number, require_range
from .._table import is_number
from .data_sheet import read_rows

RINGING_S = 0.005
_SKIRT_DB_PER_OCTAVE = 24.0  # beyond the table's ends, where its maker promises nothing
_FLOOR_DB = -80.0
_MAX_ROWS = 5000


@dataclass(frozen=True)
class Curve:
    """Levels at rising frequencies. With no frequencies, it is one level at all of them."""

    levels_db: tuple[float, ...]
    frequencies_hz: tuple[float, ...] = ()

    @property
    def peak_db(self) -> float:
        return max(self.levels_db)

    def shape_db(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The level, less its peak."""
        if not self.frequencies_hz:
            return np.zeros(len(frequency_hz))
        octaves, known = np.log2(np.maximum(frequency_hz, 1e-3)), np.log2(self.frequencies_hz)
        outside = np.abs(octaves - octaves.clip(known[0], known[-1]))
        level_db = np.interp(octaves, known, self.levels_db) - _SKIRT_DB_PER_OCTAVE * outside
        return np.maximum(level_db - self.peak_db, _FLOOR_DB)

    def describe(self) -> float | list[list[float]]:
        return [list(row) for row in zip(self.frequencies_hz, self.levels_db)] or self.peak_db


def minimum_phase(shape_db: np.ndarray, size: int) -> np.ndarray:
    """The causal filter with these levels at the frequencies of a real FFT. A data sheet gives no phase."""
    cepstrum = fft.irfft(shape_db * np.log(10) / 20, size)
    cepstrum[1 : (size + 1) // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return np.exp(fft.rfft(cepstrum))


def load_curve(key: str, value: Any, low_db: float, high_db: float) -> Curve:
    """From a number, from rows of (Hz, dB), or from a text file of such rows."""
    if isinstance(value, Path) or (isinstance(value, str) and not is_number(value)):
        value = read_rows(Path(value))
    if not isinstance(value, list | tuple | np.ndarray):
        return Curve((number(key, value, low_db, high_db),))
    rows: list[Any] = list(value) if np.iterable(value) else []
    if not 2 <= len(rows) <= _MAX_ROWS or not all(np.iterable(row) and len(list(row)) == 2 for row in rows):
        raise ModemError(f"{key} must be a number, or from 2 to {_MAX_ROWS} rows of a frequency and a level in dB.")
    frequencies_hz, levels_db = zip(*sorted((number(key, hz), number(key, level_db)) for hz, level_db in rows))
    if frequencies_hz[0] <= 0 or frequencies_hz[-1] < 1000 or len(set(frequencies_hz)) < len(rows):
        raise ModemError(f"{key} needs each frequency once, in Hz. For kHz, write kHz in the file's heading.")
    for level_db in levels_db:
        require_range(f"a level of {key}", level_db, low_db, high_db)
    return Curve(levels_db, frequencies_hz)
