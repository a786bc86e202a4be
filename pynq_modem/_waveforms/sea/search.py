"""Finds a wake-up by the energy of its tones, at any speed. It needs no phase to hold, even from tone to tone."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pynq_modem.waveform.tools import peak_position

from .frame import wake_up
from .grid import SIZE, Grid
from .modes import Opening
from .spectra import BLOCK_TONES, Axis, at_usual_level, quantile, without_jammers

_MOST_MPS = 4.3  # its own speed and its heave together
HOP = SIZE // 2
SLACK = SIZE  # samples by which a start that was found may be off

_FINENESS = 2
_CAP = np.float32(5)  # times the noise. It takes about half of the tones to make a start, however loud they are
_DEVIATIONS = 5.5  # noise gets this far about once in four minutes
_PLACING_HOP = SIZE // 8
_BLOCK = np.full(BLOCK_TONES * _FINENESS, 1 / (BLOCK_TONES * _FINENESS), np.float32)
_JAMMED = 3.0  # times two blocks near it, together
_LEAST_COLOUR = 1e-4  # of the mean energy: a floor for sound with no noise in it
_PING = 2.0  # times the usual level of a symbol


def find_starts(baseband: np.ndarray, grid: Grid, opening: Opening, first: int, stop: int) -> list[int]:
    """The samples from `first` to `stop` at which a packet with this opening seems to start."""
    samples = baseband[:, first + opening.sweep_samples - HOP :]
    spectrogram = _Spectrogram(at_usual_level(samples), grid, HOP)
    if spectrogram.jammed:
        spectrogram = _Spectrogram(without_jammers(samples), grid, HOP)
    heard = spectrogram.for_finding(opening)[1:]
    capped = np.minimum(heard, _CAP)
    scores = _along_wake_up(capped, grid, opening, HOP)[: -(-(stop - first) // HOP)]
    # Other packets' tones, and hydrophones that share their noise, spread the scores more than noise does.
    some = capped.ravel()[::3]
    tones = heard.shape[1]
    mean = float(some.sum()) / len(some)
    variance = max(float(some @ some) / len(some) - mean**2, 0)
    threshold = tones * mean + _DEVIATIONS * (tones * variance) ** 0.5
    found = np.flatnonzero(scores.max(axis=1, initial=0) > threshold)
    if not len(found):
        return []
    # A loud wake-up is at the cap for several hops.
    heights = _along_wake_up(np.sqrt(heard), grid, opening, HOP)[found].max(axis=1)
    near = abs(found[:, None] - found) <= 2 * SLACK // HOP
    peaks = found[heights >= (near * heights).max(axis=1)]
    return [first + HOP * int(peak) for peak in peaks]


def place(baseband: np.ndarray, grid: Grid, opening: Opening, start: int) -> tuple[float, float] | None:
    """The start and the speed at which the wake-up near `start` is loudest, or None if that lies beyond SLACK."""
    first = start + opening.sweep_samples - SLACK
    samples = baseband[:, first : first + 2 * SLACK + SIZE * wake_up(grid, opening).symbols]
    heard = _Spectrogram(samples, grid, _PLACING_HOP).for_placing(opening)
    scores = _along_wake_up(np.sqrt(heard), grid, opening, _PLACING_HOP)
    hop, speed = np.unravel_index(scores.argmax(), scores.shape)
    if not 0 < hop < len(scores) - 1:
        return None
    speeds_mps = _speeds_mps(grid)
    speed_mps = np.interp(peak_position(scores[hop], int(speed)), np.arange(len(speeds_mps)), speeds_mps)
    return start - SLACK + _PLACING_HOP * peak_position(scores[:, speed], int(hop)), float(speed_mps)


class _Spectrogram:
    """The energies [hydrophone, frame, column] of frames that are `hop` apart, and their means over each block."""

    def __init__(self, samples: np.ndarray, grid: Grid, hop: int) -> None:
        self._grid = grid
        across, along = samples.strides
        shape = len(samples), (samples.shape[1] - SIZE) // hop + 1, SIZE
        self._energies = Axis(grid, _FINENESS).energies(as_strided(samples, shape, (across, hop * along, along)))
        self._blocks = (self._energies.reshape(-1, len(_BLOCK)) @ _BLOCK).reshape(*shape[:2], -1)

    @property
    def jammed(self) -> bool:
        """Whether a block stays far louder than those a little to either side of it."""
        lasting = quantile(self._blocks, 0.3, axis=1)[:, 0]
        return bool((lasting[:, 2:-2] > _JAMMED * (lasting[:, :-4] + lasting[:, 4:])).any())

    def for_finding(self, opening: Opening) -> np.ndarray:
        """Each frame is set against its own level, so that a weak packet shows beside a loud one."""
        colour = self._colour(0.5)
        levels = (self._blocks / colour).sum(axis=2) / colour.shape[2]
        return self._wake_up(opening, colour, levels)

    def for_placing(self, opening: Opening) -> np.ndarray:
        """Frames keep their levels, unless a ping fills them."""
        colour = self._colour(0.2)
        levels = quantile(self._blocks / colour, 0.2, axis=2)[..., 0]
        return self._wake_up(opening, colour, np.maximum(levels / _PING, quantile(levels, 0.5, axis=1)))

    def _colour(self, share: float) -> np.ndarray:
        least = self._blocks.sum(axis=(1, 2), keepdims=True) * np.float32(_LEAST_COLOUR / self._blocks[0].size)
        return quantile(self._blocks, share, axis=1) + (least + np.float32(1e-30))

    def _wake_up(self, opening: Opening, colour: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """[frame, tone of the wake-up, speed]: the energy over its surroundings', averaged over the hydrophones."""
        columns, blocks = _columns(self._grid, opening)
        heard = self._energies.take(columns, axis=2)
        heard *= (1 / (len(heard) * colour)).take(blocks, axis=2)
        heard *= 1 / (levels[..., None, None] + np.float32(1e-20))
        return heard[0] if len(heard) == 1 else heard.sum(axis=0)


def _along_wake_up(heard: np.ndarray, grid: Grid, opening: Opening, hop: int) -> np.ndarray:
    """[frame at which it begins, speed]: the sum over its tones, each in its own symbol."""
    symbols, lanes = wake_up(grid, opening).values.shape
    frames = SIZE // hop
    count = max(len(heard) - frames * (symbols - 1), 0)
    by_symbol = heard.reshape(len(heard), symbols, lanes, -1)
    return np.add.reduce([by_symbol[frames * symbol :][:count, symbol] for symbol in range(symbols)], axis=(0, 2))


def _speeds_mps(grid: Grid) -> np.ndarray:
    return grid.speeds_mps(_MOST_MPS, 1 / _FINENESS)


@lru_cache(maxsize=32)
def _columns(grid: Grid, opening: Opening) -> tuple[np.ndarray, np.ndarray]:
    """[tone of the wake-up, speed]: its column, and that column's block."""
    columns = Axis(grid, _FINENESS).shifted_columns(wake_up(grid, opening).tones().ravel(), _speeds_mps(grid))
    return columns, columns // len(_BLOCK)
