"""The sweep that goes before a ping or a sounding, and what its echoes say about the channel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._dsp.peaks import first_arrival
from .close_echo import AFTER_WIDTHS, BEFORE_WIDTHS, first_of_two

LOWEST_HZ = 400
HIGHEST_HZ = 450_000
QUIET_S = 0.12  # of listening before the sweep, for the noise
EARLY_S = 0.04  # how far the first arrival may be ahead of the one that the packet was timed by
ECHOES_S = 0.15  # of silence between the sweep and its packet
_ABOVE_NOISE = 16.0  # in power: noise alone gets there once in 9 million delays
_BELOW_PEAK = 10 ** (-22 / 10)  # the Hann window's side lobes are 31 dB down
_ECHO_FLOOR = 1e-4  # of the strongest arrival
_OVERSAMPLING = 4
_FEWEST_BINS = 64


@dataclass(frozen=True)
class Sweep:
    """A linear sweep spreads its energy evenly. A hyperbolic one keeps a sharp peak under motion.

    Motion also shifts that peak, one way for a rising sweep and the other for a falling one. So a call rises and its
    answer falls, and the shifts cancel in the round trip.
    """

    low_hz: float
    high_hz: float
    hyperbolic: bool
    rising: bool

    @property
    def duration_s(self) -> float:
        return round(min(max(0.05, 250 / (self.high_hz - self.low_hz)), 0.25), 3)

    @property
    def lead_s(self) -> float:
        """From its start to its packet's."""
        return self.duration_s + ECHOES_S

    def samples(self, rate_hz: float) -> np.ndarray:
        count = round(self.duration_s * rate_hz)
        if self.hyperbolic:
            frequency_hz = 1 / np.linspace(1 / self.low_hz, 1 / self.high_hz, count)
        else:
            frequency_hz = np.linspace(self.low_hz, self.high_hz, count)
        taper = np.minimum(1, 200 * np.minimum(np.arange(count), np.arange(count)[::-1]) / count)
        taper *= frequency_hz < rate_hz / 2  # another modem may sweep higher than this one can hear
        rising = taper * np.sin(2 * np.pi * np.cumsum(frequency_hz) / rate_hz)
        return (rising if self.rising else rising[::-1]).astype(np.float32)


@dataclass(frozen=True)
class Echoes:
    """What one sweep showed."""

    first_s: float  # the first arrival of the sweep's start, from the first sample
    delay_spread_s: float  # root mean square
    level_db: float  # received power, against a full-scale sine
    cn0_db: tuple[float, ...]  # in each band: the power that would arrive of a tone, over the noise in 1 Hz


def swept_hz(band_hz: tuple[float, float]) -> tuple[int, int]:
    """The nearest band that a sweep can have."""
    low_hz = min(max(round(band_hz[0]), LOWEST_HZ), round(HIGHEST_HZ / 1.1))
    return low_hz, min(max(round(band_hz[1]), low_hz + 1000, round(1.05 * low_hz)), HIGHEST_HZ)


def band_edges_hz(low_hz: float, high_hz: float, bands: int) -> np.ndarray:
    return np.geomspace(low_hz, high_hz, bands + 1)


