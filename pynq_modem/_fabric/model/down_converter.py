"""Mixes both inputs down from a centre frequency, and filters and resamples them to a band's rate.

Time is exact. Band sample m lies m / rate seconds after the sample at which the band was tuned, and the mixer's phase
is zero at that sample. The filter delays only the delivery, by 16 band samples. Its response is flat up to 0.45 of the
rate from the centre, and stops from 0.55.
"""

from __future__ import annotations

import numpy as np

from pynq_modem._fabric.model.resampler_taps import SPAN, TAP_BITS, period, tap_rows
from pynq_modem._fabric.model.sine_rom import MIXER_WORDS, mixer_waves
from pynq_modem._fabric.registers import INPUT_COUNT, RATE_HZ
from pynq_modem._kernels import Kernel
from pynq_modem._kernels.blas import one_blas_thread

_DOWN_CONVERT = Kernel("converters.c", "down_convert")
_LEAST_KERNEL_RATE_HZ = 1000  # a slower band's filter is too long for sums of 32 bits
_MIXER_SHIFT, _OUTPUT_SHIFT = 9, 12
# A cosine of one count comes out with this magnitude, times the 1 Msps samples in one of the band's.
GAIN = 2047 / 2 * 2.0 ** (TAP_BITS - _MIXER_SHIFT - _OUTPUT_SHIFT)


class DownConverter:
    """Each input sample adds to the 32 band samples around it. The first output lies BEFORE band samples early."""

    def __init__(self, step: int, rate_hz: int) -> None:
        self._step = step
        self._rate_hz = rate_hz
        self._taken = 0
        self._unfinished = np.zeros((SPAN, INPUT_COUNT, 2), np.int64)

    def outputs_after(self, samples: int) -> int:
        """How many outputs so many further samples finish."""
        return ((self._taken * self._rate_hz) % RATE_HZ + samples * self._rate_hz) // RATE_HZ

    def run(self, adc: np.ndarray) -> np.ndarray:
        """int16 [input, sample] in, with or without the second input. int32 [band sample, input, I and Q] out."""
        finished = self.outputs_after(adc.shape[1])
        sums = np.zeros((finished + SPAN, INPUT_COUNT, 2), np.int64)
        sums[:SPAN] = self._unfinished
        if _DOWN_CONVERT and self._rate_hz >= _LEAST_KERNEL_RATE_HZ:
            self._add_by_kernel(adc, sums)
        else:
            self._add(adc, sums)
        self._taken += adc.shape[1]
        self._unfinished = sums[finished:]
        return (sums[:finished] >> _OUTPUT_SHIFT).astype("<i4")

    def _add(self, adc: np.ndarray, sums: np.ndarray) -> None:
        inputs, count = adc.shape
        length = period(self._rate_hz).samples
        into_period = self._taken % length
        periods = -(-(into_period + count) // length)
        products = mixer_waves(self._step, self._taken, count) * adc[:, None]
        products += 1 << _MIXER_SHIFT - 1
        products >>= _MIXER_SHIFT
        mixed = np.zeros((inputs, 2, periods * length))
        mixed[..., into_period : into_period + count] = products
        first = into_period * self._rate_hz // RATE_HZ
        filtered = self._filter(mixed, periods)[..., first : first + len(sums)]
        sums[:, :inputs] += filtered.transpose(2, 0, 1).astype(np.int64)

    @one_blas_thread()
    def _filter(self, mixed: np.ndarray, periods: int) -> np.ndarray:
        """Whole periods in. Each spills into the band samples of the next few."""
        matrices = period(self._rate_hz)
        length = matrices.band_samples
        reach = 1 + -(-SPAN // length)
        rows = mixed.reshape(-1, matrices.samples)
        parts = np.zeros((len(rows), reach * length))
        for samples, band_samples, taps in matrices.segments:
            parts[:, band_samples] += rows[:, samples] @ taps
        parts = parts.reshape(len(mixed), 2, periods, reach, length)
        sums = np.zeros((len(mixed), 2, periods + reach - 1, length))
        for later in range(reach):
            sums[:, :, later : later + periods] += parts[:, :, :, later]
        return sums.reshape(len(mixed), 2, -1)

    def _add_by_kernel(self, adc: np.ndarray, sums: np.ndarray) -> None:
        rows = tap_rows(self._rate_hz)
        count = adc.shape[1]
        into_period = self._taken % rows.samples
        mixer = MIXER_WORDS, self._taken * self._step % (1 << 32), self._step
        taps = rows.taps, rows.starts, len(rows.starts), rows.length, rows.excess_at, rows.excess_length
        place = rows.samples, into_period, into_period * self._rate_hz // RATE_HZ
        work = np.empty(2 * (count + 4 * rows.length), np.int16)
        for index in range(len(adc)):
            _DOWN_CONVERT(adc[index], count, *mixer, *taps, rows.digit_bits, *place, len(sums), index, work, sums)
