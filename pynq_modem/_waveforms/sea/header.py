"""Reads a header by trying every word that it could be."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pynq_modem.waveform import Waveform
from pynq_modem.waveform.tools import SYMBOL_VALUES

from .chords import Chords, against_chance
from .frame import OPENING_CHORDS, Section, header_words
from .grid import Grid
from .modes import Mode
from .motion import QUIET_SYMBOLS

Choices = tuple[tuple[Mode, Waveform], ...]

# These three are natural logarithms of odds.
_LEAST_ODDS = 5.0  # that a header is there. Whatever else is heard, chance gives this less than once in 150 tries
_LEAST_LEAD = 1.5  # that it is not the next likeliest
_SURE_WAKE_UP = 17.0

_FADED = -3.0  # the most that one missing tone of the wake-up counts against it
_SHORT_BYTES = 8  # packets up to about this size are all alike likely, and longer ones less so


def likeliest_header(heard: Chords, choices: Choices) -> tuple[Mode, Waveform, int] | None:
    """The mode, its waveform and the payload's bytes. None if no word stands out."""
    chances = against_chance(heard.likelihoods())
    # A header that does not fill its last symbol begins again.
    by_chord = np.zeros((OPENING_CHORDS, SYMBOL_VALUES), np.float32)
    np.add.at(by_chord, np.arange(len(chances)) % OPENING_CHORDS, chances)
    scores = []
    for mode, waveform in choices:
        score = _priors(waveform) - np.float32(np.log(len(choices)))
        for chord, values in zip(by_chord, header_words(mode)):
            score += chord.take(values[: len(score)])
        scores.append(score)
    second, best = np.partition(np.concatenate(scores), -2)[-2:]
    if not (best > _LEAST_ODDS and best - second > _LEAST_LEAD):
        return None
    number = int(np.argmax([score.max() for score in scores]))
    return *choices[number], int(scores[number].argmax())


def surely_woken(grid: Grid, frames: np.ndarray, wake_up: Section) -> bool:
    """Whether the wake-up is so clear that a header which failed is worth reporting."""
    heard = Chords(grid, frames[:, : QUIET_SYMBOLS + wake_up.symbols], [wake_up])
    chances = np.take_along_axis(against_chance(heard.likelihoods()), wake_up.values.reshape(-1, 1), axis=1)
    return bool(np.maximum(chances, _FADED).sum() > _SURE_WAKE_UP)


@lru_cache(maxsize=32)
def _priors(waveform: Waveform) -> np.ndarray:
    """The logarithm of the chance of each size. A false header that is short holds the channel for less time."""
    chances = 1 / (_SHORT_BYTES + np.arange(waveform.max_payload_bytes + 1))
    return np.log(chances / chances.sum()).astype(np.float32)