def measure(heard: np.ndarray, rate_hz: float, sweep: Sweep, bands: int = 1) -> Echoes | None:
    """`heard` runs from QUIET_S before the sweep is expected until its packet starts. None if it is not there."""
    from scipy import fft

    heard = heard[: len(heard) - round(0.005 * rate_hz)]  # the packet's own start is not an echo
    size = fft.next_fast_len(len(heard), real=True)
    first, end = (min(int(edge_hz * size / rate_hz), size // 2) for edge_hz in (sweep.low_hz, sweep.high_hz))
    if end - first < _FEWEST_BINS:
        return None
    frequency_hz = np.arange(first, end) * (rate_hz / size)
    sent = fft.rfft(sweep.samples(rate_hz), size)[first:end]
    inverse = sent.conj() / np.maximum(np.abs(sent) ** 2, 0.05 * np.median(np.abs(sent) ** 2))
    response = fft.rfft(heard.astype(np.float32), size)[first:end] * inverse
    density = _noise_density(heard[: round((QUIET_S - EARLY_S) * rate_hz)], rate_hz, frequency_hz, sweep)
    noise = density * (rate_hz * len(heard) / 2) * np.abs(inverse) ** 2  # in each bin of the response

    # The band's edges taper, for low side lobes, and a jammed part of it counts for little.
    weight = np.hanning(len(response)) * np.minimum(1, 4 * np.quantile(density, 0.25) / density)
    count = fft.next_fast_len(_OVERSAMPLING * len(response))
    step_s = size / rate_hz / count
    arrivals = fft.ifft(response * weight, count)
    power = np.abs(arrivals) ** 2
    floor = float(np.sum(noise * weight**2)) / count**2
    window = slice(round((QUIET_S - EARLY_S) / step_s), round((len(heard) / rate_hz - sweep.duration_s) / step_s))
    strongest = power[window].max()
    if strongest <= _ABOVE_NOISE * floor:
        return None
    peak = window.start + first_arrival(
        np.sqrt(power[window]), np.sqrt(max(_ABOVE_NOISE * floor, _BELOW_PEAK * strongest))
    )
    width = count / len(response)
    near = np.arange(round(peak - BEFORE_WIDTHS * width), round(peak + AFTER_WIDTHS * width) + 1)
    centred = arrivals[near] * np.exp(-1j * np.pi * near / width)
    first_s = (
        peak + width * first_of_two(centred, (near - peak) / width, weight * (sent * inverse).real, floor)
    ) * step_s

    echoes = np.zeros(count, bool)
    echoes[window] = power[window] > max(_ABOVE_NOISE * floor, _ECHO_FLOOR * strongest)
    delay_s = np.flatnonzero(echoes) * step_s
    spread_s = np.sqrt(np.average((delay_s - np.average(delay_s, weights=power[echoes])) ** 2, weights=power[echoes]))

    # Away from the echoes there is only noise. The gate is wide enough to keep neighbouring bands apart.
    gate = np.convolve(echoes, np.ones(min(4 * _OVERSAMPLING * bands + 1, count)), "same") > 0
    flat = np.abs(fft.fft(fft.ifft(response / np.sqrt(density), count) * gate)[: len(response)]) ** 2
    flat -= gate.mean() * noise / density
    parts = np.split(flat, np.searchsorted(frequency_hz, band_edges_hz(sweep.low_hz, sweep.high_hz, bands)[1:-1]))
    cn0_db = tuple(_db(max(float(part.mean()) / 2, 1)) if len(part) else 0.0 for part in parts)
    level_db = _db(max(float(np.mean(flat * density)), 1e-12))
    return Echoes(first_s, float(spread_s), level_db, cn0_db)


def _noise_density(quiet: np.ndarray, rate_hz: float, frequency_hz: np.ndarray, sweep: Sweep) -> np.ndarray:
    """One-sided, at each of `frequency_hz`. The median over time leaves clicks out."""
    size = min(round(64 * rate_hz / (sweep.high_hz - sweep.low_hz)), len(quiet) // 16)
    size = max(size, min(round(8 * rate_hz / sweep.low_hz), len(quiet) // 8))
    window = np.hanning(size)
    segments = np.lib.stride_tricks.sliding_window_view(quiet, size)[:: size // 2]
    power = np.median(np.abs(np.fft.rfft(segments * window)) ** 2, axis=0) / np.log(2)
    power = np.convolve(power, [0.25, 0.5, 0.25], "same") * 2 / (rate_hz * np.sum(window**2))
    return np.interp(frequency_hz, np.fft.rfftfreq(size, 1 / rate_hz), power) + 1e-18


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))
