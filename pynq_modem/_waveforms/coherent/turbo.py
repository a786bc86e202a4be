"""From samples to bits: at a glance, or by estimating the channel, equalising and decoding in turns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform.tools import TrackedChannel, add_scaled, bcjr, power, teach

from .constellation import QAM16
from .equaliser import LinearEqualiser, equalise
from .layout import Layout
from .runs import run_means, spread_runs

_SCATTER_SYMBOLS = 256
# The passes stop when the mean doubt is over _HOPELESS and a pass removed less than this share of it. The first may
# remove none, since it knows the channel from the pilots alone. A lower doubt may rise for a pass, as false confidence
# is undone, and the packet still arrive.
_HOPELESS = 0.6
_LEAST_PROGRESS = 0.02
# The interleaver has a fixed stride, so a wrong stretch of code word, moved on by one symbol, is a code word again.
# Where neighbouring symbols overlap, such a stretch can walk along from pass to pass, and the less noise there is the
# surer of it the decoder stays. So once the mean doubt is under _SURE, new decisions are mixed with the old.
_SURE = 0.3
_MIX = 0.6


@dataclass(frozen=True)
class Pass:
    """What one turn of equalising and decoding gave."""

    constellation: np.ndarray  # the data symbols as the equaliser gave them
    soft: np.ndarray  # of the bits as sent, before the code
    coded: np.ndarray  # the same in the code's order, with repeats added up
    bits: np.ndarray


def glance(heard: np.ndarray, equaliser: LinearEqualiser, layout: Layout) -> Pass:
    """One linear filter for the whole packet, then Viterbi. It is enough unless the channel changes or is harsh."""
    equalised = equaliser.symbols(heard, int(layout.places[0]), len(layout.known))
    symbols, variance = (values.take(layout.places) for values in equalised)
    soft = layout.constellation.soft_bits(symbols, variance)
    coded = layout.coded_order(soft)
    return Pass(symbols, soft, coded, layout.code.decode(coded))


def passes(
    channels: Sequence[TrackedChannel],
    layout: Layout,
    most: int,
    frozen: np.ndarray | None = None,
    earlier: np.ndarray | None = None,
) -> Iterator[Pass]:
    """Ever better guesses at the bits, until they stop improving. The caller stops when its CRC passes.

    The first pass leaves the `frozen` taps alone. `earlier` is what other copies of the packet said of the code word.
    """
    places = layout.places
    dense = layout.constellation is QAM16
    symbols = layout.known.copy()
    doubt = (layout.known == 0).astype(np.float32)
    for number in range(most):
        if number:
            teach(channels, symbols, steps=1)
        else:
            teach(channels, symbols, 1 if channels[0].learnt else 2, frozen)
        # 16-QAM has more bits to decode in a second, and gets through only where the channel changes slowly.
        heard, soft = _soft_bits(*equalise(channels, symbols, doubt, paired=dense), layout)
        coded = layout.coded_order(soft)
        if earlier is not None:
            coded += earlier
        if number == most - 1:  # nothing would use the soft output, which costs four times as much
            yield Pass(heard, soft, coded, layout.code.decode(coded))
            return
        bits, extrinsic = bcjr(layout.code, coded)
        yield Pass(heard, soft, coded, (bits > 0).view(np.uint8))

        # Leaving out a symbol's own evidence keeps its errors from feeding themselves. 16-QAM's weaker code says
        # too little without it, and takes a pass or two longer.
        beliefs = layout.sent_order(extrinsic + coded)
        means, variances = layout.constellation.soft_symbols(beliefs if dense else beliefs - soft)
        before = doubt.sum()
        if before < _SURE * len(places):
            swing = add_scaled(means, -1, symbols.take(places))
            variances = _MIX * variances + (1 - _MIX) * (doubt.take(places) + _MIX * power(swing))
            means = add_scaled(means, _MIX - 1, swing)
        elif number and variances.sum() > max(_HOPELESS * len(places), (1 - _LEAST_PROGRESS) * before):
            return
        symbols[places] = means
        doubt[places] = variances


def _soft_bits(symbols: np.ndarray, variance: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The data symbols, and their bits' log-likelihood ratios."""
    symbols = symbols.take(layout.places)
    variance = variance.take(layout.places)
    # An equaliser takes its channel as exact and its noise as steady, so it can be too sure of itself.
    runs = max((len(symbols) + _SCATTER_SYMBOLS // 2 - 1) // _SCATTER_SYMBOLS, 1)
    scatter = run_means(layout.constellation.scatter(symbols, variance), _SCATTER_SYMBOLS, runs)
    variance *= spread_runs(np.maximum(scatter, np.float32(1)), _SCATTER_SYMBOLS, len(symbols))
    return symbols, layout.constellation.soft_bits(symbols, variance)
