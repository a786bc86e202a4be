"""Sharpens a track from a share of a symbol to a share of a cycle, which is what a channel estimate needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import Band, turn
from pynq_modem.waveform.tools import dots, peak_position, power

from .energy import Rake
from .timing import Track
from .tonemap import matched_filters
from .tones import Tones

_FINGERS = 4
_MOST_SYMBOLS = 640
_DRIFT_SYMBOLS = 0.5  # the most that a track made from energies is out by at its end
_STEPS_PER_CYCLE = 4  # of drift, which leaves a parabola three points on the peak
_FEWEST_STEPS, _MOST_STEPS = 4, 400  # each way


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
    tone = run.pairs[chosen, 0] + (run.values[chosen] > 0)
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
    side = math.isqrt(len(tried)) + 1
    coarse, fine = turn(np.outer(tried[::side], hz * sent_s)), turn(np.outer(hz * sent_s, tried[:side] - tried[0]))
    agreement = np.zeros((len(coarse), side))
    for same in (np.flatnonzero(tone == k) for k in np.unique(tone)):
        repeats = weighted.take(same, axis=1)
        # Each tone has one vote, however loud: a jammer agrees with itself too.
        repeats /= np.sqrt(power(repeats).mean()) + 1e-30
        agreement += power((repeats[:, None] * coarse.take(same, axis=1)) @ fine[same]).sum(axis=0)
    return agreement.ravel()[: len(tried)]
