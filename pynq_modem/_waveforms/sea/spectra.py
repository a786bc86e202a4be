"""The energy at each frequency in each symbol, and how much of it is noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform import fft
from pynq_modem.waveform.tools import blanks, cancel_steady_tones, power, scale_rows, unit_gains

from .grid import SIZE, Grid

BLOCK_TONES = 16  # that share one estimate of the noise

_TINY = np.float32(1e-7)  # of the mean energy: a floor for sound with no noise in it
_STEADY = 12 * SIZE  # samples: the most over which a jammer is taken to hold still
_JAMMED = 3.0  # times the level of its block


@dataclass(frozen=True)
class Axis:
    """Frequencies at `fineness` to a tone's spacing, in whole blocks that reach past the tones to either side."""

    grid: Grid
    fineness: int

    @property
    def blocks(self) -> int:
        return -(-self.grid.tones // BLOCK_TONES) + 2

    def columns(self, tones: np.ndarray) -> np.ndarray:
        """Of tones, or of frequencies between them."""
        nearest = np.rint(self.fineness * (tones + BLOCK_TONES)).astype(np.intp)
        return nearest.clip(0, self.blocks * BLOCK_TONES * self.fineness - 1)

    def shifted_columns(self, tones: np.ndarray, speeds_mps: np.ndarray) -> np.ndarray:
        """[..., speed]: where each of the tones is heard."""
        return self.columns(tones[..., None] + self.grid.shifts_per_mps[tones, None] * speeds_mps)

    def bins(self, frames: np.ndarray) -> np.ndarray:
        """[..., sample] to complex [..., column]."""
        return self._cropped(fft(frames, self.fineness * SIZE))

    def energies(self, frames: np.ndarray) -> np.ndarray:
        """[..., sample] to [..., column]."""
        return self._cropped(power(fft(frames, self.fineness * SIZE)))

    def _cropped(self, spectra: np.ndarray) -> np.ndarray:
        below = self.fineness * (self.grid.tones // 2 + BLOCK_TONES)
        above = self.fineness * self.blocks * BLOCK_TONES - below
        return np.concatenate([spectra[..., -below:], spectra[..., :above]], axis=-1)


def at_usual_level(baseband: np.ndarray) -> np.ndarray:
    """A copy in which each hydrophone peaks at 1, since squares of a file's own scale could leave float32's range."""
    baseband = np.ascontiguousarray(baseband)
    return scale_rows(baseband.view(np.float32), unit_gains(baseband)[:, 0]).view(np.complex64)


def without_jammers(baseband: np.ndarray) -> np.ndarray:
    """A copy at the usual level. A loud tone would leak into every frequency of a symbol."""
    cleaned = at_usual_level(baseband)
    blanked = blanks(baseband)
    # Beyond the ends of a recording there is no jammer to fit.
    heard = np.flatnonzero(baseband.any(axis=0)) if len(blanked) else (0, cleaned.shape[1] - 1)
    if len(heard) and (length := heard[-1] + 1 - heard[0]) >= SIZE:
        for piece in np.array_split(cleaned[:, heard[0] :][:, :length], -(-length // _STEADY), axis=1):
            cancel_steady_tones(piece)
    cleaned.put(blanked, 0)
    return cleaned


def quantile(values: np.ndarray, share: float, axis: int) -> np.ndarray:
    """The nearest of the values themselves, which is far quicker than NumPy's own. The axis is kept."""
    rank = int(share * values.shape[axis])
    return np.partition(values, rank, axis=axis).take([rank], axis=axis)


def whitened(energies: np.ndarray, axis: Axis, duty: float) -> np.ndarray:
    """[hydrophone, symbol, column] over the noise of each frequency and of each symbol, so that noise averages 1.

    `duty` is the share of the tones that sound at once. The noise's colour, a jammer and a ping all count for little.
    """
    sounding = energies[..., :: BLOCK_TONES * axis.fineness].any(axis=(0, 2))
    if not sounding.any():
        return energies
    tiny = _TINY * energies[..., ::7].mean(axis=(1, 2), keepdims=True) + np.float32(1e-30)
    # A jammer is there in nearly every symbol, and the packet's own tones seldom are.
    lasting = quantile(energies[:, sounding], 0.3 * (1 - duty) ** 3, axis=1)
    blocks = quantile(lasting.reshape(len(energies), axis.blocks, -1), 0.6, axis=2)[..., 0]
    blocks = np.pad(blocks, [(0, 0), (1, 1)], "edge")
    colour = np.repeat(blocks[:, :-2] + blocks[:, 1:-1] + blocks[:, 2:], BLOCK_TONES * axis.fineness, axis=1)
    even = energies * (1 / (np.maximum(colour[:, None] / 3, lasting / _JAMMED) + tiny))
    tones = even[..., axis.fineness * BLOCK_TONES :: axis.fineness][..., : axis.grid.tones]
    noise = quantile(tones, (1 - duty) / 2, axis=2) / np.float32(np.log(2))
    even *= 1 / (noise + _TINY * tones.mean(axis=2, keepdims=True) + np.float32(1e-30))
    return even
