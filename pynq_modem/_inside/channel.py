"""The water that a packet crossed, from correlating short blocks of what was sent with what was heard."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._dsp.resample import turn, unwarp
from .._packet import SOUND_MPS
from .view import View

_FASTEST_MPS = 6.0
_SEARCH_CYCLES = 10_000  # of the carrier. It takes about 120 speeds to search so many
_LATEST_S, _MOST_TAPS = 0.4, 8192
_LEAST_BLOCK = 128
_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 128
_SUB_BANDS = 16
_MOST_PATHS = 40
_WORST_GHOST = 0.15  # of its path's power
_LOBE = 3  # taps on each side of a path that are its own
_ALIKE = 0.75  # the correlation at which the spread is read
_CLEAR = 4.0  # deviations


@dataclass(frozen=True, eq=False)
class Channel:
    """`taps` is [time, hydrophone, delay], with the motion at `speed_mps` taken out.

    A block is not white, so each tap also holds a little of all the others, and noise. `floor` is that power. A
    waveform that repeats itself also casts `ghosts`: the power at each delay, up to either end's, of one path's copies.
    """

    taps: np.ndarray
    floor: np.ndarray
    ghosts: np.ndarray
    times_s: np.ndarray  # from the packet's start
    delays_s: np.ndarray  # from its reported time
    speed_mps: float
    carrier_hz: float

    @classmethod
    def of(cls, view: View, length: int, speed_mps: float, least: int = _LEAST_BLOCK) -> Channel:
        """From the first `length` samples that were sent, in blocks of `least` or more."""
        late = min(view.samples(_LATEST_S), _MOST_TAPS)
        early = late // 4
        span = early + late
        firsts, probes, ghosts = _probes(view.sent, length, max(least, length // _MOST_BLOCKS), span)
        block = probes.shape[1]
        heard = _steadied(view, speed_mps, -early, length + late)
        size = fft.next_fast_len(block + span)
        taps = np.empty((len(firsts), len(heard), span), np.complex64)
        floor = np.empty(taps.shape, np.float32)
        for number, (first, probe) in enumerate(zip(firsts, probes)):
            near = heard[:, first : first + block + span]
            taps[number] = _correlate(near, probe, size)[:, :span]
            powers = _correlate(np.square(np.abs(near)), np.square(np.abs(probe)), size).real
            floor[number] = _colour(probe, near) * powers[:, :span].clip(0)
        times_s = (firsts + block / 2) / view.band.rate_hz
        delays_s = np.arange(-early, late) / view.band.rate_hz
        return cls(taps, floor, ghosts, times_s, delays_s, speed_mps, view.band.centre_hz)

    def profile(self) -> np.ndarray:
        """The power at each delay that stands clear of the floor: as single taps, or as a stretch of weak ones."""
        power = np.square(np.abs(self.taps)).mean(axis=(0, 1))
        floor = self.floor.mean(axis=(0, 1)) + 1e-3 * power.max()
        unread = np.ones(len(power), bool)
        for _ in range(_MOST_PATHS):  # strongest first, so that no ghost hides its own path
            path = int(np.argmax((power - 2 * floor) * unread))
            excess = power[path] - floor[path]
            if not unread[path] or excess < floor[path]:
                break
            floor += unread * 1.5 * excess * self.ghosts[len(power) - path :][: len(power)]
            unread[max(path - 1, 0) : path + 2] = False
        looks = len(self.taps)
        clear = power > floor * (1 + _CLEAR / math.sqrt(looks) + 6 / looks)
        for width in (16, 128):
            excess = ndimage.uniform_filter1d(np.where(clear, 0, power - floor), width)
            clear |= excess > 1.5 * _CLEAR * floor / math.sqrt(looks * width) + 0.2 * floor
        return np.where(clear, (power - floor).clip(0), 0)

    def doppler_spread_hz(self) -> float | None:
        """From how soon the clear taps grow unlike themselves, as if their spectrum were Gaussian."""
        weights = self.profile()
        clear = weights > 0
        taps, weights = self.taps[:, :, clear], weights[clear]
        if len(taps) < 4 or not clear.any():
            return None
        lags = range(1, 2 * len(taps) // 3 + 1)
        alike = [abs((taps[lag:] * taps[:-lag].conj() @ weights).mean()) for lag in lags]
        # The floor is not known well enough to take out of a weak tap's own power, but two blocks do not share it.
        whole = max(alike[0], float(((np.square(np.abs(taps)) - 2 * self.floor[:, :, clear]) @ weights).mean()))
        for lag, each in zip(lags, alike):
            if each < _ALIKE * whole:
                lag_s = float(np.mean(self.times_s[lag:] - self.times_s[:-lag]))
                return math.sqrt(-2 * math.log(max(each / whole, 0.1))) / (2 * math.pi * lag_s)
        return 0.0

    def speeds_mps(self) -> np.ndarray:
        """At each time, from how fast the clear taps turn together."""
        if len(self.taps) < 2:
            return np.full(len(self.taps), self.speed_mps)
        steps = (self.taps[1:] * self.taps[:-1].conj() * self.profile()).sum(axis=(1, 2))
        shifts_hz = np.angle(steps) / (2 * np.pi * np.diff(self.times_s))
        between_s = (self.times_s[1:] + self.times_s[:-1]) / 2
        return self.speed_mps + SOUND_MPS * np.interp(self.times_s, between_s, shifts_hz) / self.carrier_hz


def find_start(view: View, speed_mps: float | None, slack_s: float) -> tuple[float, float, float]:
    """The speed, and the strongest path's delay, at which the known samples match best; and that peak over the mean."""
    carrier_hz, rate_hz = view.band.centre_hz, view.band.rate_hz
    length = min(view.known, round(_SEARCH_CYCLES / carrier_hz * rate_hz))
    step_mps = SOUND_MPS * rate_hz / (1.5 * carrier_hz * length)
    steps = math.ceil(_FASTEST_MPS / step_mps)
    speeds_mps = step_mps * np.arange(-steps, steps + 1) if speed_mps is None else np.array([speed_mps])
    slack = view.samples(slack_s)
    size = fft.next_fast_len(length + 2 * slack)
    powers = np.zeros((len(speeds_mps), 2 * slack))
    for row, each_mps in zip(powers, speeds_mps):
        matched = _correlate(_steadied(view, each_mps, -slack, length + slack), view.sent[:length], size)
        row[:] = np.square(np.abs(matched[:, : 2 * slack])).sum(axis=0)
    speed, delay = np.unravel_index(powers.argmax(), powers.shape)
    return float(speeds_mps[speed]), float(delay - slack) / rate_hz, float(powers.max() / (powers.mean() + 1e-30))


