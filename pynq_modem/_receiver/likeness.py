"""Whether soft values are those of the same code word. Odds are natural logarithms, against an unrelated word."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..waveform import Code

_CRC_BITS = 32
_MOST_BITS = 512  # that are compared, which bounds the work
_MOST_SYMBOLS = 96
_TRUST = np.float32(0.8)  # soft values may be too sure, so no one place may rule a word out
_LEAST_ODDS = -2.0  # at the places of the CRC, which are so few that a true repeat can fall below 0


def crc_places(code: Code, bit_count: int) -> np.ndarray:
    """Where a word depends on its CRC. Packets that are otherwise almost the same still differ at half of these."""
    bits = np.zeros(bit_count, np.uint8)
    before = code.encode(bits)
    bits[-_CRC_BITS:] = 1
    return np.flatnonzero(code.encode(bits) != before)


def copies_of(word: np.ndarray, others: Sequence[np.ndarray], telling: np.ndarray, most: int) -> list[int]:
    """Which of `others` seem to be the same word, surest first. `telling` are the `crc_places`."""
    anywhere = _some(np.arange(len(word)), word)
    chances = _chances(word[anywhere])
    telling = _some(telling, word)
    alike = {
        number: _chances(other[telling])
        for number, other in enumerate(others)
        if _odds(chances, _chances(other[anywhere])) > 0
    }
    found: list[int] = []
    total = word[telling]
    while alike and len(found) < most:
        chances = _chances(total)
        odds, best = max((_odds(chances, other), number) for number, other in alike.items())
        if odds < _LEAST_ODDS:
            break
        found.append(best)
        del alike[best]
        total = total + others[best][telling]  # each copy makes it easier to tell the next
    return found


def bears_out(word: np.ndarray, sent: np.ndarray, telling: np.ndarray) -> bool:
    """Whether these soft values alone show the CRC of the word `sent`, and so are not of one that is merely like it."""
    telling = _some(telling, word)
    chances = _chances(word[telling])
    return _odds(chances, np.eye(chances.shape[1], dtype=np.float32)[sent[telling].astype(np.intp)]) > 0


def _some(places: np.ndarray, word: np.ndarray) -> np.ndarray:
    return places[:: len(places) // (_MOST_BITS if word.ndim == 1 else _MOST_SYMBOLS) + 1]


def _chances(soft: np.ndarray) -> np.ndarray:
    """[place, value]."""
    if soft.ndim == 1:
        ones = (1 + np.tanh(soft / 2)) / 2
        return np.column_stack([1 - ones, ones])
    chances = np.exp(soft - soft.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)


def _odds(first: np.ndarray, second: np.ndarray) -> float:
    over_chance = first.shape[1] * np.einsum("pv,pv->p", first, second)
    return float(np.log1p(_TRUST * (over_chance - 1)).sum())
