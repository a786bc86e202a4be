"""How many decibels a decoder had to spare, judged by its own soft values.

Soft values grow with the signal, so the margin is how far they could be turned down before they said too little for
the code. Echoes, fading and jamming all show in them. The margin reads low when it is large.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels import Kernel
from .convolutional import ConvolutionalCode
from .symbol_code import SYMBOL_VALUES

_MARGINS_DB = np.array([30, 20, 14, 9, 5, 2, 0, -2, -5, -9, -15], np.float32)
_SCALES = 10 ** (-_MARGINS_DB / 10)
_MOST_BITS = 2048  # that are looked at, which give the margin to 0.1 dB
_SUREST = 60  # a log-likelihood ratio, beyond which float32 would overflow

_SYMBOL_MARGINS_DB = np.array([20, 10, 5, 0, -8], np.float32)
# They go with the amplitude, but below the code's needs much of that is the noise's, which does not fall.
_SYMBOL_SCALES = [10 ** (gain_db / 20) for gain_db in (-20, -10, -5, 0, 5)]
_MOST_SYMBOLS = 128
_SYMBOL_CODE_GAP = 0.08  # of a symbol's bits, by which the code falls short of capacity

_CONFUSIONS = Kernel("margin.c", "confusions")
_ENTROPY = Kernel("symbol_code.c", "entropy")


def bit_margin_db(soft: np.ndarray, needed_db: float) -> float:
    """For a word's log-likelihood ratios, if its code reads half of its words at an Es/N0 of `needed_db`."""
    snrs_db = 10 * np.log10(1e-9 - np.log(_confusions(soft.ravel()[:: soft.size // _MOST_BITS | 1])))
    return float(np.interp(needed_db, snrs_db, _MARGINS_DB))


def convolutional_margin_db(code: ConvolutionalCode, soft: np.ndarray) -> float:
    """For the log-likelihood ratios that `code.decode` is given. A longer word has more places to go wrong."""
    outputs = len(code.polynomials)
    ebn0 = (1 + math.log(len(soft) / outputs)) * 1.35 / code.constraint
    return bit_margin_db(soft, 10 * math.log10(ebn0 / outputs))


def symbol_margin_db(soft: np.ndarray, rate: float) -> float:
    """For the log-likelihoods [symbol, value] of a SymbolCode of this rate."""
    some = np.ascontiguousarray(soft[:: len(soft) // _MOST_SYMBOLS + 1])
    informations = [1 - _entropy(some, scale) / len(some) / math.log(SYMBOL_VALUES) for scale in _SYMBOL_SCALES]
    return float(np.interp(rate + _SYMBOL_CODE_GAP, informations, _SYMBOL_MARGINS_DB))


def _confusions(soft: np.ndarray) -> np.ndarray:
    """The Bhattacharyya parameter at each of the scales. In steady noise it is exp(-Es/N0)."""
    if _CONFUSIONS:
        confusions = np.empty(len(_SCALES))
        _CONFUSIONS(soft, len(soft), _SCALES, len(_SCALES), _SUREST, confusions)
        return confusions
    return np.mean(1 / np.cosh(np.fmin(np.outer(_SCALES, abs(soft)), _SUREST) / 2), axis=1, dtype=float)


def _entropy(soft: np.ndarray, scale: float) -> float:
    """Of all the symbols together, in nats."""
    if _ENTROPY:
        return _ENTROPY(soft, soft.size // SYMBOL_VALUES, scale, _SUREST)
    relative = np.fmax((soft - soft.max(axis=1, keepdims=True)) * scale, -_SUREST)
    chances = np.exp(relative)
    totals = chances.sum(axis=1)
    return float(np.sum(np.log(totals) - (chances * relative).sum(axis=1) / totals))