def _steadied(view: View, speed_mps: float, first: int, stop: int) -> np.ndarray:
    """What was heard, on the sender's clock, between these samples from the packet's start."""
    rate_hz, carrier_hz = view.band.rate_hz, view.band.centre_hz
    sent_s = np.arange(first, stop) / rate_hz
    start_s = view.start / rate_hz
    heard_s = start_s + sent_s / (1 + speed_mps / SOUND_MPS)
    return unwarp(view.heard, rate_hz, carrier_hz, sent_s, heard_s) * turn(np.array([-carrier_hz * start_s]))


def _correlate(heard: np.ndarray, sent: np.ndarray, size: int) -> np.ndarray:
    return fft.ifft(fft.fft(heard, size) * fft.fft(sent, size).conj())


def _probes(sent: np.ndarray, length: int, block: int, span: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks that can sound the water: where each starts, what to correlate with, and their mean ghosts."""
    block = length // max(length // block, 1)
    blocks = sent[: length // block * block].reshape(-1, block)
    energies = np.square(np.abs(blocks)).sum(axis=1)
    loud = np.flatnonzero(energies >= 0.2 * energies.mean())
    probes = np.array([_whitened(blocks[number]) for number in loud])
    padded = np.pad(sent, span)
    size = fft.next_fast_len(block + 2 * span)
    ghosts = np.empty((len(loud), 2 * span), np.float32)
    for row, first, probe in zip(ghosts, loud * block, probes):
        row[:] = np.square(np.abs(_correlate(padded[first : first + block + 2 * span], probe, size)[: 2 * span]))
    ghosts[:, span - _LOBE : span + _LOBE + 1] = 0
    # A block of a few tones, or of a pattern that repeats, cannot tell one delay from another.
    worst, haze = ghosts.max(axis=1), ghosts.mean(axis=1)
    better = np.quantile(worst, 0.3)
    if better > _WORST_GHOST and len(blocks) >= 2 * _FEWEST_BLOCKS:
        return _probes(sent, length, 2 * block, span)
    fit = (worst <= 2 * max(_WORST_GHOST, better)) & (haze <= 4 * np.median(haze))
    return loud[fit] * block, probes[fit], (ghosts[fit].mean(axis=0) - 1 / block).clip(0)


def _whitened(block: np.ndarray) -> np.ndarray:
    """What to correlate with, for a peak of 1. It weighs strong tones less, which would blur the delays."""
    spectrum = fft.fft(block, fft.next_fast_len(2 * len(block)))
    power = np.square(np.abs(spectrum)) + 1e-20
    probe = fft.ifft(spectrum / (power + 2 * power.mean()))[: len(block)]
    return probe / np.vdot(block, probe)


def _sub_bands(rows: np.ndarray) -> np.ndarray:
    size = _SUB_BANDS * -(-rows.shape[1] // _SUB_BANDS)
    return np.square(np.abs(fft.fft(rows, size)), dtype=float).reshape(len(rows), _SUB_BANDS, -1).sum(axis=2)


def _colour(sent: np.ndarray, heard: np.ndarray) -> float:
    """How much more two unrelated signals correlate than white ones would, as they share a part of the band."""
    one, other = _sub_bands(sent[None])[0], _sub_bands(heard).sum(axis=0)
    return float(_SUB_BANDS * (one @ other) / (one.sum() * other.sum() + 1e-30))
