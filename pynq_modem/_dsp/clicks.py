"""Blanks echosounder pings, snapping shrimp and other clicks, which are told from signal by being short.

Blanked samples become exact zeros, which is how a decoder is told what was erased.
"""

from __future__ import annotations

import numpy as np

from .cells import cell_energies

# The `click_s` for a waveform whose packets have no gaps. It covers an echosounder's ping and its first echoes.
PING_S = 0.005

_STRETCHES_PER_CLICK = 4
_LONGEST_CELL = 4  # samples that are judged together
_TIMES_SURROUNDINGS = 10.0
_SKIRT_TIMES_SURROUNDINGS = 3.0

_WILD_CELL = 256
_MOST_WILD = 16  # samples of one cell
_WILD_TIMES_SURROUNDINGS = 100.0


def blank_clicks(baseband: np.ndarray, click_samples: float) -> None:
    """Zero, in place, whatever is 10 dB louder than its surroundings for less than `click_samples`.

    Takes complex64 [channel, sample]. A longer sound that an end of the array cuts short may be blanked there.
    """
    cell = min(max(round(click_samples / _STRETCHES_PER_CLICK), 1), _LONGEST_CELL)
    per_stretch = max(1, round(click_samples / _STRETCHES_PER_CLICK / cell))
    span = max(3, round(click_samples / (cell * per_stretch)) | 1)
    whole = baseband.shape[1] - baseband.shape[1] % (cell * per_stretch)
    powers = cell_energies(baseband, cell)[:, : whole // cell]
    some = powers[:, :: powers.shape[1] // 128 + 1]
    floors = np.sort(some)[:, some.shape[1] // 2]
    for row in (powers.max(axis=1) > _TIMES_SURROUNDINGS * floors).nonzero()[0]:
        from scipy import ndimage  # slow to import, and a sender does not need it

        cells, power, floor = baseband[row, :whole].reshape(-1, cell), powers[row], floors[row]
        # An opening removes short peaks and keeps the level of anything longer. The wider maximum spares the
        # edges of a tone and the fades in an echo.
        stretches = power.reshape(-1, per_stretch).mean(axis=1)
        lasting = ndimage.maximum_filter1d(ndimage.minimum_filter1d(stretches, span), 5 * span)
        level = np.repeat(np.maximum(lasting, floor), per_stretch)
        loud = power > _TIMES_SURROUNDINGS * level
        if loud.any():
            cells[_runs_holding(power > _SKIRT_TIMES_SURROUNDINGS * level, loud)] = 0


def drop_wild_samples(samples: np.ndarray) -> None:
    """Zero, in place, the odd sample of [channel, sample] that is 40 dB above those around it.

    A float file can hold any value, and a filter would ring with one of these for longer than a click lasts.
    """
    energy = cell_energies(samples, _WILD_CELL)
    # Two cells back, since wild samples may lie on both sides of a cell's edge.
    before = energy.take(np.arange(-2, energy.shape[1] - 2), axis=1, mode="wrap")
    for row, at in zip(*np.nonzero(energy / _WILD_TIMES_SURROUNDINGS > before)):
        cell = samples[row, at * _WILD_CELL : (at + 1) * _WILD_CELL]
        cell[abs(cell) / _WILD_TIMES_SURROUNDINGS > np.sort(abs(cell))[-_MOST_WILD - 1]] = 0


def _runs_holding(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The runs of `mask` that hold one of `seeds`."""
    from scipy import ndimage  # slow to import, and a sender does not need it

    runs, count = ndimage.label(mask)
    held = np.zeros(count + 1, bool)
    held[runs[seeds]] = True
    return held[runs]
