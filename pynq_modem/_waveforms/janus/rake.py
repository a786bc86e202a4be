"""Soft values for water that makes some tones far weaker than others, and spreads each over several chips.

It learns each tone's level against delay from the known chips, and from the others' energies. Decoding those first
would teach it more, but it would then confirm the decoder's errors.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import fast_size, power

from .chips import BASELINE_CHIPS, TONES, low_tones
from .energies import Bank, Course, floors_by_tone

_REACH_CHIPS = 3
_LAGS = 13  # half a chip apart
_FLAT_TONES = 2  # the width over which the spectrum is averaged
_DEEPEST = 1e-5  # of the greatest power: nothing weaker is raised further
_PASSES = 3
# The chips that are not known count for this many in all. Padding leaves them nearly all 0, which would mislead.
_UNKNOWN_CHIPS = 50
_NOISE_VARIANCE = 0.25  # of a tone's amplitude, where noise alone has a power of 1
_SPREAD = 0.25  # of a tone's amplitude, as a share of its level: fading, and what the other tones leak into it
_SURE = 6.0  # no one chip's log-likelihood ratio is believed beyond this


def raked_soft(bank: Bank, baseband: np.ndarray, course: Course, known: np.ndarray) -> np.ndarray:
    """For the chips that follow the `known` ones. The course begins at the packet's first chip."""
    baseband = _flattened(bank, baseband)
    timing = course[0][0]
    floors = floors_by_tone(bank.all_tones(baseband, bank.starts(timing, np.arange(BASELINE_CHIPS)), timing.closing))
    reach = round(_REACH_CHIPS * bank.chip)
    lags = np.rint(np.linspace(0, 2 * reach, _LAGS)).astype(np.intp)
    energies = np.concatenate([bank.pairs(baseband, timing, chips, reach)[..., lags] for timing, chips in course])
    tones = low_tones(np.arange(len(energies)))[:, None] + (0, 1)
    return _weighed(energies / floors[tones][..., None], tones, known)[len(known) :]


def _flattened(bank: Bank, baseband: np.ndarray) -> np.ndarray:
    """With every tone about as loud, since a chip's filter lets a loud tone leak over a weak one far away."""
    spectrum = fft(baseband, fast_size(baseband.shape[1]))
    bins = round(_FLAT_TONES * bank.comb.spacing_hz / bank.rate_hz * spectrum.shape[1])
    level = ndimage.uniform_filter1d(power(spectrum).sum(axis=0, dtype=float), bins, mode="wrap")
    gains = (level + _DEEPEST * level.max() + 1e-30) ** -0.5
    return ifft(spectrum * gains.astype(np.float32))[:, : baseband.shape[1]]


def _weighed(snr: np.ndarray, tones: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From [chip, value, lag]. Each pass learns the tones from the chips as the last pass judged them."""
    ones = np.full(len(snr), 0.5)
    trust = np.full(len(snr), min(_UNKNOWN_CHIPS / (len(snr) - len(known)), 1.0))
    trust[: len(known)] = 1
    of_tone = (tones.ravel() == np.arange(TONES)[:, None]) * np.repeat(trust, 2)
    for _ in range(_PASSES):
        ones[: len(known)] = known
        mean_when_on = of_tone * np.c_[1 - ones, ones].ravel()
        mean_when_on /= mean_when_on.sum(axis=1, keepdims=True) + 1e-9
        signal = np.maximum(mean_when_on @ snr.reshape(-1, _LAGS) - 1, 1e-3)
        weights = signal**2 / (1 + signal)
        weights /= weights.sum(axis=1, keepdims=True)
        amplitudes = np.sqrt(np.sum(snr * weights[tones], axis=2))
        levels = np.maximum(mean_when_on @ amplitudes.ravel(), 1)[tones]
        evidence = (levels - 1) * (amplitudes - (levels + 1) / 2) / (_NOISE_VARIANCE + (_SPREAD * levels) ** 2)
        soft = np.clip(evidence[:, 1] - evidence[:, 0], -_SURE, _SURE)
        ones = 1 / (1 + np.exp(-soft))
    return soft
