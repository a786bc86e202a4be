"""Finds a wake-up by the energy of its tones, at any speed. It needs no phase to hold, even from tone to tone."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform.tools import peak_position

from .frame import wake_up
from .grid import SIZE, Grid
from .modes import Opening
from .spectra import BLOCK_TONES, Axis, quantile

MOST_MPS = 4.3  # 3.5 m/s and some heave
HOP = SIZE // 2
SLACK = SIZE  # samples by which a start that was found may be off

_FINENESS = 2
_CAP = np.float32(5)  # times the noise. It takes about half of the tones to make a start, however loud they are
_DEVIATIONS = 4.9  # noise gets this far about once a minute
_PLACING_HOP = SIZE // 8
_PING = 2.0  # times the usual level of a symbol


def find_starts(baseband: np.ndarray, grid: Grid, opening: Opening, first: int, stop: int) -> list[int]:
    """The samples from `first` to `stop` at which a packet with this opening seems to start."""
    samples = baseband[:, (first + opening.sweep_samples) % HOP :]
    heard = _heard(samples, grid, opening, HOP, by_frame=True)
    heard = heard[(first + opening.sweep_samples) // HOP :]
    capped = np.minimum(heard, _CAP)
    scores = _along_wake_up(capped, grid, opening, HOP)[: -(-(stop - first) // HOP)]
    # Other packets' tones, and hydrophones that share their noise, spread the scores more than noise does.
    some = capped.ravel()[::7]
    tones = heard.shape[1]
    threshold = tones * some.mean() + _DEVIATIONS * tones**0.5 * some.std()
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
    heard = _heard(samples, grid, opening, _PLACING_HOP, by_frame=False)
    scores = _along_wake_up(np.sqrt(heard), grid, opening, _PLACING_HOP)
    hop, speed = np.unravel_index(scores.argmax(), scores.shape)
    if not 0 < hop < len(scores) - 1:
        return None
    speeds_mps = _speeds_mps(grid)
    speed_mps = np.interp(peak_position(scores[hop], int(speed)), np.arange(len(speeds_mps)), speeds_mps)
    return start - SLACK + _PLACING_HOP * peak_position(scores[:, speed], int(hop)), float(speed_mps)


def _heard(samples: np.ndarray, grid: Grid, opening: Opening, hop: int, by_frame: bool) -> np.ndarray:
    """[frame, tone of the wake-up, speed]: the energy over its surroundings', averaged over the hydrophones.

    With `by_frame` each frame is set against its own level. Otherwise only a frame that a ping fills is.
    """
    axis = Axis(grid, _FINENESS)
    columns = _columns(grid, opening)
    width = BLOCK_TONES * _FINENESS
    total = np.float32(0)
    for row in samples:
        energies = axis.energies(sliding_window_view(row, SIZE)[::hop])
        blocks = (energies.reshape(-1, width) @ np.full(width, 1 / width, np.float32)).reshape(len(energies), -1)
        colour = quantile(blocks, 0.5 if by_frame else 0.2, axis=0) + np.float32(1e-4 * blocks.mean() + 1e-30)
        blocks /= colour
        if by_frame:
            levels = blocks.mean(axis=1) + np.float32(1e-20)
        else:
            levels = quantile(blocks, 0.2, axis=1)[:, 0]
            levels = np.maximum(levels, _PING * np.median(levels) + 1e-20) / _PING
        heard = energies.take(columns, axis=1)
        heard *= 1 / (len(samples) * colour[0].take(columns // width))
        heard *= 1 / levels[:, None, None]
        total = total + heard
    return np.asarray(total)


def _along_wake_up(heard: np.ndarray, grid: Grid, opening: Opening, hop: int) -> np.ndarray:
    """[frame at which it begins, speed]: the sum over its tones, each in its own symbol."""
    symbols, lanes = wake_up(grid, opening).values.shape
    frames = SIZE // hop
    count = max(len(heard) - frames * (symbols - 1), 0)
    tones = np.arange(symbols * lanes)
    return heard[np.arange(count)[:, None] + tones // lanes * frames, tones].sum(axis=1)


def _speeds_mps(grid: Grid) -> np.ndarray:
    return grid.speeds_mps(MOST_MPS, 1 / _FINENESS)


@lru_cache(maxsize=32)
def _columns(grid: Grid, opening: Opening) -> np.ndarray:
    """[tone of the wake-up, speed]."""
    return Axis(grid, _FINENESS).shifted_columns(wake_up(grid, opening).tones().ravel(), _speeds_mps(grid))
