"""The preamble of Ji, Chen and Zhang, and the cheap search for it on baseband at two samples a symbol.

The search is the paper's delayed autocorrelation, taken over the whole preamble and not one word. A repeated
word still repeats after any echoes and at any speed, so this needs no bank of filters.
"""

from __future__ import annotations

import cmath

import numpy as np
from scipy import fft

from .._kernels import Kernel
from .pulses import matching_bank, root_raised_cosine
from .resample import read_along
from .spectra import power
from .sums import dots, energies, unit_gains

CARRIER_HZ = 125_000.0  # an eighth of the fabric's sample rate
SYMBOL_RATE_HZ = 50_000.0
ROLLOFF = 0.2
SHORT = 32
SHORT_REPEATS = 8
LONG = 64
LONG_REPEATS = 4


def cazac(length: int) -> np.ndarray:
    """A chirp of constant amplitude whose cyclic autocorrelation is zero at every shift. `length` is even."""
    return np.exp(1j * np.pi * np.arange(length) ** 2 / length)


PREAMBLE = np.r_[np.tile(cazac(SHORT), SHORT_REPEATS), np.tile(cazac(LONG), LONG_REPEATS)]
_HALF = len(PREAMBLE)  # samples in the short words, and in the long ones
_CELL = 16  # samples between the starts that are tried; preamble.c has the same
_SPAN = _HALF // _CELL
_THRESHOLD = 0.15  # the share that repeats: 0.5 at an Es/N0 of 0 dB, and about 0.06 at random in noise
_ODD_LAGS = (10, 22)  # a tone repeats at these too, and the preamble does not
_LAGS = np.array([0, 2 * SHORT, 2 * LONG, *_ODD_LAGS], np.int32)
_RINGING = 1e-6  # of the greatest energy: the filters ring on into exact silence
_PULSE = root_raised_cosine(np.arange(-8, 9) / 2, ROLLOFF).astype(np.float32)  # only to keep out noise, so cut short
_REPEATS = Kernel("preamble.c", "repeats")
_LIKENESSES = Kernel("preamble.c", "likenesses")
_RAISE_SCORES = Kernel("preamble.c", "raise_scores")
_TONE_PROMINENCE = Kernel("noise.c", "tone_prominence")

_TONE_BANDS, _TONE_BINS = 64, 4096
# Echoes and repeated words put lines all over a packet's own spectrum. A tone is a line that stands this far above the
# upper quartile of the bands' tallest lines. Around it, bins this far above their band's median are notched.
_TONE_TIMES_LINES = 12
_TONE_TIMES_MEDIAN = 20


