"""Follows the speed through a packet, by where its pilots lie and by how well its other tones keep to their grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import accumulate
from statistics import fmean

import numpy as np

from pynq_modem.waveform import SOUND_MPS
from pynq_modem.waveform.tools import Kernel, peak_position, read_along

from .frame import UNKNOWN, Section
from .grid import SIZE, Grid
from .spectra import BLOCK_TONES, Axis, whitened

QUIET_SYMBOLS = 3  # that are read before the wake-up, for the noise

_FINENESS = 4
_STEP = 1 / 6  # of a spacing, at the highest tone
_MOST_CHANGE_MPS = 3.2
_MOST_START_ERROR_MPS = 0.8
_MOST_ACCELERATION_MPS2 = 2.0
_WANDERINGS = (0.3, 0.8, 1.8)  # steps from one symbol to the next, rms: on a mooring, in a swell and in a rough one
_START_ERROR = 3.0  # steps, rms
# A loud tone is taken to be only this much over the noise, since Doppler spread moves it just as far as a weak one.
_USUAL_SNR = 10.0
_MOST_SNR = np.float32(30)
_TRUST = 0.7
_TRUST_IF_CROWDED = 0.15  # in unknown tones whose places touch, which Doppler spread blurs into each other
_REACHES = np.ceil(9 * np.array(_WANDERINGS)).astype(np.int32)  # steps, beyond which a walk's chance is under 1e-17
_AROUND = np.arange(-1, 2)
_FAR = 1e7  # samples before and after a packet, to which its track reaches

_EVIDENCE = Kernel("sea_motion.c", "evidence")
_SMOOTH_WALK = Kernel("sea_motion.c", "smooth_walk")


@dataclass(frozen=True, eq=False)
class Track:
    """When each part of a packet was heard. Times are in samples, and those of sending count from the wake-up."""

    grid: Grid
    heard_at: float  # the wake-up's start
    speeds_mps: np.ndarray  # in each symbol. The first and the last hold beyond them

    def heard(self, sent: float) -> float:
        return float(np.interp(sent, self._knots[0], self._knots[1]))

    def read(self, baseband: np.ndarray, first: int, stop: int) -> np.ndarray:
        """[hydrophone, sample] on the sender's clock."""
        course = self._knots.copy()
        course[0] -= first
        return read_along(baseband, course, stop - first)

    def frames(self, baseband: np.ndarray, symbols: int) -> np.ndarray:
        """[hydrophone, symbol, sample]: QUIET_SYMBOLS, and then so many from the wake-up on."""
        return self.read(baseband, -QUIET_SYMBOLS * SIZE, symbols * SIZE).reshape(len(baseband), -1, SIZE)

    def later(self, samples: float) -> Track:
        return replace(self, heard_at=self.heard_at + samples)

    @cached_property
    def _knots(self) -> np.ndarray:
        """When each symbol's edge was sent and heard, and the carrier's cycles between the two."""
        paces = [1 / (1 + speed_mps / SOUND_MPS) for speed_mps in self.speeds_mps.tolist()]
        sent = [-_FAR, *range(0, SIZE * len(paces) + 1, SIZE), SIZE * len(paces) + _FAR]
        lengths = [_FAR * paces[0], *(SIZE * pace for pace in paces), _FAR * paces[-1]]
        heard = list(accumulate(lengths, initial=self.heard_at - lengths[0]))
        cycles_per_sample = self.grid.centre_hz / self.grid.rate_hz
        return np.array([sent, heard, [cycles_per_sample * (late - early) for early, late in zip(sent, heard)]])


def follow(baseband: np.ndarray, track: Track, sections: Sequence[Section]) -> Track:
    """A track through all of the sections, from one that is right at the wake-up."""
    grid = track.grid
    symbols = sum(section.symbols for section in sections)
    steady_mps = fmean(track.speeds_mps[: sections[0].symbols].tolist())
    steady = replace(track, speeds_mps=np.array([steady_mps]))
    energies = whitened(steady.frames(baseband, symbols), Axis(grid, _FINENESS), duty(grid, sections))
    energies = energies[0] if len(energies) == 1 else energies.mean(axis=0)
    changes_mps, shifts = _changes(grid, symbols)
    firsts = accumulate((section.symbols for section in sections), initial=QUIET_SYMBOLS)
    parts = [(energies[first : first + section.symbols], section) for first, section in zip(firsts, sections)]
    evidence = np.concatenate([_evidence(part, grid, section, shifts) for part, section in parts])
    states = np.arange(len(changes_mps))
    path = _smoothed(evidence) @ states
    return replace(track, speeds_mps=steady_mps + np.interp(path + _between(evidence, path), states, changes_mps))


def _between(evidence: np.ndarray, path: np.ndarray) -> float:
    """How far the whole path should move between steps. Strong evidence leaves it on the nearest."""
    places = path.tolist()
    nearest = [min(max(round(place), 1), evidence.shape[1] - 2) for place in places]
    around = evidence.take(np.add.outer(_AROUND, np.arange(0, evidence.size, evidence.shape[1]) + nearest)).sum(axis=1)
    return peak_position(around) - 1 - (fmean(places) - fmean(nearest)) if around.argmax() == 1 else 0.0


