"""The preamble of Ji, Chen and Zhang, and the cheap search for it on baseband at two samples a symbol.

The search is the paper's delayed autocorrelation, taken over the whole preamble and not one word. A repeated
word still repeats after any echoes and at any speed, so this needs no bank of filters.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from .._kernels import Kernel
from .pulses import matched, root_raised_cosine
from .sums import dots, energies, periodogram, unit_gains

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
_THRESHOLD = 0.15  # the share that repeats: 0.5 at an Es/N0 of 0 dB, and about 0.06 at random in noise
_ODD_LAGS = (10, 22)  # a tone repeats at these too, and the preamble does not
_LAGS = np.array([0, 2 * SHORT, 2 * LONG, *_ODD_LAGS], np.int32)
_RINGING = 1e-6  # of the greatest energy: the filters ring on into exact silence
_PULSE = root_raised_cosine(np.arange(-8, 9) / 2, ROLLOFF).astype(np.float32)  # only to keep out noise, so cut short
_REPEATS = Kernel("preamble.c", "repeats")

_TONE_BANDS, _TONE_BINS = 64, 4096
# Echoes and repeated words put lines all over a packet's own spectrum. A tone is a line that stands this far above the
# upper quartile of the bands' tallest lines. Around it, bins this far above their band's median are notched.
_TONE_TIMES_LINES = 12
_TONE_TIMES_MEDIAN = 20


def without_tones(baseband: np.ndarray) -> np.ndarray:
    """Steady tones notched out. If there are none, it is the same array. What was blanked stays exactly 0."""
    from scipy import ndimage  # slow to import, and a sender does not need it

    some, count = baseband, baseband.shape[1]
    if count > 3 * _TONE_BINS:  # a tone worth notching lasts long enough to show in one of two pieces
        some = np.concatenate(
            [baseband[:, at - _TONE_BINS // 2 :][:, :_TONE_BINS] for at in (count // 4, 3 * count // 4)], 1
        )
    gains = unit_gains(baseband)
    power = np.array([periodogram(row, gain, _TONE_BINS) for row, (gain,) in zip(some, gains.tolist())])
    if not _jammed(power).any():
        return baseband
    spectrum = fft.fft(baseband * gains, _TONE_BANDS * fft.next_fast_len(-(-baseband.shape[1] // _TONE_BANDS)))
    power = spectrum.real**2 + spectrum.imag**2
    bands = power.reshape(len(baseband), _TONE_BANDS, -1)
    medians = np.sort(bands[:, :, ::8])[:, :, bands.shape[2] // 16]
    jammed, usual = (ndimage.maximum_filter1d(each, 3, mode="wrap")[:, :, None] for each in (_jammed(power), medians))
    spectrum[(jammed & (bands > _TONE_TIMES_MEDIAN * usual)).reshape(spectrum.shape)] = 0
    return fft.ifft(spectrum, overwrite_x=True)[:, : baseband.shape[1]] * ((baseband != 0) / gains)


def _jammed(power: np.ndarray) -> np.ndarray:
    """[channel, band]: whether it holds a tone."""
    tallest = power.reshape(len(power), _TONE_BANDS, -1).max(axis=2)
    return tallest > _TONE_TIMES_LINES * np.sort(tallest)[:, [3 * _TONE_BANDS // 4]]


def find_preambles(baseband: np.ndarray) -> list[int]:
    """The samples at which a preamble's first symbol seems to lie."""
    from scipy import ndimage  # slow to import, and a sender does not need it

    baseband, span = without_tones(baseband), _HALF // _CELL
    cells = np.array([repeats(row, gain) for row, gain in zip(baseband, unit_gains(baseband))])
    totals = np.zeros((*cells.shape[:2], cells.shape[2] + 1), complex)
    np.cumsum(cells, axis=2, out=totals[:, :, 1:])
    starts = max(cells.shape[2] - span + 1, 0)
    energy = totals[:, 0, span:].real - totals[:, 0, :starts].real
    scale = 1 / (energy + _RINGING * energy.max(axis=1, keepdims=True, initial=0) + 1e-20)

    def likeness(row: int) -> np.ndarray:
        """How much of the half preamble from each start repeats at one of _LAGS; last, for all channels together."""
        lag = int(_LAGS[row])
        sums = totals[:, row, (_HALF - lag) // _CELL :][:, :starts] - totals[:, row, :starts]
        real, imag = sums.real * scale, sums.imag * scale
        if len(real) > 1:
            real, imag = (np.r_[part, part.mean(axis=0, keepdims=True)] for part in (real, imag))
        return np.sqrt(real * real + imag * imag) * (_HALF / (_HALF - lag))

    score = np.minimum(likeness(1)[:, :-span], likeness(2)[:, span:])
    if score.max(initial=0) <= _THRESHOLD:
        return []
    score = (score - np.minimum(likeness(3), likeness(4))[:, :-span]).max(axis=0)
    best = ndimage.maximum_filter1d(score, 4 * span + 1)
    return (np.flatnonzero((score == best) & (score > _THRESHOLD)) * _CELL).tolist()


def preamble_offset(baseband: np.ndarray, start: int) -> float:
    """The carrier's offset in cycles a symbol: from the short words without ambiguity, then finer from all."""
    heard = matched(baseband, start + np.arange(2 * len(PREAMBLE)), 2, ROLLOFF)
    heard *= unit_gains(heard)
    heard *= (energies(heard, heard.shape[1]) + 1e-20) ** -0.5
    short, long = np.split(heard, 2, axis=1)

    def turn(words: np.ndarray, lag: int) -> complex:
        return complex(np.vdot(words[:, : -2 * lag], words[:, 2 * lag :]))

    rough = np.angle(turn(short, SHORT)) / SHORT
    rest = np.angle((turn(short, LONG) + turn(long, LONG)) * np.exp(-1j * rough * LONG)) / LONG
    return float(rough + rest) / (2 * np.pi)


def repeats(samples: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """[lag, cell]: after the pulse's filter, each cell of samples against those one of _LAGS later."""
    taps, cells = _PULSE * gain, len(samples) // _CELL
    if _REPEATS:
        out = np.empty((len(_LAGS), cells), np.complex64)
        _REPEATS(samples, len(samples), taps, len(taps), _LAGS, len(_LAGS), out)
        return out
    filtered = np.convolve(np.pad(samples, (0, _LAGS.max())), taps)[len(taps) // 2 :]
    return np.array([dots(filtered[lag:][: cells * _CELL], filtered[: cells * _CELL], _CELL) for lag in _LAGS])
