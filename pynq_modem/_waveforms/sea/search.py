"""Finds a wake-up by the energy of its tones, at any speed. It needs no phase to hold, even from tone to tone."""

from __future__ import annotations

import itertools

import numpy as np

from pynq_modem.waveform.tools import Kernel, peak_position

from .frame import wake_up
from .grid import SIZE, Grid
from .modes import Opening
from .spectra import quantile, without_jammers
from .spectrogram import Columns, Spectrogram

HOP = SIZE // 2
SLACK = SIZE  # samples by which a start that was found may be off

_CAP = np.float32(5)  # times the noise. It takes about half of the tones to make a start, however loud they are
_DEVIATIONS = 5.5  # noise gets this far about once in four minutes
_PLACING_HOP = SIZE // 8
_JAMMED = 3.0  # times two blocks near it, together
_LEAST_COLOUR = 1e-4  # of the mean energy: a floor for sound with no noise in it
_LOUD = 2.0  # times the usual level of a frame
_PARTS = 4
_PING = 2.0  # times the usual level of a symbol

_HEAR = Kernel("sea_search.c", "hear")
_CAP_VALUES = Kernel("sea_search.c", "cap_values")
_ALONG_WAKE_UP = Kernel("sea_search.c", "along_wake_up")


def spectrogram_of(grid: Grid, hop: int = HOP) -> Spectrogram:
    return Spectrogram(hop, SIZE, grid)


