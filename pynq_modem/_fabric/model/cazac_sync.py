"""The wake-up for coherent packets: the specification that overlay/rtl/cazac_sync.sv matches bit for bit.

It is the synchroniser of Ji, Chen and Zhang, run on half-symbols because the symbol clock's phase is not known.

It differs from theirs in two more ways: it has a band-pass matched filter from 1 Msps, and it adds the four peaks of
the long words where they count them. Software then times the packet again, because 64 signs cannot pick out one path
among hundreds. The end of a tone in the band can cause a false detection, which software drops.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem._dsp.preamble import LONG, LONG_REPEATS, PREAMBLE, ROLLOFF, SHORT, cazac
from pynq_modem._dsp.pulses import HALF_SPAN, root_raised_cosine
from pynq_modem._kernels import Kernel

_MATCHED_FILTER = Kernel("synchronisers.c", "matched_filter")
_OVER_HALF = Kernel("synchronisers.c", "over_half")

DECIMATION = 10  # samples to a half-symbol
TAP_SHIFT = 13
LAG = 2 * SHORT
HOLD = 2 * 50  # half-symbols for which the autocorrelation must stay over a half
SEARCH = 2 * 448  # half-symbols after that, in which the long words must end
PIPELINE = 2  # half-symbols from the filter's input to the decision

_k = np.arange(127)
_pulse = root_raised_cosine((_k - 63) / (2 * DECIMATION), ROLLOFF) * np.kaiser(127, 3)
# The matched filter, moved up to the carrier. Keeping each tenth output is then the mix-down. It leaves a quarter
# turn a half-symbol, which drops out of the autocorrelation and is the alternating sign in WORD.
_band = 2000 * _pulse / _pulse.max() * np.exp(2j * np.pi * _k / 8)  # no input can overflow 18 bits
TAPS = np.diff(np.round(np.cumsum(_band - _band.mean())), prepend=0)  # they add up to 0: an offset would be a tone
WORD = np.round(7 * cazac(LONG)[::-1] * (-1) ** np.arange(LONG))  # newest first

_FILTER = np.c_[TAPS.real, TAPS.imag][::-1] / 2**TAP_SHIFT
_KERNEL_TAPS = np.pad(_FILTER.T * 2**TAP_SHIFT, ((0, 0), (0, 1))).astype(np.int16, order="C")
_SPARE_SAMPLE = np.zeros(1, np.int16)  # for the kernel's last tap, which is zero
_COMB = 2 * LONG * LONG_REPEATS
_KEPT = _COMB + SEARCH + PIPELINE
_START_TO_LAST_OUTPUT = (HALF_SPAN + len(PREAMBLE) - 1) * 2 * DECIMATION + len(TAPS) // 2


@dataclass(frozen=True)
class Wake:
    """A preamble was heard. Samples count from reset."""

    sample: int  # the one that raised the wake-up
    start_sample: int  # the packet's first, along the strongest path
    strength: int  # of the four long words together: about 700 in noise or a tank, and 2,200 or more for one clean path


class CazacSync:
    """Finds preambles in a 1 Msps stream, whatever the sizes of its blocks. A new one is one just reset.

    Every value is a whole number under 2**53, so floating point holds it exactly.
    """

    def __init__(self) -> None:
        self._samples = np.zeros(len(TAPS) - DECIMATION, np.int16)
        self._baseband = np.zeros(_KEPT, complex)
        self._count = 0  # half-symbols so far
        self._run = 0
        self._last_held: int | None = None

    def run(self, adc: np.ndarray) -> list[Wake]:
        """Take the next int16 samples and return the wake-ups that they raise."""
        fresh = self._filter(adc)
        if not len(fresh):
            return []
        baseband = np.concatenate([self._baseband, fresh])
        # Element i of `baseband` is half-symbol `origin + i`.
        origin, decided = self._count - _KEPT, self._count - PIPELINE
        over = _over_half(baseband[_KEPT - PIPELINE - 2 * LAG + 1 : -PIPELINE])
        wakes = []
        for last_held in self._searches_ended(over, decided):
            first = last_held + 1 - origin
            strengths = _comb(baseband[first - _COMB + 2 : first + SEARCH])
            peak = last_held + 1 + int(strengths.argmax())
            start = _newest_sample(peak) - _START_TO_LAST_OUTPUT
            wakes.append(Wake(_newest_sample(last_held + SEARCH + PIPELINE), start, int(strengths.max())))
        self._baseband, self._count = baseband[-_KEPT:], self._count + len(fresh)
        return wakes

    def _filter(self, adc: np.ndarray) -> np.ndarray:
        samples = np.concatenate([self._samples, np.asarray(adc, np.int16), _SPARE_SAMPLE])
        count = (len(self._samples) + len(adc) - len(TAPS)) // DECIMATION + 1
        self._samples = samples[count * DECIMATION : -1]
        parts = np.empty((count, 2))
        if _MATCHED_FILTER:
            _MATCHED_FILTER(samples, count, _KERNEL_TAPS, parts)
        elif count:
            windows = sliding_window_view(samples[:-1], len(TAPS))[::DECIMATION].astype(float, order="C")
            np.floor(windows @ _FILTER + 0.5, out=parts)
        return parts.view(complex)[:, 0]

    def _searches_ended(self, over: np.ndarray, first: int) -> list[int]:
        """The half-symbols at which coarse timing last held, for each search that ran to its end in this block."""
        if self._last_held is None and self._run + np.count_nonzero(over) < HOLD and not over[-1]:
            self._run = 0
            return []
        index = np.arange(len(over))
        run = index - np.maximum.accumulate(np.where(over, -1 - self._run, index))
        self._run = min(int(run[-1]), HOLD)
        held = np.flatnonzero(run >= HOLD).astype(np.int64) + first
        if self._last_held is not None:
            held = np.r_[self._last_held, held]
        if not len(held):
            return []
        ended = np.diff(held, append=first + len(over)) > SEARCH
        self._last_held = None if ended[-1] else int(held[-1])
        return held[ended].tolist()


def _over_half(baseband: np.ndarray) -> np.ndarray:
    """Coarse timing: is the correlation with one short word ago over half the energy?"""
    if _OVER_HALF:
        over = np.empty(len(baseband) - 2 * LAG + 1, np.uint8)
        _OVER_HALF(baseband.view(float), len(over), LAG, over)
        return over.view(bool)
    window = np.ones(LAG)
    product, delayed = baseband[LAG:] * baseband[:-LAG].conj(), baseband[:-LAG]
    real, imaginary, energy = (
        np.correlate(part, window) for part in (product.real, product.imag, delayed.real**2 + delayed.imag**2)
    )
    return abs(real) + abs(imaginary) > energy // 2


def _comb(baseband: np.ndarray) -> np.ndarray:
    """Fine timing: the signs' correlation with the long word, added over the four places where it should peak."""
    signs = np.where(baseband.real < 0, -1, 1) + 1j * np.where(baseband.imag < 0, -1, 1)
    correlation = (sliding_window_view(signs, 2 * LONG - 1)[:, ::-2] * WORD.conj()).sum(axis=1)
    size = abs(correlation.real) + abs(correlation.imag)
    return sliding_window_view(size, _COMB - 2 * LONG + 1)[:, :: 2 * LONG].sum(axis=1)


def _newest_sample(half_symbol: int) -> int:
    return (half_symbol + 1) * DECIMATION - 1
