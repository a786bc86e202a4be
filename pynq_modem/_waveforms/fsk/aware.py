"""The channel-aware stage: learns the impulse response, cancels the echoes of what it believes, and goes round again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._dsp.channeliser import Band
from ..._dsp.estimate import ChannelFit
from ..._dsp.resample import turn, unwarp
from .phase import Run
from .timing import Track
from .tones import Tones

_ROUNDS = 9
_UNWARP_CHUNK = 1 << 18


def echo_span_s(tones: Tones) -> tuple[float, float]:
    """How far the impulse response reaches before and after the strongest arrival."""
    return max(0.008, 3 * tones.symbol_s), max(float(np.clip(50 * tones.symbol_s, 0.085, 0.25)), 4 * tones.symbol_s)


@dataclass(frozen=True)
class Grid:
    """Baseband on the transmitter's clock, at a rate that starts every symbol on a sample."""

    rate_hz: float
    centre_hz: float
    early: int  # taps before the strongest arrival
    taps: int
    length: int

    @classmethod
    def around(cls, band: Band, runs: Sequence[Run], span_s: tuple[float, float]) -> Grid:
        period_s = runs[-1].tones.period_s
        rate_hz = math.ceil(period_s * band.rate_hz - 1e-6) / period_s
        early, late = (round(side_s * rate_hz) for side_s in span_s)
        return cls(rate_hz, band.centre_hz, early, early + late, round(runs[-1].end_s * rate_hz) + early + late)

    def heard(self, baseband: np.ndarray, band: Band, track: Track) -> np.ndarray:
        """[channel, sample], with the motion undone."""
        out = np.empty((len(baseband), self.length), np.complex64)
        for at in range(0, self.length, _UNWARP_CHUNK):
            sent_s = (np.arange(at, min(at + _UNWARP_CHUNK, self.length)) - self.early) / self.rate_hz
            heard_s = track.heard_s(sent_s)
            out[:, at : at + _UNWARP_CHUNK] = unwarp(baseband, band.rate_hz, band.centre_hz, sent_s, heard_s)
        return out / (np.abs(out).max(axis=1, keepdims=True) + np.float32(1e-30))

    def fits(self, heard: np.ndarray, tones: Tones) -> list[ChannelFit]:
        return [ChannelFit(channel, self.taps, round(tones.symbol_s * self.rate_hz / 2)) for channel in heard]

    def sent(self, runs: Sequence[Run]) -> np.ndarray:
        """The expected signal: each symbol is a blend of its two tones, as likely as each is."""
        out = np.zeros(self.length, np.complex64)
        for run in runs:
            shapes, phases = self._symbols(run)
            blend = np.stack([1 - run.values, 1 + run.values], axis=1).astype(np.float32) * phases[:, None] / 2
            symbols = self._windows(out, run, shapes.shape[1])
            for hop in range(run.tones.hops):
                symbols[hop :: run.tones.hops] = blend[hop :: run.tones.hops] @ shapes[2 * hop : 2 * hop + 2]
        return out

    def evidence(self, run: Run, matched: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """Each symbol's log-likelihood ratio, from what is left unexplained and its own part put back."""
        shapes, phases = self._symbols(run)
        differences = (shapes[1::2] - shapes[::2]) / 2
        own = np.abs(fft.fft(differences, len(gain))) ** 2 @ gain / len(gain)
        windows = self._windows(matched, run, shapes.shape[1])
        left = np.empty(len(run.values), np.complex64)
        for hop, difference in enumerate(differences):
            left[hop :: run.tones.hops] = windows[hop :: run.tones.hops] @ difference.conj()
        return 4 * ((left * phases.conj()).real + np.resize(own, len(left)) * run.values)

    def _symbols(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        shapes = np.roll(run.tones.shapes(self.rate_hz, self.centre_hz), -2 * run.first_hop, axis=0)
        return shapes, turn(-self.centre_hz * run.sent_s)

    def _windows(self, signal: np.ndarray, run: Run, width: int) -> np.ndarray:
        first, period = round(run.start_s * self.rate_hz), round(run.tones.period_s * self.rate_hz)
        return sliding_window_view(signal, width, writeable=True)[first::period][: len(run.values)]


def cancel_echoes(heard: np.ndarray, grid: Grid, known: Run, body: Run) -> Iterator[np.ndarray]:
    """Better and better soft values of `body`, which follows `known`, until they stop changing."""
    fits = grid.fits(heard, known.tones)
    for count in range(_ROUNDS):
        sent = fits[0].spectrum(grid.sent([known, body]))
        for fit in fits:
            fit.update(sent)
        soft = np.sum([grid.evidence(body, fit.matched_residual(), fit.gain()) for fit in fits], axis=0)
        yield soft
        # Early on, what is left is other symbols' echoes and not noise, so believe less and move by halves.
        values = np.tanh(soft / (4 if count < 2 else 2))
        if count >= 2 and np.array_equal(values > 0, body.values > 0):
            return
        body = replace(body, values=0.75 * values + 0.25 * body.values)
