"""The modes, their openings, and the chords that stand for a symbol's values."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pynq_modem.waveform import Needs
from pynq_modem.waveform.tools import SYMBOL_VALUES

from .grid import SIZE


@dataclass(frozen=True)
class Alphabet:
    """A value is a chord: `sounding` tones out of `width`."""

    sounding: int
    width: int
    # For the receiver. The share of a tone's energy that it takes from half a spacing to either side, where Doppler
    # spread puts some: first the usual one, and then those that it tries if that fails.
    blurs: tuple[float, ...]
    trust: float  # log-likelihood for each unit of a tone's amplitude over the noise's, with no blur
    caution_db: float = 0.0  # by which those say less than they know

    @cached_property
    def chords(self) -> np.ndarray:
        """[value, tone of the chord]. The most widely spaced are used, since Doppler spread blurs neighbours."""
        every = list(itertools.combinations(range(self.width), self.sounding))
        every.sort(key=lambda chord: sum(1 / (high - low) for low, high in itertools.pairwise(chord)))
        return np.array(sorted(every[:SYMBOL_VALUES]), np.intp)

    @cached_property
    def sounds(self) -> np.ndarray:
        """[tone, value]: 1 where the value's chord has the tone."""
        return np.eye(self.width, dtype=np.float32)[self.chords].sum(axis=1).T.copy()


@dataclass(frozen=True)
class Opening:
    """A sweep, a wake-up and a header. They carry about as much energy in each opening, at its modes' weakest."""

    name: str
    sweep_samples: int
    lanes: int  # tones at once


@dataclass(frozen=True)
class Mode:
    """How a body is sent."""

    name: str
    opening: Opening
    alphabet: Alphabet
    lanes: int  # chords at once, in a full band
    code_percent: int  # the highest rate of its code
    pilot_every: int  # chords
    rms: float  # of its envelope, whose peak is 1
    needs: Needs  # in the default band


ONE_OF_64 = Alphabet(1, 64, (0.6, 0.9, 0.15), 3.1)
TWO_OF_20 = Alphabet(2, 20, (0.5, 0.8, 0.1), 2.7)
TWO_OF_12 = Alphabet(2, 12, (0.35, 0.0, 0.6), 2.2, 2.8)
FOUR_OF_8 = Alphabet(4, 8, (0.0, 0.3), 2.5, 2.8)

SLOW = Opening("slow", 2 * SIZE, 1)
MIDDLE = Opening("middle", SIZE, 3)
FAST = Opening("fast", SIZE // 2, 12)
OPENINGS = (SLOW, MIDDLE, FAST)

MODES = (
    # name, opening, alphabet, lanes, code_percent, pilot_every, rms, needs
    Mode("15", SLOW, ONE_OF_64, 1, 42, 13, 1.0, Needs(7.5, 0.05, 4, 14)),
    Mode("40", MIDDLE, ONE_OF_64, 3, 37, 13, 0.82, Needs(10, 0.05, 4, 14)),
    Mode("100", MIDDLE, ONE_OF_64, 6, 43, 13, 0.82, Needs(10.5, 0.05, 4, 14)),
    Mode("250", FAST, ONE_OF_64, 13, 47, 13, 0.8, Needs(10.5, 0.05, 4, 14)),
    Mode("600", FAST, TWO_OF_20, 32, 42, 16, 0.76, Needs(11.5, 0.04, 4, 6)),
    Mode("1500", FAST, TWO_OF_12, 69, 47, 17, 0.62, Needs(13.2, 0.025, 4, 4)),
    Mode("3500", FAST, FOUR_OF_8, 104, 67, 25, 0.57, Needs(17.5, 0.005, 4, 1.5)),
)
