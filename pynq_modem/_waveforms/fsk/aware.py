"""The channel-aware stage: learns the impulse response, cancels the echoes of what it believes, and repeats."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pynq_modem.waveform import Band
from pynq_modem.waveform.tools import ChannelFit

from .grid import Grid
from .phase import Run
from .timing import Track
from .tones import Tones

_ROUNDS = 8
_PIECE_SAMPLES = 500_000
_EARLY_S, _EARLY_SYMBOLS = 0.008, 3
# The simulated pool needs the shorter span. Slow profiles are for longer echoes, and their taps are fewer.
_LATE_S, _LATE_SYMBOLS = (0.085, 0.25), (4, 50)
# By trial in the simulated tank. Early on, what is left is other symbols' echoes and not noise, so believe less.
_EARLY_ROUNDS, _EARLY_DOUBT = 2, 1.5
_DAMPING = 0.25  # the share of the last round's belief that is kept, which stops symbols flipping back and forth
_CERTAIN_ODDS = 12.0  # with every symbol as sure as this, another round would start from the same guess
_SETTLED = 1e-3  # the share of symbols that still change when more rounds are of no use


def echo_span_s(tones: Tones) -> tuple[float, float]:
    """How far the impulse response reaches before and after the strongest arrival."""
    least_s, wanted_s = (count * tones.symbol_s for count in _LATE_SYMBOLS)
    return max(_EARLY_S, _EARLY_SYMBOLS * tones.symbol_s), max(float(np.clip(wanted_s, *_LATE_S)), least_s)


def cancel_echoes(
    baseband: np.ndarray, band: Band, track: Track, known: Run, unknown: Run, span_s: tuple[float, float]
) -> Iterator[np.ndarray]:
    """Better and better soft values of `unknown`, which follows `known`.

    A long packet is read piece by piece, each starting from the last one's channel. That bounds the memory, and
    follows a channel that drifts.
    """
    count, period_s = len(unknown.values), unknown.tones.period_s
    margin = int(sum(span_s) / period_s) + 1
    size = max(int(_PIECE_SAMPLES / np.sqrt(len(baseband)) / band.rate_hz / period_s), 8 * margin)
    edges = np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()
    soft = np.zeros(count)
    earlier: list[np.ndarray] = []
    for first, stop in pairwise(edges):
        begin = max(0, first - margin)
        runs = [known] * (first == 0) + [unknown.part(begin, stop + margin)]
        grid = Grid.around(band, runs, span_s)
        heard = grid.heard(baseband, band, track)
        earlier = earlier or [fit.taps for fit in grid.sound(heard, known)[0]]
        fits = grid.fits(heard, known.tones)
        del heard
        for found in _rounds(grid, fits, runs, earlier):
            soft[first:stop] = found[first - begin : stop - begin]
            if stop == count:
                yield soft
        earlier = [fit.taps for fit in fits]
        del fits  # before the next piece's are made


def _rounds(grid: Grid, fits: list[ChannelFit], runs: list[Run], earlier: list[np.ndarray]) -> Iterator[np.ndarray]:
    *known, by_energy = runs
    # The energies can be surely wrong on a whole hop, and a channel fitted to them would bear them out. So the
    # first round trusts the earlier taps alone, and the energies only settle what those leave open.
    run = replace(by_energy, values=np.zeros(len(by_energy.values)))
    for fit, taps in zip(fits, earlier):
        fit.taps = taps
    for count in range(_ROUNDS):
        sent = fits[0].spectrum(grid.sent([*known, run]))
        for fit in fits:
            (fit.update if count else fit.subtract)(sent)
        del sent
        soft = np.sum([grid.evidence(run, fit.matched_residual(), fit.gain()) for fit in fits], axis=0)
        yield soft
        doubt = _EARLY_DOUBT if count < _EARLY_ROUNDS else 1
        values = np.tanh(soft / (2 * doubt) + (0 if count else by_energy.values / 2))
        changed = np.mean((values > 0) != (run.values > 0))
        certain = count > 0 and not changed and np.abs(soft).min() > _CERTAIN_ODDS
        if certain or (count >= _EARLY_ROUNDS and changed < _SETTLED):
            return
        run = replace(run, values=(1 - _DAMPING) * values + _DAMPING * run.values if count else values)