def duty(grid: Grid, sections: Sequence[Section]) -> float:
    """The largest share of the tones that sound at once."""
    return max(section.tones_at_once for section in sections) / grid.tones


def _evidence(energies: np.ndarray, grid: Grid, section: Section, shifts: np.ndarray) -> np.ndarray:
    """[symbol, change of speed]: log-likelihoods, from whitened energies [symbol, column]."""
    on_tones = energies.ravel()[::_FINENESS]
    tone_snr = max(float(on_tones.sum()) / len(on_tones) - 1, 0) * grid.tones / section.tones_at_once
    usual = _USUAL_SNR / (1 + _USUAL_SNR) / max(tone_snr / _USUAL_SNR, 1)
    alphabet = section.alphabet
    odds = alphabet.sounding / (alphabet.width - alphabet.sounding) / (1 + _USUAL_SNR)
    trust = _TRUST if section.stride > 2 else _TRUST_IF_CROWDED
    evidence = np.empty((section.symbols, shifts.shape[1]), np.float32)
    if _EVIDENCE:
        chords = section.places, *section.places.shape, section.values, alphabet.chords, alphabet.sounding
        span = (int(shifts[-1, -1]) + 2) // 2 * 4
        _EVIDENCE(
            energies, energies.shape[1], *chords, shifts, *shifts.shape, span, usual, odds, _TRUST, trust, evidence
        )
        return evidence
    if_sounding = np.minimum(np.float32(usual) * energies, _MOST_SNR)
    if_unknown = np.log1p(np.float32(odds) * np.exp(if_sounding))
    every = np.arange(grid.tones)
    columns = Axis(grid, _FINENESS).column(every)[:, None] + shifts[every // BLOCK_TONES]
    for symbol, (tones, places, known) in enumerate(zip(section.tones(), section.places, section.values != UNKNOWN)):
        pilots = if_sounding[symbol].take(columns[tones[known].ravel()])
        others = if_unknown[symbol].take(columns[places[~known].ravel()])
        evidence[symbol] = _TRUST * pilots.sum(axis=0) + trust * others.sum(axis=0)
    return evidence


def _smoothed(evidence: np.ndarray) -> np.ndarray:
    """The chances [symbol, change of speed], given all symbols, for the random walk that explains them best."""
    count, states = evidence.shape
    likelihoods = np.exp((evidence - evidence.max(axis=1, keepdims=True)).astype(float)) + 1e-12
    walks, expected = _walks(states)
    if _SMOOTH_WALK:
        out = np.empty((count, states))
        room = np.empty((len(walks), count, states + 1))
        _SMOOTH_WALK(likelihoods, count, states, expected, walks, _REACHES, room, out)
        return out
    forward = np.empty((count, len(walks), states))
    totals = np.empty((count, len(walks), 1))
    expected = np.tile(expected, (len(walks), 1))
    for symbol, likelihood in enumerate(likelihoods):
        chances = expected * likelihood
        totals[symbol] = chances.sum(axis=1, keepdims=True)
        forward[symbol] = chances / totals[symbol]
        expected = (walks @ forward[symbol, :, :, None])[..., 0]
    best = int(np.log(totals).sum(axis=0).argmax())
    chances = forward[:, best]
    backward = np.ones(states)
    for symbol in reversed(range(count - 1)):
        backward = (backward * likelihoods[symbol + 1]) @ walks[best] / totals[symbol + 1, best]
        chances[symbol] *= backward
    return chances


@cache
def _walks(states: int) -> tuple[np.ndarray, np.ndarray]:
    """The chances [wandering, to, from], and those of each start."""
    steps = np.arange(states)[:, None] - np.arange(states)
    walks = np.exp(-0.5 * (steps / np.array(_WANDERINGS)[:, None, None]) ** 2) * (abs(steps) <= _REACHES[:, None, None])
    return walks / walks.sum(axis=1, keepdims=True), np.exp(-0.5 * (steps[states // 2] / _START_ERROR) ** 2)


@lru_cache(maxsize=32)
def _changes(grid: Grid, symbols: int) -> tuple[np.ndarray, np.ndarray]:
    """The changes of speed that are tried, and the columns by which they move each block of tones [block, change]."""
    changes_mps = grid.speeds_mps(_MOST_CHANGE_MPS, _STEP)
    # A short packet has no time to change its speed by much, and each speed that is tried costs as much as the last.
    most_mps = _MOST_START_ERROR_MPS + _MOST_ACCELERATION_MPS2 * symbols * grid.symbol_s
    changes_mps = changes_mps[abs(changes_mps) <= most_mps]
    middles = np.minimum(np.arange(0, grid.tones, BLOCK_TONES) + BLOCK_TONES // 2, grid.tones - 1)
    return changes_mps, Axis(grid, _FINENESS).shifts(middles, changes_mps)
