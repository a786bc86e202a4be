"""The frames in which the searches for all three wake-ups look, so that each is transformed only once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pynq_modem.waveform.tools import Framer, Kernel, unit_gains

from .frame import wake_up
from .grid import SIZE, Grid
from .modes import OPENINGS, Opening
from .spectra import BLOCK_TONES, Axis

_MOST_MPS = 4.3  # its own speed and its heave together
_FINENESS = 2
_BLOCK = BLOCK_TONES * _FINENESS

_SUMMARISE = Kernel("sea_search.c", "summarise")


@dataclass(frozen=True)
class Spectrogram(Framer):
    """A frame's row is the scale of its samples, the mean energy of each block, and then each wake-up's `Columns`."""

    grid: Grid

    @property
    def blocks(self) -> int:
        return Axis(self.grid, _FINENESS).blocks

    def rows(self, baseband: np.ndarray) -> np.ndarray:
        axis = Axis(self.grid, _FINENESS)
        chosen, _ = _layout(self.grid)
        frames = max((baseband.shape[1] - SIZE) // self.hop + 1, 0)
        out = np.empty((len(baseband), frames, 1 + axis.blocks + len(chosen)), np.float32)
        # Squares of a file's own scale could leave float32's range.
        for samples, (gain,), rows in zip(baseband, unit_gains(baseband).tolist(), out):
            energies = axis.energies_along(samples, self.hop, gain)
            if _SUMMARISE:
                _SUMMARISE(energies, frames, axis.blocks, 1 / gain, chosen, len(chosen), rows)
            else:
                blocks = energies.reshape(frames, axis.blocks, _BLOCK).mean(axis=2)
                rows[:] = np.hstack([np.full((frames, 1), 1 / gain), blocks, energies[:, chosen]])
        return out

    def columns(self, opening: Opening) -> Columns:
        return _layout(self.grid)[1][opening]


class Columns(NamedTuple):
    """The energies of one wake-up's tones at each speed."""

    first: int  # in a row
    blocks: np.ndarray  # [symbol, lane, speed]: the block that each lies in
    speeds_mps: np.ndarray


@lru_cache(maxsize=8)
def _layout(grid: Grid) -> tuple[np.ndarray, dict[Opening, Columns]]:
    """The columns of the axis that a row keeps, and where it has each opening's."""
    axis = Axis(grid, _FINENESS)
    speeds_mps = grid.speeds_mps(_MOST_MPS, 1 / _FINENESS)
    chosen = np.zeros(0, np.int32)
    layout = {}
    for opening in OPENINGS:
        tones = wake_up(grid, opening).tones()
        columns = (axis.column(tones) + axis.shifts(tones[..., 0], speeds_mps)).astype(np.int32)
        layout[opening] = Columns(1 + axis.blocks + len(chosen), columns // _BLOCK, speeds_mps)
        chosen = np.concatenate([chosen, columns.ravel()])
    return chosen, layout
