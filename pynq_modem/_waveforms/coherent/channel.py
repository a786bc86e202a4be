"""One hydrophone's impulse response through a packet, learnt from known symbols and soft decisions."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform import fft
from pynq_modem.waveform.tools import add_scaled, blanks, energies, power, weighted

from .convolutions import correlate, echoes
from .preamble import PREAMBLE
from .smoothing import CELL, Smoother

BLOCK = 512  # symbols over which the response is taken as constant
TAPS = 1536  # symbol-spaced
EARLY_TAPS = 256  # of those, how many come before the path that gave the timing
_WEIGHT_FLOOR = 0.05  # of the mean residual, or the silence around a clean packet would outweigh the packet
_NOISE_FLOOR = 1e-5  # of the power heard: about what cutting the pulses short leaves unexplained
_LEAST_PRECISION = 1e-5  # of the greatest, which keeps a block with no known symbol within float32's range
_STALE_SMOOTHER = 1.5  # a new one is made once the blocks' precisions have shifted against each other by this factor
_NOISE_ROUNDS, _MOST_NOISE_DROP = 3, 5  # in `noise_power`; the drop is for each round


def heard_length(symbols: int) -> int:
    """How many samples a TrackedChannel needs for this many symbols, from EARLY_TAPS before the first."""
    return -(-symbols // BLOCK) * BLOCK + TAPS


class TrackedChannel:
    """`heard[m + k]` holds symbol m times `taps[m // block, k]`, for every m and k, plus noise.

    Where `heard` is exactly 0 it was erased. It then teaches nothing, and the residual is 0 too.
    """

    block = BLOCK

    def __init__(self, heard: np.ndarray, first_guess: np.ndarray | None = None) -> None:
        self.heard = self.residual = heard.astype(np.complex64, copy=False)
        self.taps = np.zeros(((len(heard) - TAPS) // self.block, TAPS), np.complex64)
        self._learnt = first_guess is not None
        if first_guess is not None:
            self.taps[:] = first_guess
        self.erased = blanks(self.heard)
        # The share of each cell of samples that was not erased.
        self._live = 1 - np.bincount(self.erased // CELL, minlength=len(heard) // CELL).astype(np.float32) / CELL
        self._smoother: Smoother | None = None
        self._floor = _NOISE_FLOOR * float(energies(self.heard, len(heard))[0]) / len(heard) + 1e-9

    def learn(self, symbols: np.ndarray, steps: int, period: int | None = None) -> None:
        """Improve the taps, given each symbol's expected value (0 if unknown), and update the residual.

        Symbols that repeat cannot tell taps a `period` apart, so only one period of taps is then changed.
        """
        blocks = np.zeros((len(self.taps), self.block), np.complex64)
        blocks.ravel()[: len(symbols)] = symbols
        spectra = fft(blocks, self.block + TAPS)
        self.residual = add_scaled(self.heard, -1, self._echoes(spectra, self.taps)) if self._learnt else self.heard
        self._learnt = True
        # The preamble repeats, so it would show each path again every 32 taps.
        blocks[0, : len(PREAMBLE)] = 0
        probes, probe_energy = spectra.copy(), energies(blocks, CELL)
        probes[0] = fft(blocks[0], self.block + TAPS)
        for _ in range(steps):
            weights = self._weights()
            precision = self._precision(weights, probe_energy)
            change = self._change(correlate(self.residual, weights, probes, TAPS), precision)
            if period:
                first = max(EARLY_TAPS - period // 4, 0)
                change[:, :first] = change[:, first + period :] = 0
            effect = self._echoes(spectra, change)
            # Each tap was fitted as if alone. Where they overlap, a whole step would overshoot.
            expected, actual = np.sum(precision * energies(change, CELL)), np.sum(weights * energies(effect, CELL))
            step = min(1, expected / actual) if actual else 0
            self.taps, self.residual = add_scaled(self.taps, step, change), add_scaled(self.residual, -step, effect)

    def noise_power(self, doubt: np.ndarray) -> float:
        """What is left in a sample besides the echoes of symbols in `doubt` (each one's variance)."""
        inside = slice((EARLY_TAPS + len(PREAMBLE)) // CELL, (EARLY_TAPS + len(doubt)) // CELL)
        live, energy = self._live[inside] + 1e-6, energies(self.residual, CELL)[inside] / CELL
        noise = float(energy.sum() / live.sum()) + self._floor
        if not doubt.any():
            return noise
        profile, by_cell = energies(self.taps, CELL).mean(axis=0), doubt.reshape(-1, CELL).mean(axis=1)
        doubted = _between(np.convolve(np.concatenate([[0], by_cell]), profile))[inside]
        for _ in range(_NOISE_ROUNDS):
            weights = live * (noise / (noise + doubted)) ** 2
            unexplained = float(np.sum((energy / live - doubted) * weights) / weights.sum())
            noise = max(unexplained, noise / _MOST_NOISE_DROP, self._floor)
        return noise

    def _echoes(self, spectra: np.ndarray, taps: np.ndarray) -> np.ndarray:
        samples = echoes(spectra, taps)
        samples[self.erased] = 0
        return samples

    def _weights(self) -> np.ndarray:
        """For each cell. Samples count for less where unknown symbols or a burst of noise leave more unexplained."""
        energy, live = energies(self.residual, CELL) / CELL, self._live + np.float32(1e-6)
        left = np.convolve(energy, [1, 2, 1], "same") / np.convolve(live, [1, 2, 1], "same")
        return (1 / (left + _WEIGHT_FLOOR * energy.sum() / live.sum() + self._floor)).astype(np.float32)

    def _precision(self, weights: np.ndarray, probe_energy: np.ndarray) -> np.ndarray:
        """[block, cell of taps]: how well each tap can be measured, were it the only one."""
        cells = self.block // CELL
        under = _between(weights * self._live)
        spans = (under[first : first + cells + TAPS // CELL - 1] for first in range(0, len(self.taps) * cells, cells))
        precision = np.array([np.correlate(span, energy) for span, energy in zip(spans, probe_energy)])
        return np.maximum(precision, _LEAST_PRECISION * precision.max() + np.float32(1e-20))

    def _change(self, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """The step towards the best taps."""
        # The smoother needs precision as a block's factor times a tap's. Where that claims too much, move less.
        by_block = np.sort(precision)[:, precision.shape[1] // 4].astype(float)  # the lower quartile
        if not self._smoother or np.ptp(np.log(by_block / self._smoother.precision)) > np.log(_STALE_SMOOTHER):
            self._smoother = Smoother(by_block)
        by_block = self._smoother.precision
        by_tap = by_block.sum() / np.sum(by_block[:, None] ** 2 / precision, axis=0)
        reach = 1 / np.maximum(precision, np.outer(by_block, by_tap))
        return self._smoother.change(self.taps, slope, reach, np.sqrt(by_tap))


class StillChannel(TrackedChannel):
    """The response during the lead-in alone, taken as constant. It costs a fraction of what a TrackedChannel does."""

    block = 4096 - TAPS
    # A tap is believed if it stands this far over its noise, or if its cell's mean does. Noise alone passes the first
    # once in 1,100 taps and the second once in 150 cells.
    _TIMES_NOISE, _CELL_TIMES_NOISE = 7.0, 1.5

    def __init__(self, heard: np.ndarray) -> None:
        super().__init__(np.concatenate([heard, np.zeros(self.block + TAPS - len(heard), np.complex64)]))
        self.fitted_taps = 0.0  # how many it has spent its samples on

    def _change(self, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        looks = add_scaled(self.taps, 1, weighted(slope, (1 / precision).repeat(CELL, axis=1)))
        snr = power(looks).reshape(-1, CELL) * precision.T
        strong = snr > self._TIMES_NOISE
        # One strong path says little of its neighbours.
        typical = np.minimum(snr, 4 * self._TIMES_NOISE).mean(axis=1, keepdims=True)
        gain = 1 - 1 / np.where(strong, snr, np.where(typical > self._CELL_TIMES_NOISE, typical, np.float32(1)))
        self.fitted_taps = float(gain.sum())
        return add_scaled(weighted(looks, gain.reshape(1, -1)), -1, self.taps)


def _between(cells: np.ndarray) -> np.ndarray:
    """A cell of symbols, through a cell of taps, falls half on one cell of samples and half on the next."""
    return (cells[:-1] + cells[1:]) / 2
