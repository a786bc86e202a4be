"""The energy of each chip's two tones, and the timing that makes them differ most.

Other makers need not keep their phase from chip to chip, so nothing here uses it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import SOUND_MPS
from pynq_modem.waveform.tools import CombFilter, peak_position, sliding_energies, sum_along

from .chips import BASELINE_CHIPS, PREAMBLE, TONES, Comb, low_tones

MAX_SPEED_MPS = 6.0  # a little over the reference receiver's 5
STEPS_PER_CHIP = 4
_SPEED_STEP_MPS = 3.0  # the nearest step is then a tenth of a chip out at the packet's ends
_PACKET_REACH_CHIPS = 0.45  # half a chip away, the next chip fits as well
_MOST_SHARE = 5.0  # so that it takes eight loud coincidences, and not two, to pass for a preamble
_JAMMED = 2.0  # times the median tone's noise. Estimates from a hundred looks do not differ so much by chance
_LOWEST_NOISE = 1e-6  # of the mean energy, for a recording with none
# The cargo's timing loop, set by trial. It follows a vehicle that turns back at 2 m/s, on cargo that is just readable.
_TRACKING_CHIPS, _TRACKING_REACH_CHIPS, _TIMING_GAIN, _SPEED_GAIN = 64, 0.35, 0.6, 0.2
_STEADY_CHIPS = 1024  # that are measured at once, to bound the memory
_PREAMBLE_TONES = low_tones(np.arange(len(PREAMBLE))) + PREAMBLE
_PREAMBLE_STEPS = STEPS_PER_CHIP * np.arange(len(PREAMBLE))


@dataclass(frozen=True)
class Timing:
    """Where a packet's chips lie in the baseband."""

    start: float  # of chip 0, in samples
    closing: float  # speed over that of sound

    def turned(self, closing: float, about: float) -> Timing:
        """At another speed, with the moment that was sent `about` samples into the packet still in its place."""
        return replace(self, start=self.start + about / (1 + self.closing) - about / (1 + closing), closing=closing)


Course = list[tuple[Timing, np.ndarray]]  # runs of chips by number, each with the timing that holds there


@dataclass(frozen=True)
class Bank:
    """Matched filters for a comb's tones, on baseband around its centre."""

    comb: Comb
    rate_hz: float

    @property
    def chip(self) -> float:
        """In samples."""
        return self.comb.chip_s * self.rate_hz

    @property
    def middle(self) -> float:
        """Of the baseline packet, which is its best timed moment."""
        return BASELINE_CHIPS / 2 * self.chip

    @property
    def closing_step(self) -> float:
        """The motion that shifts a tone by half its width."""
        return 0.5 / (self.comb.chip_s * self.comb.centre_hz)

    def closings(self, step: float, slack: float) -> list[float]:
        """Enough of them that none up to MAX_SPEED_MPS is more than 1 - `slack` steps beyond the last."""
        most = int(MAX_SPEED_MPS / SOUND_MPS / step + slack)
        return [step * n for n in range(-most, most + 1)]

    def mixers(self, closing: float, length: int) -> np.ndarray:
        """[tone, sample]."""
        return _comb_filter(self, closing, length).filters

    def all_tones(self, baseband: np.ndarray, starts: np.ndarray, closing: float) -> np.ndarray:
        """[tone, start], summed over the channels."""
        comb = _comb_filter(self, closing, round(self.chip))
        first, *others = (comb.energies(channel, starts) for channel in baseband)
        return sum(others, first)

    def starts(self, timing: Timing, chips: np.ndarray) -> np.ndarray:
        return np.rint(timing.start + chips * (self.chip / (1 + timing.closing))).astype(np.intp)

    def pairs(self, baseband: np.ndarray, timing: Timing, chips: np.ndarray, reach: int) -> np.ndarray:
        """[chip, value, shift], for every shift in time from `-reach` to `reach` samples."""
        length, tones = round(self.chip), (low_tones(chips)[:, None] + (0, 1)).ravel()
        starts, mixers = (
            np.repeat(self.starts(timing, chips) - reach, 2),
            self.mixers(timing.closing, length + 2 * reach),
        )
        return sliding_energies(baseband, starts, tones, mixers, length).reshape(len(chips), 2, -1)


@lru_cache(maxsize=32)
def _comb_filter(bank: Bank, closing: float, length: int) -> CombFilter:
    comb = bank.comb
    lowest_hz = (comb.centre_hz + comb.offsets_hz[0]) * (1 + closing) - comb.centre_hz
    return CombFilter(np.ones(length), lowest_hz / bank.rate_hz, comb.spacing_hz * (1 + closing) / bank.rate_hz, TONES)


