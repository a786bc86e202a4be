"""Follows the speed through a packet, by where its pilots lie and by how well its other tones keep to their grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from pynq_modem.waveform import SOUND_MPS, unwarp
from pynq_modem.waveform.tools import peak_position

from .frame import UNKNOWN, Section
from .grid import SIZE, Grid
from .spectra import Axis, whitened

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


@dataclass(frozen=True, eq=False)
class Track:
    """When each part of a packet was heard. Times are in samples, and those of sending count from the wake-up."""

    grid: Grid
    heard_at: float  # the wake-up's start
    speeds_mps: np.ndarray  # in each symbol. The first and the last hold beyond them

    def heard(self, sent: np.ndarray) -> np.ndarray:
        far = 1e7
        lengths = np.r_[far, np.full(len(self.speeds_mps), SIZE), far]
        stretched = lengths / (1 + np.pad(self.speeds_mps, 1, "edge") / SOUND_MPS)
        sent_edges = np.r_[0, np.cumsum(lengths)] - far
        heard_edges = np.r_[0, np.cumsum(stretched)] - stretched[0]
        return self.heard_at + np.interp(sent, sent_edges, heard_edges)

    def read(self, baseband: np.ndarray, first: int, stop: int) -> np.ndarray:
        """[hydrophone, sample] on the sender's clock."""
        sent = np.arange(first, stop, dtype=float)
        rate_hz = self.grid.rate_hz
        return unwarp(baseband, rate_hz, self.grid.centre_hz, sent / rate_hz, self.heard(sent) / rate_hz)

    def frames(self, baseband: np.ndarray, symbols: int) -> np.ndarray:
        """[hydrophone, symbol, sample]: QUIET_SYMBOLS, and then so many from the wake-up on."""
        return self.read(baseband, -QUIET_SYMBOLS * SIZE, symbols * SIZE).reshape(len(baseband), -1, SIZE)

    def later(self, samples: float) -> Track:
        return replace(self, heard_at=self.heard_at + samples)


def follow(baseband: np.ndarray, track: Track, sections: Sequence[Section]) -> Track:
    """A track through all of the sections, from one that is right at the wake-up."""
    grid = track.grid
    symbols = sum(section.symbols for section in sections)
    steady_mps = float(track.speeds_mps[: sections[0].symbols].mean())
    steady = replace(track, speeds_mps=np.array([steady_mps]))
    axis = Axis(grid, _FINENESS)
    energies = whitened(axis.energies(steady.frames(baseband, symbols)), axis, duty(grid, sections))
    energies = energies[:, QUIET_SYMBOLS:].mean(axis=0)
    ends = np.cumsum([section.symbols for section in sections])
    parts = zip(np.split(energies, ends[:-1]), sections)
    # A short packet has no time to change its speed by much, and each speed that is tried costs as much as the last.
    changes_mps = _changes_mps(grid)
    possible = abs(changes_mps) <= _MOST_START_ERROR_MPS + _MOST_ACCELERATION_MPS2 * symbols * grid.symbol_s
    changes_mps = changes_mps[possible]
    columns = _columns(grid).compress(possible, axis=1)
    evidence = np.vstack([_evidence(part, grid, section, columns) for part, section in parts])
    states = np.arange(len(changes_mps))
    path = _smoothed(evidence) @ states
    return replace(track, speeds_mps=steady_mps + np.interp(path + _between(evidence, path), states, changes_mps))


def _between(evidence: np.ndarray, path: np.ndarray) -> float:
    """How far the whole path should move between steps. Strong evidence leaves it on the nearest."""
    nearest = np.rint(path).astype(np.intp).clip(1, evidence.shape[1] - 2)
    around = np.take_along_axis(evidence, nearest[:, None] + [-1, 0, 1], axis=1).sum(axis=0)
    return peak_position(around) - 1 - float(np.mean(path - nearest)) if around.argmax() == 1 else 0.0


def duty(grid: Grid, sections: Sequence[Section]) -> float:
    """The largest share of the tones that sound at once."""
    return max(section.tones_at_once for section in sections) / grid.tones


def _evidence(energies: np.ndarray, grid: Grid, section: Section, columns: np.ndarray) -> np.ndarray:
    """[symbol, change of speed]: log-likelihoods, from whitened energies [symbol, column]."""
    tone_snr = max(float(energies[:, ::_FINENESS].mean()) - 1, 0) * grid.tones / section.tones_at_once
    usual = np.float32(_USUAL_SNR / (1 + _USUAL_SNR) / max(tone_snr / _USUAL_SNR, 1))
    if_sounding = np.minimum(usual * energies, _MOST_SNR)
    odds = section.alphabet.sounding / (section.alphabet.width - section.alphabet.sounding) / (1 + _USUAL_SNR)
    known = section.values != UNKNOWN
    if_unknown = if_sounding if known.all() else np.log1p(np.float32(odds) * np.exp(if_sounding))
    trust = _TRUST if section.stride > 2 else _TRUST_IF_CROWDED
    evidence = np.empty((section.symbols, columns.shape[1]), np.float32)
    for symbol, (tones, places) in enumerate(zip(section.tones(), section.places)):
        pilots = if_sounding[symbol].take(columns[tones[known[symbol]].ravel()])
        others = if_unknown[symbol].take(columns[places[~known[symbol]].ravel()])
        evidence[symbol] = _TRUST * pilots.sum(axis=0) + trust * others.sum(axis=0)
    return evidence


def _smoothed(evidence: np.ndarray) -> np.ndarray:
    """The chances [symbol, change of speed], given all symbols, for the random walk that explains them best."""
    count, states = evidence.shape
    likelihoods = np.exp((evidence - evidence.max(axis=1, keepdims=True)).astype(float)) + 1e-12
    walks = _walks(states)
    forward = np.empty((count, len(walks), states))
    totals = np.empty((count, len(walks), 1))
    expected = np.exp(-0.5 * ((np.arange(states) - states // 2) / _START_ERROR) ** 2) * np.ones((len(walks), 1))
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
    return chances / chances.sum(axis=1, keepdims=True)


@cache
def _walks(states: int) -> np.ndarray:
    """[wandering, to, from]."""
    steps = np.arange(states)[:, None] - np.arange(states)
    walks = np.exp(-0.5 * (steps / np.array(_WANDERINGS)[:, None, None]) ** 2) + 1e-30
    return walks / walks.sum(axis=1, keepdims=True)


def _changes_mps(grid: Grid) -> np.ndarray:
    return grid.speeds_mps(_MOST_CHANGE_MPS, _STEP)


@lru_cache(maxsize=8)
def _columns(grid: Grid) -> np.ndarray:
    """[tone, change of speed]."""
    return Axis(grid, _FINENESS).shifted_columns(np.arange(grid.tones), _changes_mps(grid))
