"""The energy at each frequency in each symbol, and how much of it is noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pynq_modem.waveform import fft
from pynq_modem.waveform.tools import Kernel, blanks, cancel_steady_tones, power, scale_rows, unit_gains

from .grid import SIZE, Grid

BLOCK_TONES = 16  # that share one estimate of the noise

_TINY = np.float32(1e-7)  # of the mean energy: a floor for sound with no noise in it
_STEADY = 12 * SIZE  # samples: the most over which a jammer is taken to hold still
_JAMMED = 3.0  # times the level of its block

_FRAME_ENERGIES = Kernel("sea_spectra.c", "frame_energies")
_WHITEN = Kernel("sea_spectra.c", "whiten")


@dataclass(frozen=True)
class Axis:
    """Frequencies at `fineness` to a tone's spacing, in whole blocks that reach past the tones to either side."""

    grid: Grid
    fineness: int

    @property
    def blocks(self) -> int:
        return -(-self.grid.tones // BLOCK_TONES) + 2

    @property
    def width(self) -> int:
        """In columns."""
        return self.blocks * BLOCK_TONES * self.fineness

    @property
    def tones(self) -> slice:
        """The columns of them all."""
        return slice(self.column(0), self.column(self.grid.tones), self.fineness)

    def column(self, tone: Any) -> Any:
        """Of a tone, or of an array of them."""
        return self.fineness * (tone + BLOCK_TONES)

    def shifts(self, tones: np.ndarray, speeds_mps: np.ndarray) -> np.ndarray:
        """[tone, speed]: by how many columns it moves, up to a block's."""
        most = self.fineness * BLOCK_TONES - 2
        shifts = self.fineness * self.grid.shifts_per_mps[tones, None] * speeds_mps
        return np.rint(shifts).clip(-most, most).astype(np.int32)

    def bins(self, frames: np.ndarray) -> np.ndarray:
        """[..., sample] to complex [..., column]."""
        return self._cropped(fft(frames, self.fineness * SIZE))

    def energies(self, frames: np.ndarray) -> np.ndarray:
        """[..., sample] to [..., column]."""
        return self.energies_along(frames.reshape(-1), SIZE).reshape(*frames.shape[:-1], self.width)

    def energies_along(self, samples: np.ndarray, hop: int, gain: float = 1) -> np.ndarray:
        """[frame, column] for frames that are `hop` apart in one row of samples, times `gain`."""
        count = max((len(samples) - SIZE) // hop + 1, 0)
        if not _FRAME_ENERGIES:
            frames = samples[hop * np.arange(count)[:, None] + np.arange(SIZE)]
            return power(self.bins(frames) * np.float32(gain))
        out = np.empty((count, self.width), np.float32)
        _FRAME_ENERGIES(samples, count, hop, SIZE, gain, self.fineness * SIZE, self._below, self.width, out)
        return out

    @property
    def _below(self) -> int:
        """The columns under the centre."""
        return self.column(self.grid.tones // 2)

    def _cropped(self, spectra: np.ndarray) -> np.ndarray:
        return np.concatenate([spectra[..., -self._below :], spectra[..., : self.width - self._below]], axis=-1)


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
        pieces = -(-length // _STEADY)
        for number in range(pieces):
            cancel_steady_tones(cleaned[:, heard[0] :][:, length * number // pieces : length * (number + 1) // pieces])
    cleaned.put(blanked, 0)
    return cleaned


def quantile(values: np.ndarray, share: float, axis: int) -> np.ndarray:
    """The nearest of the values themselves, which is far quicker than NumPy's own. The axis is kept."""
    rank = int(share * values.shape[axis])
    return np.partition(values, rank, axis=axis).take([rank], axis=axis)


def whitened(frames: np.ndarray, axis: Axis, duty: float) -> np.ndarray:
    """[hydrophone, symbol, column]: energies over the noise of each frequency and of each symbol, so noise averages 1.

    `duty` is the share of the tones that sound at once. The noise's colour, a jammer and a ping all count for little.
    """
    energies = axis.energies(frames)
    symbols = frames.shape[1]
    sounding = np.count_nonzero(energies[..., :: 8 * BLOCK_TONES * axis.fineness].any(axis=(0, 2)))
    if not sounding:
        return energies
    # A jammer is there in nearly every symbol, and the packet's own tones seldom are.
    lasting_rank = symbols - sounding + int(0.3 * (1 - duty) ** 3 * sounding)
    noise_rank = int((1 - duty) / 2 * axis.grid.tones)
    for even in energies:
        if _WHITEN:
            _WHITEN(even, *even.shape, axis.fineness, axis.grid.tones, lasting_rank, noise_rank)
        else:
            _whiten(even, axis, lasting_rank, noise_rank)
    return energies


def _whiten(even: np.ndarray, axis: Axis, lasting_rank: int, noise_rank: int) -> None:
    tiny = _TINY * even.ravel()[::61].mean() + np.float32(1e-30)
    lasting = np.partition(even, lasting_rank, axis=0)[lasting_rank]
    blocks = np.pad(quantile(lasting.reshape(axis.blocks, -1), 0.6, axis=1)[:, 0], 1, "edge")
    colour = np.repeat(blocks[:-2] + blocks[1:-1] + blocks[2:], BLOCK_TONES * axis.fineness)
    even *= 1 / (np.maximum(colour / 3, lasting / _JAMMED) + tiny)
    tones = even[:, axis.tones]
    noise = np.partition(tones, noise_rank, axis=1)[:, [noise_rank]] / np.float32(np.log(2))
    even *= 1 / (noise + _TINY * tones.mean(axis=1, keepdims=True) + np.float32(1e-30))
