"""The cheap search for preambles, on baseband at two samples a symbol.

It is the paper's delayed autocorrelation, taken over the whole preamble and not one word. A repeated word still
repeats after any echoes and at any speed, so this needs no bank of filters.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from .preamble import LONG, PREAMBLE, ROLLOFF, SHORT

_HALF = len(PREAMBLE)  # samples in the short words, and in the long ones
_CELL = 16  # samples between the starts that are tried
_THRESHOLD = 0.15
_ODD_LAGS = (10, 22)  # a tone repeats at these too, and the preamble does not
_TONE_BANDS = 64
_TONE_TIMES_LINES = 12
_TONE_TIMES_MEDIAN = 20


def without_tones(baseband: np.ndarray, matched: bool = False) -> np.ndarray:
    """Steady tones notched out, and on request the pulse's matched filter applied."""
    size = _TONE_BANDS * fft.next_fast_len(-(-baseband.shape[1] // _TONE_BANDS))
    spectrum = fft.fft(baseband, size)
    bands = abs(spectrum).reshape(len(baseband), _TONE_BANDS, -1) ** 2
    # Echoes and repeated words put lines all over the packet's own spectrum. A tone stands above those too.
    tallest = bands.max(axis=2)
    jammed = tallest > _TONE_TIMES_LINES * np.sort(tallest)[:, [3 * _TONE_BANDS // 4]]
    if jammed.any():
        medians = np.sort(bands[:, :, ::2])[:, :, bands.shape[2] // 4]
        jammed, usual = (ndimage.maximum_filter1d(each, 3, mode="wrap")[:, :, None] for each in (jammed, medians))
        spectrum[(jammed & (bands > _TONE_TIMES_MEDIAN * usual)).reshape(spectrum.shape)] = 0
    if matched:
        slope = (abs(fft.fftfreq(size, 0.5).astype(np.float32)) - (1 - ROLLOFF) / 2) / ROLLOFF
        spectrum *= np.cos(np.pi / 2 * np.clip(slope, 0, 1))
    return fft.ifft(spectrum, overwrite_x=True)[:, : baseband.shape[1]]


def find_preambles(baseband: np.ndarray) -> list[int]:
    """The samples at which a preamble's first symbol seems to lie."""
    peaks = abs(baseband).max(axis=1, keepdims=True)
    samples = without_tones(baseband / np.maximum(peaks, np.finfo(np.float32).tiny), matched=True)
    energy = _correlation(samples, 0, _HALF).real
    energy += 1e-6 * energy.max(axis=1, keepdims=True) + 1e-20  # the filters ring on into exact silence

    def likeness(lag: int, long_words: bool = False) -> np.ndarray:
        shares = _correlation(samples, lag, _HALF) / energy * (_HALF / (_HALF - lag))
        shares = shares[:, _HALF // _CELL :] if long_words else shares[:, : -_HALF // _CELL]
        return abs(shares if len(shares) == 1 else np.r_[shares, shares.mean(axis=0, keepdims=True)])

    score = np.minimum(likeness(2 * SHORT), likeness(2 * LONG, long_words=True))
    score = (score - np.minimum(*map(likeness, _ODD_LAGS))).max(axis=0)
    best = ndimage.maximum_filter1d(score, 4 * _HALF // _CELL + 1)
    return (np.flatnonzero((score == best) & (score > _THRESHOLD)) * _CELL).tolist()


def _correlation(samples: np.ndarray, lag: int, span: int) -> np.ndarray:
    """Of each `span` samples with themselves `lag` later, for a span starting at every cell."""
    cells = samples.shape[1] // _CELL
    product = np.zeros((len(samples), cells * _CELL), np.complex64)
    product[:, : cells * _CELL - lag] = samples[:, lag : cells * _CELL] * samples[:, : cells * _CELL - lag].conj()
    sums = product.reshape(len(samples), cells, _CELL) @ np.ones(_CELL, np.complex64)
    totals = np.pad(np.cumsum(sums, axis=1, dtype=complex), ((0, 0), (1, 0)))
    starts, length = cells - span // _CELL + 1, (span - lag) // _CELL
    return totals[:, length : length + starts] - totals[:, :starts]
