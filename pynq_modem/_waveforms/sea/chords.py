"""How likely each value of each chord is, from the energies of its tones alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pynq_modem.waveform.tools import SYMBOL_BITS, SYMBOL_VALUES, Kernel, relative_chances

from .frame import UNKNOWN, Section, bits_of
from .grid import Grid
from .motion import QUIET_SYMBOLS, duty
from .spectra import Axis, whitened

_FINENESS = 2
_TRUST_PER_BLUR = 0.7  # blurring averages the noise, and so earns more trust
_LEAKAGE = np.float32(0.03)  # of a lane's loudest tone, which its other places get as noise
_ONES = bits_of(np.arange(SYMBOL_VALUES)).reshape(-1, SYMBOL_BITS).astype(np.float32)

_WEIGH_CHORDS = Kernel("sea_chords.c", "weigh_chords")
_SOFT_BITS = Kernel("sea_chords.c", "soft_bits")


class Chords:
    """The energies of a packet's symbols, once its motion is undone."""

    def __init__(self, grid: Grid, frames: np.ndarray, sections: Sequence[Section]) -> None:
        """`frames` is what `Track.frames` gives for these sections, of which the last is the one to be read."""
        self._axis = Axis(grid, _FINENESS)
        self._section = sections[-1]
        self._energies = whitened(frames, self._axis, duty(grid, sections))
        self._weights = self._hydrophone_weights(self._energies[:, QUIET_SYMBOLS:], sections)

    def likelihoods(self, attempt: int = 0) -> np.ndarray:
        """[symbol and lane, value]: natural logarithms, which add up over hydrophones and over repeats of a packet.

        Energy would be exact in Gaussian noise. Amplitude is as good there, and better among echoes.
        """
        alphabet = self._section.alphabet
        blur = alphabet.blurs[attempt]
        weights = np.float32(alphabet.trust * (1 + _TRUST_PER_BLUR * blur)) * self._weights
        places = self._section.places
        if _WEIGH_CHORDS:
            out = np.empty((self._section.values.size, SYMBOL_VALUES), np.float32)
            heard = self._energies, *self._energies.shape
            _WEIGH_CHORDS(*heard, places, *places.shape, blur, weights, alphabet.sounds, out)
            return out
        symbols = np.arange(-len(places), 0)[:, None, None]
        below, on, above = (self._energies[:, symbols, self._axis.column(places) + side] for side in (-1, 0, 1))
        energies = np.float32(1 - blur) * on + np.float32(blur / 2) * (below + above)
        energies *= 1 / (1 + _LEAKAGE * energies.max(axis=3, keepdims=True))
        scores = (weights @ np.sqrt(energies).reshape(len(weights), -1)).reshape(-1, energies.shape[3])
        return scores if alphabet.sounding == 1 else scores @ alphabet.sounds

    def _hydrophone_weights(self, energies: np.ndarray, sections: Sequence[Section]) -> np.ndarray:
        """By how far the known tones stand out on each. One that hears nothing adds nothing."""
        if len(energies) == 1:
            return np.ones(1, np.float32)
        heard = []
        first = 0
        for section in sections:
            known = section.values != UNKNOWN
            symbols = first + np.nonzero(known)[0]
            heard.append(energies[:, symbols, self._axis.column(section.tones()[known][:, 0])])
            first += section.symbols
        snr = np.maximum(np.hstack(heard).mean(axis=1) - 1, 0)
        shares = snr / (snr + 3)
        return shares / (shares.max() + np.float32(1e-9))


def clarity(likelihoods: np.ndarray) -> float:
    """How sharply the chords point to one value each, in nats. It needs no knowledge of the right ones."""
    return float(np.mean(likelihoods.max(axis=1) - likelihoods.mean(axis=1)))


def against_chance(likelihoods: np.ndarray) -> np.ndarray:
    """The logarithm of each value's chance over 1 in 64."""
    relative = likelihoods - likelihoods.max(axis=1, keepdims=True)
    return relative - np.log(np.exp(relative).mean(axis=1, keepdims=True))


def soft_bits(likelihoods: np.ndarray) -> np.ndarray:
    """The log-likelihood ratio of each value's bits, positive for 1."""
    chances = relative_chances(likelihoods, 0)
    if _SOFT_BITS:
        out = np.empty(len(chances) * SYMBOL_BITS, np.float32)
        _SOFT_BITS(chances, len(chances), out)
        return out
    chances += np.float32(1e-12)
    return np.log((chances @ _ONES) / (chances @ (1 - _ONES))).ravel()