def find_starts(
    baseband: np.ndarray, rows: np.ndarray, grid: Grid, opening: Opening, first: int, stop: int
) -> list[int]:
    """The samples from `first` to `stop` at which a packet with this opening seems to start.

    `rows` are those of `spectrogram_of(grid)`, and `first` is a multiple of its hop.
    """
    spectrogram = spectrogram_of(grid)
    columns = spectrogram.columns(opening)
    early = first + opening.sweep_samples - HOP
    heard, jammed = _for_finding(rows[:, early // HOP :], spectrogram.blocks, columns)
    if jammed:
        heard, _ = _for_finding(spectrogram.rows(without_jammers(baseband[:, early:])), spectrogram.blocks, columns)
    heard = heard[1:]
    capped, mean, mean_square = _capped(heard)
    scores = _along_wake_up(capped, HOP)[: -(-(stop - first) // HOP)]
    # Other packets' tones, and hydrophones that share their noise, spread the scores more than noise does.
    tones = heard.shape[1] * heard.shape[2]
    threshold = tones * mean + _DEVIATIONS * (tones * max(mean_square - mean**2, 0)) ** 0.5
    if not scores.max(initial=0) > threshold:
        return []
    found = (scores.max(axis=1) > threshold).nonzero()[0]
    # A loud wake-up is at the cap for several hops.
    heights = _along_wake_up(np.sqrt(heard), HOP)[found].max(axis=1)
    near = abs(found[:, None] - found) <= 2 * SLACK // HOP
    peaks = found[heights >= (near * heights).max(axis=1)]
    return [first + HOP * int(peak) for peak in peaks]


def place(baseband: np.ndarray, grid: Grid, opening: Opening, start: int) -> tuple[float, float] | None:
    """The start and the speed at which the wake-up near `start` is loudest, or None if that lies beyond SLACK."""
    first = start + opening.sweep_samples - SLACK
    spectrogram = spectrogram_of(grid, _PLACING_HOP)
    columns = spectrogram.columns(opening)
    rows = spectrogram.rows(baseband[:, first : first + 2 * SLACK + SIZE * wake_up(grid, opening).symbols])
    scores = _along_wake_up(np.sqrt(_for_placing(rows, spectrogram.blocks, columns)), _PLACING_HOP)
    hop, speed = divmod(int(scores.argmax()), scores.shape[1])
    if not 0 < hop < len(scores) - 1:
        return None
    slowest_mps, next_mps = columns.speeds_mps[:2].tolist()
    speed_mps = slowest_mps + (next_mps - slowest_mps) * peak_position(scores[hop], speed)
    return start - SLACK + _PLACING_HOP * peak_position(scores[:, speed], hop), speed_mps


def _for_finding(rows: np.ndarray, count: int, columns: Columns) -> tuple[np.ndarray, bool]:
    """As `_over_surroundings`, and whether one of the `count` blocks stays far louder than those to either side.

    Each frame is set against its own level, so that a weak packet shows beside a loud one.
    """
    if _HEAR:
        heard = np.zeros((rows.shape[1], *columns.blocks.shape), np.float32)
        room = np.empty((rows.shape[1], count), np.float32)
        layout = count, columns.first, columns.blocks, columns.blocks.size
        return heard, any([_HEAR(each, *each.shape, *layout, 1 / len(rows), room, heard) for each in rows])
    rows = rows * (rows[..., :1] / rows[..., :1].max(axis=1, keepdims=True)) ** 2
    blocks = rows[..., 1 : 1 + count]
    colour = _colour(blocks, 0.5)
    lasting = quantile(blocks, 0.3, axis=1)[:, 0]
    jammed = (lasting[:, 2:-2] > _JAMMED * (lasting[:, :-4] + lasting[:, 4:])).any()
    return _over_surroundings(rows, columns, colour, _levels(blocks / colour)), bool(jammed)


def _levels(blocks: np.ndarray) -> np.ndarray:
    """Each frame's mean. A loud packet has its transducer's colour, so there a weaker part of the band has its own."""
    count = blocks.shape[2]
    levels = np.repeat(blocks.mean(axis=2, keepdims=True), count, axis=2)
    for first, stop in itertools.pairwise(part * count // _PARTS for part in range(_PARTS + 1)):
        own = np.maximum(blocks[..., first:stop].mean(axis=2, keepdims=True), _LOUD)
        levels[..., first:stop] = np.minimum(levels[..., first:stop], own)
    return levels


def _for_placing(rows: np.ndarray, count: int, columns: Columns) -> np.ndarray:
    """Frames keep their levels, unless a ping fills them. The rows have one scale."""
    blocks = rows[..., 1 : 1 + count]
    colour = _colour(blocks, 0.2)
    levels = quantile(blocks / colour, 0.2, axis=2)[..., 0]
    levels = np.maximum(levels / _PING, quantile(levels, 0.5, axis=1))
    return _over_surroundings(rows, columns, colour, levels[..., None])


def _colour(blocks: np.ndarray, share: float) -> np.ndarray:
    least = blocks.sum(axis=(1, 2), keepdims=True) * np.float32(_LEAST_COLOUR / blocks[0].size)
    return quantile(blocks, share, axis=1) + (least + np.float32(1e-30))


def _over_surroundings(rows: np.ndarray, columns: Columns, colour: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """[frame, symbol, lane, speed]: the energy of each tone of the wake-up, averaged over the hydrophones."""
    heard = rows[..., columns.first :][..., : columns.blocks.size]
    heard = heard * (1 / (len(rows) * colour)).take(columns.blocks.ravel(), axis=2)
    gains = 1 / (levels + np.float32(1e-20))
    heard *= gains if gains.shape[2] == 1 else gains.take(columns.blocks.ravel(), axis=2)
    return (heard[0] if len(heard) == 1 else heard.sum(axis=0)).reshape(-1, *columns.blocks.shape)


def _capped(heard: np.ndarray) -> tuple[np.ndarray, float, float]:
    """With its mean, and that of its square."""
    if not _CAP_VALUES:
        capped = np.minimum(heard, _CAP)
        return capped, float(capped.mean()), float(np.mean(capped**2))
    capped = np.empty(heard.shape, np.float32)
    moments = np.empty(2, np.float32)
    _CAP_VALUES(heard, heard.size, _CAP, capped, moments)
    mean, mean_square = moments.tolist()
    return capped, mean, mean_square


def _along_wake_up(heard: np.ndarray, hop: int) -> np.ndarray:
    """[frame at which it begins, speed]: the sum over its tones, each in its own symbol."""
    frames, symbols, lanes, speeds = heard.shape
    apart = SIZE // hop
    count = max(frames - apart * (symbols - 1), 0)
    if not _ALONG_WAKE_UP or speeds < 4:
        return np.sum([heard[apart * symbol :][:count, symbol] for symbol in range(symbols)], axis=(0, 2))
    scores = np.empty((count, speeds), np.float32)
    _ALONG_WAKE_UP(heard, count, apart, symbols, lanes, speeds, scores)
    return scores