def floors_by_tone(energies: np.ndarray) -> np.ndarray:
    """A tone is on for one chip in 26, so its median is noise."""
    lowest = max(_LOWEST_NOISE * energies.sum() / energies.size, 1e-30)
    return np.maximum(np.sort(energies)[:, energies.shape[1] // 2], lowest) / np.float32(np.log(2))


def noise_by_tone(energies: np.ndarray) -> np.ndarray:
    """As the floors, but only a tone that stands out is taken to differ."""
    floors = floors_by_tone(energies)
    return np.maximum(floors / _JAMMED, np.sort(floors)[TONES // 2])


def shares(snr: np.ndarray) -> np.ndarray:
    """Each tone against the mean of all at that moment, so that noise gives 1 at any level."""
    return np.minimum(snr * _per_mean(snr), np.float32(_MOST_SHARE))


def preamble_scores(bank: Bank, baseband: np.ndarray, starts: np.ndarray, closing: float) -> tuple[np.ndarray, ...]:
    """For `starts` a step apart: the mean share of the preamble's tones, and every tone's SNR."""
    snr = bank.all_tones(baseband, starts, closing)
    snr /= noise_by_tone(snr[:, ::STEPS_PER_CHIP])[:, None]
    return along_preamble(snr * _per_mean(snr), _MOST_SHARE) / len(PREAMBLE), snr


def along_preamble(values: np.ndarray, cap: float = np.inf) -> np.ndarray:
    """For each step of [tone, step], the sum over a preamble that starts there."""
    return sum_along(values, _PREAMBLE_TONES, _PREAMBLE_STEPS, cap)


def _per_mean(snr: np.ndarray) -> np.ndarray:
    return TONES / (snr.sum(axis=0) + np.float32(1e-20))


def find_timing(bank: Bank, baseband: np.ndarray, start: float, still: bool = False) -> Timing:
    """Searches the start, and unless `still` the speed, over the baseline packet. Its chips need not be known."""
    chips = np.arange(BASELINE_CHIPS)
    closings = [0.0] if still else bank.closings(min(bank.closing_step / 2, _SPEED_STEP_MPS / SOUND_MPS), 1 - 1e-9)
    reach = round(_PACKET_REACH_CHIPS * bank.chip)
    # The detector timed the preamble's middle.
    timings = [Timing(start, 0.0).turned(closing, len(PREAMBLE) / 2 * bank.chip) for closing in closings]
    contrast = np.array([_contrast(bank.pairs(baseband, timing, chips, reach)) for timing in timings])
    best = contrast.max(axis=1)
    row = int(best.argmax())
    shifted = Timing(timings[row].start + peak_position(contrast[row]) - reach, closings[row])
    return shifted.turned(float(np.interp(peak_position(best), np.arange(len(closings)), closings)), bank.middle)


def steady(timing: Timing, chips: np.ndarray) -> Course:
    """The course of a packet that keeps its speed."""
    return [(timing, chips[first : first + _STEADY_CHIPS]) for first in range(0, len(chips), _STEADY_CHIPS)]


def track(bank: Bank, baseband: np.ndarray, timing: Timing, count: int) -> tuple[Course, float]:
    """The cargo's course and the mean closing, with a second-order loop on the timing."""
    reach = max(2, round(_TRACKING_REACH_CHIPS * bank.chip))
    began = timing.start + bank.middle / (1 + timing.closing)
    course = []
    for first in range(BASELINE_CHIPS, BASELINE_CHIPS + count, _TRACKING_CHIPS):
        chips = np.arange(first, min(first + _TRACKING_CHIPS, BASELINE_CHIPS + count))
        here = chips.mean() * bank.chip
        contrast = _contrast(bank.pairs(baseband, timing, chips, reach))
        late = (peak_position(contrast) - reach) * len(chips) / _TRACKING_CHIPS
        closing = timing.closing - _SPEED_GAIN * late / (_TRACKING_CHIPS * bank.chip)
        timing = Timing(timing.start + _TIMING_GAIN * late, timing.closing)
        course.append((timing, chips))
        timing = timing.turned(closing, here)
    return course, float((here - bank.middle) / (timing.start + here / (1 + closing) - began) - 1)


def _contrast(pairs: np.ndarray) -> np.ndarray:
    amplitudes = np.sqrt(pairs)
    return np.abs(amplitudes[:, 1] - amplitudes[:, 0]).sum(axis=0)
