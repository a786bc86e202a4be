"""Reads a header by trying every word that it could be."""

from __future__ import annotations

from bisect import bisect
from functools import lru_cache
from itertools import accumulate

import numpy as np

from pynq_modem.waveform import Waveform
from pynq_modem.waveform.tools import SYMBOL_VALUES, Kernel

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

_SCORE_WORDS = Kernel("sea_chords.c", "score_words")


def likeliest_header(heard: Chords, choices: Choices) -> tuple[Mode, Waveform, int] | None:
    """The mode, its waveform and the payload's bytes. None if no word stands out."""
    chances = against_chance(heard.likelihoods())
    # A header that does not fill its last symbol begins again.
    by_chord = np.zeros((OPENING_CHORDS, SYMBOL_VALUES), np.float32)
    for first in range(0, len(chances), OPENING_CHORDS):
        again = chances[first : first + OPENING_CHORDS]
        by_chord[: len(again)] += again
    words, priors, ends = _every_header(choices)
    scores = _scores(by_chord, words, priors)
    word = int(scores.argmax())
    best = float(scores[word])
    scores[word] = -np.inf
    if not (best > _LEAST_ODDS and best - scores.max() > _LEAST_LEAD):
        return None
    number = bisect(ends, word)
    return *choices[number], word - [0, *ends][number]


def surely_woken(grid: Grid, frames: np.ndarray, wake_up: Section) -> bool:
    """Whether the wake-up is so clear that a header which failed is worth reporting."""
    heard = Chords(grid, frames[:, : QUIET_SYMBOLS + wake_up.symbols], [wake_up])
    chances = np.take_along_axis(against_chance(heard.likelihoods()), wake_up.values.reshape(-1, 1), axis=1)
    return bool(np.maximum(chances, _FADED).sum() > _SURE_WAKE_UP)


def _scores(by_chord: np.ndarray, words: np.ndarray, priors: np.ndarray) -> np.ndarray:
    if not _SCORE_WORDS:
        return priors + by_chord[np.arange(OPENING_CHORDS), words].sum(axis=1)
    scores = np.empty(len(words), np.float32)
    _SCORE_WORDS(by_chord, words, priors, len(words), scores)
    return scores


@lru_cache(maxsize=16)
def _every_header(choices: Choices) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """[header, chord], the logarithm of each one's chance, and where each mode's end."""
    counts = [waveform.max_payload_bytes + 1 for _, waveform in choices]
    words = np.concatenate([header_words(mode)[:count] for (mode, _), count in zip(choices, counts)])
    # A false header that is short holds the channel for less time.
    chances = [1 / (_SHORT_BYTES + np.arange(count)) for count in counts]
    priors = np.log(np.concatenate([each / each.sum() for each in chances]) / len(choices))
    return words, priors.astype(np.float32), list(accumulate(counts))
