"""A stretch of a packet on the transmitter's clock: what was heard, what was sent, and each symbol's part in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import Band, fft, ifft, turn
from pynq_modem.waveform.tools import ChannelFit, fast_size, power, read_along, unit_gains

from .phase import Run
from .timing import Track
from .tones import Tones


@dataclass(frozen=True)
class Grid:
    """Baseband on the transmitter's clock, at a rate that starts every symbol on a sample."""

    rate_hz: float
    centre_hz: float
    early: int  # taps before the strongest arrival
    taps: int
    origin_s: float
    length: int

    @classmethod
    def around(cls, band: Band, runs: Sequence[Run], span_s: tuple[float, float]) -> Grid:
        period_s = runs[-1].tones.period_s
        rate_hz = math.ceil(period_s * band.rate_hz - 1e-6) / period_s
        early, late = (round(side_s * rate_hz) for side_s in span_s)
        length = round((runs[-1].end_s - runs[0].start_s) * rate_hz) + early + late
        return cls(rate_hz, band.centre_hz, early, early + late, runs[0].start_s, length)

    def heard(self, baseband: np.ndarray, band: Band, track: Track) -> np.ndarray:
        """[channel, sample], with the motion undone."""
        first_s = self.origin_s - self.early / self.rate_hz
        last_s = first_s + self.length / self.rate_hz
        sent_s = np.array([first_s, *(at_s for at_s in track.knots_s if first_s < at_s < last_s), last_s])
        heard_s = track.heard_s(sent_s)
        course = (sent_s - first_s) * self.rate_hz, heard_s * band.rate_hz, (heard_s - sent_s) * band.centre_hz
        # Scaled to about 1, so that powers neither overflow nor vanish in float32.
        return read_along(baseband, np.array(course), self.length, unit_gains(baseband[:, ::61]))

    def fits(self, heard: np.ndarray, tones: Tones) -> list[ChannelFit]:
        return [ChannelFit(channel, self.taps, round(tones.symbol_s * self.rate_hz / 2)) for channel in heard]

    def sound(self, heard: np.ndarray, known: Run) -> tuple[list[ChannelFit], np.ndarray]:
        """Each hydrophone's channel from the grid's first run alone, and that run's spectrum."""
        end = round((known.end_s - self.origin_s) * self.rate_hz)
        short = replace(self, length=end + self.taps)
        # What follows the run is unknown, and would pass for echoes.
        fits = short.fits(heard[:, : short.length] * (np.arange(short.length) < end + self.early), known.tones)
        sent = fits[0].spectrum(short.sent([known]))
        for fit in fits:
            fit.update(sent)
        return fits, sent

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
        # A symbol feels only those lags of the gain that are shorter than itself.
        lags, size = ifft(gain)[: shapes.shape[1]], fast_size(2 * shapes.shape[1])
        own = power(fft(differences, size)) @ (2 * fft(lags, size).real - lags[0].real) / size
        windows = self._windows(matched, run, shapes.shape[1])
        left = np.empty(len(run.values), np.complex64)
        for hop, difference in enumerate(differences):
            left[hop :: run.tones.hops] = windows[hop :: run.tones.hops] @ difference.conj()
        return 4 * ((left * phases.conj()).real + np.resize(own, len(left)) * run.values)

    def _symbols(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        return _shapes(run.tones, self.rate_hz, self.centre_hz, run.first_hop), turn(-self.centre_hz * run.sent_s)

    def _windows(self, signal: np.ndarray, run: Run, width: int) -> np.ndarray:
        first, period = round((run.start_s - self.origin_s) * self.rate_hz), round(run.tones.period_s * self.rate_hz)
        return sliding_window_view(signal, width, writeable=True)[first::period][: len(run.values)]


@lru_cache(maxsize=8)
def _shapes(tones: Tones, rate_hz: float, centre_hz: float, first_hop: int) -> np.ndarray:
    return np.roll(tones.shapes(rate_hz, centre_hz), -2 * first_hop, axis=0)
