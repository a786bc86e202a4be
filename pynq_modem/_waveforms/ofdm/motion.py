"""Follows the range through a packet, and reads each block as it would be heard with no motion."""

from __future__ import annotations

import cmath
import copy
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pynq_modem.waveform import SOUND_MPS, Band, fft, turn
from pynq_modem.waveform.tools import SINC, MotionFilter, read_along

from . import kernels
from .grid import BINS, CARRIERS, GUARD, LOWEST, PERIOD, SIZE, block_start

EARLY = 64  # samples by which carriers are delayed, so that a path's side lobes fall at positive delays
_ACCELERATION_MPS2 = 1.0
_JERK_MPS3 = 3.0
_WAKE_UP_SHIFT = 0.3  # carriers by which the wake-up may misjudge the Doppler shift
_SUREST_SNR = 200.0  # the paths change, so no block tells the common delay better than this
_GROUPS = 16  # of neighbouring carriers, when a delay is measured
_CYCLES = np.arange(-2, 3)
_KNOTS = np.linspace(0, SIZE, 17)  # a block is read along straight lines between these samples
_GROUP_BINS = BINS.reshape(_GROUPS, -1).mean(axis=1)


def middle(block: int) -> int:
    """Of the samples that are transformed."""
    return block_start(block) + GUARD + SIZE // 2


def spectrum(samples: np.ndarray) -> np.ndarray:
    """[..., carrier] from [..., SIZE]."""
    bins = fft(samples)
    return np.concatenate([bins[..., LOWEST:], bins[..., : LOWEST + CARRIERS]], axis=-1)


class Track:
    """When each sample that was sent is heard: a Kalman filter of that time, its rate and its acceleration."""

    def __init__(self, band: Band, start: float, shift_hz: float, scale: np.ndarray) -> None:
        """`start` is when the packet's first sample is heard. Each hydrophone's carriers are multiplied by `scale`."""
        self._cycles = band.centre_hz / band.rate_hz  # of the carrier, in a sample
        self.scale = scale
        self._sent = middle(0)  # the sample at the filter's present step. A step is a block
        rate = 1 / (1 + shift_hz / band.centre_hz)
        per_mps2 = PERIOD**2 / (SOUND_MPS * band.rate_hz)
        deviations = [0.0, PERIOD * _WAKE_UP_SHIFT / SIZE / self._cycles, _ACCELERATION_MPS2 * per_mps2]
        jerk = _JERK_MPS3 * per_mps2 * PERIOD / band.rate_hz
        self._filter = MotionFilter([start + rate * self._sent, rate * PERIOD, 0.0], deviations, jerk)

    def copy(self) -> Track:
        """One that goes on from here, and leaves this one as it is."""
        twin = copy.copy(self)
        twin._filter = self._filter.copy()
        return twin

    @property
    def rate(self) -> float:
        """The samples that are heard for each that was sent, at present."""
        return float(self._filter.state[1]) / PERIOD

    def heard(self, sent: np.ndarray | float) -> np.ndarray:
        return self._filter.position((sent - self._sent) / PERIOD)

    def delay(self, samples: float) -> None:
        self._filter.state = self._filter.state + np.array([samples, 0, 0])

    def advance(self) -> None:
        """To the next block."""
        self._sent += PERIOD
        self._filter.advance()

    def read(self, baseband: np.ndarray, around: int) -> np.ndarray:
        """[hydrophone, carrier] of the SIZE samples that were sent around this one."""
        if kernels.compiled():
            carriers = np.empty((len(baseband), CARRIERS), np.complex64)
            kernels.READ_BLOCK(*self._reader(baseband), self._filter.numbers, self._sent, around, carriers)
            return carriers
        sent = _KNOTS + (around - SIZE // 2)
        heard = self.heard(sent)
        # Blanked samples are zeros. What they took from the carriers is given back, and the rest counts as noise.
        blanked = np.count_nonzero(baseband[:, max(int(heard[0]), 0) :][:, :SIZE] == 0, axis=1)
        gains = self.scale * (SIZE / np.maximum(SIZE - blanked, SIZE / 2)).astype(np.float32)[:, None]
        samples = read_along(baseband, np.array([_KNOTS, heard, self._cycles * (heard - sent)]), SIZE, gains)
        return spectrum(np.roll(samples, EARLY, axis=1))

    def correct(self, sent: int, agreement: np.ndarray) -> tuple[float, float]:
        """Takes each known carrier times the conjugate of what was expected there, over the noise.

        Returns how many samples later that time is now thought to be heard, and the change in the Doppler shift
        as a share of the carriers' spacing.
        """
        steps = (sent - self._sent) / PERIOD
        late, variance = measure_delay(agreement, self._cycles, self._filter.variance(steps))
        later, faster, quickening = self._filter.correct(steps, late, variance).tolist()
        return later + steps * (faster + steps * quickening / 2), abs(faster) / PERIOD * self._cycles * SIZE

    def advanced(self, carriers: np.ndarray, samples: float) -> np.ndarray:
        """The carriers as they would be if read this little later."""
        return carriers * turn(samples * (self._cycles + BINS / SIZE))

    @contextmanager
    def lent(self, baseband: np.ndarray, blocks: int) -> Iterator[tuple[object, ...]]:
        """The first arguments of a kernel that advances this track by so many blocks."""
        numbers = self._filter.numbers
        yield *self._reader(baseband), numbers, self._sent
        self._filter.numbers = numbers
        self._sent += blocks * PERIOD

    def _reader(self, baseband: np.ndarray) -> tuple[object, ...]:
        """The fields of ofdm_motion.h's Reader."""
        return baseband, *baseband.shape, self.scale, self._cycles, kernels.READ_ALONG, SINC, *SINC.shape, kernels.FFT


def measure_delay(agreement: np.ndarray, carrier: float, expected_variance: float) -> list[float]:
    """A delay in samples and its variance. `carrier` is the frequency of bin 0, in cycles a sample.

    The phase gives the delay but for whole cycles. The slope across the band and the forecast choose those.
    """
    if kernels.compiled():
        found = np.empty(2)
        kernels.MEASURE_DELAY(agreement, len(agreement), carrier, expected_variance, found)
        return found.tolist()
    frequencies = carrier + _GROUP_BINS / SIZE
    groups = agreement.reshape(_GROUPS, -1).sum(axis=1)
    sizes = abs(groups) + 1e-9
    snr = float(sizes.sum())
    centre = float(sizes @ frequencies) / snr
    groups = groups * min(1.0, _SUREST_SNR / snr)
    variance = 1 / (2 * min(snr, _SUREST_SNR) * (2 * np.pi * centre) ** 2)
    delays = (_CYCLES - cmath.phase(groups.sum()) / (2 * np.pi)) / centre
    fits = turn(delays[:, None] * frequencies) @ groups
    best = (2 * abs(fits) - delays**2 / (4 * (expected_variance + variance))).argmax()
    return [float(delays[best] - cmath.phase(fits[best]) / (2 * np.pi * centre)), variance]