def without_tones(baseband: np.ndarray) -> np.ndarray:
    """Steady tones notched out. If there are none, it is the same array. What was blanked stays exactly 0."""
    if not any(tone_prominence(row) > _TONE_TIMES_LINES for row in baseband):
        return baseband
    from scipy import ndimage  # slow to import, and a sender does not need it

    gains = unit_gains(baseband)
    spectrum = fft.fft(baseband * gains, _TONE_BANDS * fft.next_fast_len(-(-baseband.shape[1] // _TONE_BANDS)))
    lines = power(spectrum)
    bands = lines.reshape(len(baseband), _TONE_BANDS, -1)
    medians = np.sort(bands[:, :, ::8])[:, :, bands.shape[2] // 16]
    tones = _prominences(lines) > _TONE_TIMES_LINES
    jammed, usual = (ndimage.maximum_filter1d(each, 3, mode="wrap")[:, :, None] for each in (tones, medians))
    spectrum[(jammed & (bands > _TONE_TIMES_MEDIAN * usual)).reshape(spectrum.shape)] = 0
    return fft.ifft(spectrum, overwrite_x=True)[:, : baseband.shape[1]] * ((baseband != 0) / gains)


def tone_prominence(samples: np.ndarray) -> float:
    """The greatest of `_prominences`, from a quick look."""
    count = len(samples)
    firsts = list(range(0, count, _TONE_BINS))
    if len(firsts) > 3:  # a tone worth notching lasts long enough to show in one of two pieces
        firsts = [at - _TONE_BINS // 2 for at in (count // 4, 3 * count // 4)]
    if _TONE_PROMINENCE:
        return _TONE_PROMINENCE(samples, count, firsts, len(firsts))
    pieces = np.pad(samples, (0, _TONE_BINS))[np.array(firsts, int)[:, None] + np.arange(_TONE_BINS)]
    lines = power(fft.fft(pieces * unit_gains(pieces.reshape(1, -1))))
    return float(_prominences(lines.sum(axis=0, keepdims=True)).max())


def _prominences(lines: np.ndarray) -> np.ndarray:
    """[channel, band]: its tallest line, over the upper quartile of all bands' tallest."""
    tallest = lines.reshape(len(lines), _TONE_BANDS, -1).max(axis=2)
    return tallest / (np.sort(tallest)[:, 3 * _TONE_BANDS // 4, None] + 1e-20)


def find_preambles(baseband: np.ndarray) -> list[int]:
    """The samples at which a preamble's first symbol seems to lie."""
    baseband = without_tones(baseband)
    if baseband.shape[1] < 2 * _HALF:
        return []
    alike = [likenesses(repeats(row, gain)) for row, gain in zip(baseband, unit_gains(baseband))]
    if len(alike) > 1:
        alike.append(sum(alike[1:], alike[0]) / np.float32(len(alike)))
    return [cell * _CELL for cell in _peaks(scores(alike))]


def scores(alike: list[np.ndarray]) -> np.ndarray:
    """For each start, the share that repeats as only a preamble does: the greatest from several `likenesses`."""
    starts = alike[0].shape[1]
    best = np.zeros(starts, np.float32)
    for each in alike:
        if _RAISE_SCORES:
            _RAISE_SCORES(each, starts, best)
        else:
            short, long, *odd = abs(each)
            score = np.minimum(short[:-_SPAN], long[_SPAN:]) - np.minimum(*odd)[:-_SPAN]
            np.maximum(best[:-_SPAN], score, out=best[:-_SPAN])
    return best[:-_SPAN]


def _peaks(score: np.ndarray) -> list[int]:
    """The cells that pass the threshold, and have no better one within a preamble's length."""
    found = []
    left = score.copy()
    while left[cell := int(left.argmax())] > _THRESHOLD:
        near = slice(max(cell - 2 * _SPAN, 0), cell + 2 * _SPAN + 1)
        if score[cell] == score[near].max():
            found.append(cell)
        left[near] = 0
    return sorted(found)


def likenesses(cells: np.ndarray) -> np.ndarray:
    """[lag after the first, start]: the share of the half preamble from each start that repeats, from `repeats`."""
    starts = cells.shape[1] - _SPAN + 1
    if _LIKENESSES:
        out = np.empty((len(_LAGS), starts), np.complex64)
        _LIKENESSES(cells, cells.shape[1], _LAGS, _RINGING, np.empty(starts, np.float32), out)
        return out[1:]
    totals = np.pad(cells.cumsum(axis=1, dtype=complex), ((0, 0), (1, 0)))
    lengths = _HALF - _LAGS
    energy, *sums = (row[length // _CELL :][:starts] - row[:starts] for row, length in zip(totals, lengths))
    scale = 1 / (energy.real + _RINGING * energy.real.max() + 1e-20)
    return (np.array(sums) * scale * _HALF / lengths[1:, None]).astype(np.complex64)


def preamble_offset(baseband: np.ndarray, start: int) -> float:
    """The carrier's offset in cycles a symbol: from the short words without ambiguity, then finer from all."""
    count = 2 * len(PREAMBLE)
    course = np.array([[0, count], [start, start + count], [0, 0]], float)
    gains = unit_gains(baseband[:, max(start, 0) : start + count])
    heard = read_along(baseband, course, count, gains, matching_bank(ROLLOFF))
    if len(heard) > 1:
        heard *= (energies(heard, count) + 1e-20) ** -0.5
    short = heard[:, :_HALF]
    long = heard[:, _HALF:]

    def turn(words: np.ndarray, lag: int) -> complex:
        return complex(np.vdot(words[:, : -2 * lag], words[:, 2 * lag :]))

    rough = cmath.phase(turn(short, SHORT)) / SHORT
    rest = cmath.phase((turn(short, LONG) + turn(long, LONG)) * cmath.exp(-1j * rough * LONG)) / LONG
    return (rough + rest) / (2 * np.pi)


def repeats(samples: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """[lag, cell]: after the pulse's filter, each cell of samples against those one of _LAGS later."""
    taps, cells = _PULSE * gain, len(samples) // _CELL
    if _REPEATS:
        out = np.empty((len(_LAGS), cells), np.complex64)
        _REPEATS(samples, len(samples), taps, _LAGS, out)
        return out
    filtered = np.convolve(np.pad(samples, (0, _LAGS.max())), taps)[len(taps) // 2 :]
    return np.array([dots(filtered[lag:][: cells * _CELL], filtered[: cells * _CELL], _CELL) for lag in _LAGS])
