"""Sharpens a track from a share of a symbol to a share of a cycle, which is what a channel estimate needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import Band, turn
from pynq_modem.waveform.tools import Kernel, dots, peak_position, power

from .energy import Rake
from .timing import Track
from .tonemap import matched_filters
from .tones import Tones

_FINGERS = 4
_MOST_SYMBOLS = 640
_DRIFT_SYMBOLS = 0.5  # the most that a track made from energies is out by at its end
_STEPS_PER_CYCLE = 4  # of drift, which leaves a parabola three points on the peak
_FEWEST_STEPS, _MOST_STEPS = 4, 400  # each way

_VOTES = Kernel("stretch.c", "votes")


@dataclass(frozen=True)
class Run:
    """Symbols of one waveform, as values from -1 (surely a 0) to 1 (surely a 1)."""

    tones: Tones
    start_s: float
    values: np.ndarray
    first_hop: int = 0

    @property
    def pairs(self) -> np.ndarray:
        return (self.tones.pairs(len(self.values)) + 2 * self.first_hop) % (2 * self.tones.hops)

    @property
    def sent_s(self) -> np.ndarray:
        return self.start_s + self.tones.period_s * np.arange(len(self.values))

    @property
    def end_s(self) -> float:
        return self.start_s + self.tones.period_s * len(self.values)

    def part(self, first: int, stop: int) -> Run:
        return Run(self.tones, float(self.sent_s[first]), self.values[first:stop], self.first_hop + first)


def lock_stretch(baseband: np.ndarray, band: Band, runs: Sequence[Run], tracks: Sequence[Track], rake: Rake) -> Track:
    """Turns the best of `tracks` until every repeat of a tone arrives in the same phase."""
    duration_s = runs[-1].end_s
    step = 1 / (_STEPS_PER_CYCLE * runs[0].tones.top_hz * duration_s)
    most = int(np.clip(_DRIFT_SYMBOLS * runs[0].tones.symbol_s / duration_s / step, _FEWEST_STEPS, _MOST_STEPS))
    tried = step * np.arange(-most, most + 1)
    tracks = list(dict.fromkeys(tracks))
    agreement = np.sum([[_agreement(baseband, band, run, track, rake, tried) for track in tracks] for run in runs], 0)
    best = agreement.max(axis=1).argmax()
    return tracks[best].turned(step * (peak_position(agreement[best]) - most), duration_s / 2)


def _agreement(baseband: np.ndarray, band: Band, run: Run, track: Track, rake: Rake, tried: np.ndarray) -> np.ndarray:
    # An uneven choice, since evenly spaced symbols agree at many stretches.
    chosen = np.random.default_rng(0).permutation(len(run.values))[:_MOST_SYMBOLS]
    tones = run.pairs[:, 0] + (run.values > 0)
    chosen = chosen[tones[chosen].argsort(kind="stable")]
    tone = tones[chosen]
    hz, sent_s = run.tones.frequencies_hz[tone], run.sent_s[chosen]
    filters = matched_filters(run.tones, band, track.stretch)
    filters = np.pad(filters.conj(), ((0, 0), (0, -filters.shape[1] % 4)))[tone]  # as `dots` takes them
    windows = sliding_window_view(baseband, filters.shape[1], axis=1)
    phasors = []
    for channel, delay_s in rake.strongest(_FINGERS):
        heard_s = track.heard_s(sent_s) + delay_s
        first = np.rint(heard_s * band.rate_hz).astype(np.intp)
        outputs = dots(windows[channel, first.clip(0, windows.shape[1] - 1)], filters, filters.shape[1])[:, 0]
        first_s = first / band.rate_hz
        phasors.append(outputs * turn(band.centre_hz * first_s - hz * (first_s - heard_s)))
    weighted = np.array(phasors) * np.abs(run.values[chosen]).astype(np.float32)
    # Each stretch is a coarse one plus a fine one, so two small tables of turns do for them all.
    side = math.isqrt(len(tried)) // 4 * 4 + 4
    coarse, fine = turn(np.outer(tried[::side], hz * sent_s)), turn(np.outer(hz * sent_s, tried[:side] - tried[0]))
    edges = tone.searchsorted(np.arange(2 * run.tones.hops + 1))
    return _votes(weighted, edges, coarse, fine).ravel()[: len(tried)]


def _votes(phasors: np.ndarray, edges: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """[coarse, fine]: how well [finger, symbol] add up once turned. Each tone's symbols lie between two `edges`."""
    votes = np.zeros((len(coarse), fine.shape[1]), np.float32)
    if _VOTES:
        _VOTES(phasors, *phasors.shape, edges, len(edges) - 1, coarse, fine, *votes.shape, votes)
        return votes
    for same in (slice(first, stop) for first, stop in pairwise(edges) if first < stop):
        # Each tone has one vote, however loud: a jammer agrees with itself too.
        repeats = phasors[:, same] / (np.sqrt(power(phasors[:, same]).mean()) + np.float32(1e-30))
        votes += power((repeats[:, None] * coarse[:, same]) @ fine[same]).sum(axis=0)
    return votes
