"""Rough views of an impulse response, one for each block of what is known to have been sent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fourier import fft
from ..spectra import power
from ..sums import energies
from .channel import TapGrid
from .convolutions import correlate
from .spread import spread_of_losses

_CELL = 16  # taps that are judged together, and samples
_LEAST_ENERGY = 8.0  # a block with fewer known samples of power 1 shows nothing
_ECHO_DEVIATIONS = 4.5  # by which a cell must stand over the noise to hold echoes
_STEADY_LOOKS = 4  # neighbours on each side
_LEAST_NOISE = 0.05  # of what random symbols would give


@dataclass(frozen=True)
class Looks:
    """Each view correlates one block with the samples, so all else that was sent counts as noise."""

    taps: np.ndarray  # [look, tap]
    noise: np.ndarray  # the variance of each look's taps
    times: np.ndarray  # in blocks: the middle of the known energy

    @classmethod
    def at(cls, heard: np.ndarray, known: np.ndarray, grid: TapGrid) -> Looks:
        """For one hydrophone's samples from `grid.early` before `known`, which has a power of 1, or is 0 if unknown."""
        blocks = grid.blocks(known)
        heard = heard[: grid.heard_length(len(known))]
        cells = energies(blocks, _CELL)
        energy = cells.sum(axis=1)
        seen = np.flatnonzero(energy >= _LEAST_ENERGY)
        blocks.view(np.float32)[:] *= 1 / np.maximum(energy, np.float32(_LEAST_ENERGY))[:, None]
        whole = np.ones(len(heard) // grid.block, np.float32)
        taps = correlate(heard, whole, fft(blocks, grid.block + grid.taps), grid.taps)
        loudness = energies(heard[grid.early :][: blocks.size], grid.block) / grid.block
        middles = cells[seen] @ (np.arange(cells.shape[1]) + 0.5) / (cells.shape[1] * energy[seen])
        return cls(taps[seen], loudness[seen].astype(float) / energy[seen] + 1e-20, seen + middles)

    def first(self, count: int) -> Looks:
        """Only so many."""
        return Looks(self.taps[:count], self.noise[:count], self.times[:count])

    def of_chirps(self, after: float, length: int) -> Looks:
        """The echoes' taps alone, if each look after this time saw a chirp. That is no noise to nearby taps."""
        echoing = self.echoing()
        cells = self.profile().reshape(-1, _CELL).sum(axis=1)
        reach = length // _CELL
        overlap = np.convolve(cells, np.bartlett(2 * reach + 1))[reach:-reach][echoing[::_CELL]].mean()
        lowered = np.maximum(self.noise - overlap / length, _LEAST_NOISE * self.noise)
        return Looks(self.taps[:, echoing], np.where(self.times > after, lowered, self.noise), self.times)

    def echoing(self) -> np.ndarray:
        """Whether each tap lies among echoes. It goes by cells, or it would favour the taps with most noise."""
        weights = (self.noise.min() / self.noise) ** 2
        over = weights @ (energies(self.taps, _CELL) - _CELL * self.noise[:, None])
        least = min(_ECHO_DEVIATIONS * self.noise.min() * np.sqrt(_CELL * weights.sum()), over.max())
        return (over >= least).repeat(_CELL)

    def profile(self) -> np.ndarray:
        """Each tap's mean power, or 0 where there are no echoes."""
        weights = (self.noise.min() / self.noise) ** 2
        over = weights @ (power(self.taps) - self.noise[:, None]) / weights.sum()
        return np.maximum(over, 0) * self.echoing()

    def steadiness(self) -> float:
        """How well neighbouring looks agree, in phase too. It is greatest along the course that the echoes took."""
        taps = self.taps[:, self.echoing()]
        return sum(float(np.vdot(taps[:-apart], taps[apart:]).real) for apart in range(1, _STEADY_LOOKS + 1))

    def spread(self) -> float:
        """The Doppler spread in cycles a block. A turn that all taps share between two looks is left out."""
        taps = self.taps.compress(self.echoing(), axis=1)
        count = taps.shape[1]
        products = (taps @ taps.conj().T).astype(complex)
        a, b = np.nonzero(self.times[:, None] < self.times)
        total = products.real.diagonal()
        signal = total - count * self.noise
        # Squares, since noise can be taken out of those without bias.
        shared = abs(products[a, b]) ** 2 - total[a] * self.noise[b] - signal[b] * self.noise[a]
        scatter = self.noise * (total + signal)  # the variance of `signal`
        whole = ((signal[a] + signal[b]) ** 2 - scatter[a] - scatter[b]) / 4
        weights = self.noise**-2
        usual = max(signal @ weights / weights.sum(), self.noise.min())
        errors = np.sqrt(count) * (self.noise[a] + self.noise[b]) / usual
        lags = np.maximum(self.times[b] - self.times[a], 1)  # the few pairs that are closer would be judged alone
        return spread_of_losses(lags, whole - shared, whole, errors, len(taps))
