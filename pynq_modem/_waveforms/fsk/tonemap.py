"""Each tone's energy against time: what the search, the timing and the energy detector all read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import Band
from pynq_modem.waveform.tools import CombFilter, scale_rows

from .tones import TAPER_SHARE, Tones

STEPS_PER_SYMBOL = 4
_NOISE_LOOKS = 256
_VALUES_AT_ONCE = 1 << 17  # their indices take several times their own memory
_LOWER_QUARTILE = -np.log(0.75)  # of an exponential with mean 1
_SILENCE, _LOWEST_FLOOR = 1e-9, 1e-7  # of the loudest moment: the second is as far down as float32's sums are right
_CHANCE_DEVIATION = (
    6.0  # over the root of the looks. A quartile's logarithm deviates by 2 over that, so this is 3 of them
)
_JAMMED_TIMES_HIGH = 4.0  # by trial: a packet's own leakage lifts a floor less than this over the other tone's peaks


@dataclass(frozen=True)
class ToneMap:
    """How far each tone stands above its noise, at each time."""

    snr: np.ndarray  # [channel, tone, step]: energy of a symbol starting there, over `noise`
    noise: np.ndarray  # [channel, tone]
    step_s: float
    unit: np.ndarray  # [channel]: what a `noise` of 1 is, as a power of the baseband

    def at(self, pairs: np.ndarray, heard_s: np.ndarray, delay_steps: np.ndarray) -> np.ndarray:
        """[channel, symbol, bit, delay] for symbols that use the tones `pairs` and start at `heard_s`."""
        count = max(_VALUES_AT_ONCE // (2 * len(delay_steps)), 1)
        if len(pairs) <= count:
            return self._at(pairs, heard_s, delay_steps)
        values = np.empty((len(self.snr), *pairs.shape, len(delay_steps)), np.float32)
        for first in range(0, len(pairs), count):
            some = slice(first, first + count)
            values[:, some] = self._at(pairs[some], heard_s[some], delay_steps)
        return values

    def _at(self, pairs: np.ndarray, heard_s: np.ndarray, delay_steps: np.ndarray) -> np.ndarray:
        length = self.snr.shape[2]
        steps = np.clip(np.rint(heard_s / self.step_s).astype(np.intp)[:, None] + delay_steps, 0, length - 1)
        return self.snr.reshape(len(self.snr), -1).take(pairs[:, :, None] * length + steps[:, None], axis=1)


@lru_cache(maxsize=16)
def comb_filter(tones: Tones, band: Band, stretch: float = 0.0, taper_share: float = TAPER_SHARE) -> CombFilter:
    """Filters of unit energy, for a signal that lasts 1 + `stretch` times as long as it was sent."""
    window = tones.envelope(tones.times_s(band.rate_hz), taper_share)
    lowest_hz, spacing_hz = tones.carrier_hz / (1 + stretch) - band.centre_hz, tones.spacing_hz / (1 + stretch)
    return CombFilter(
        window / np.linalg.norm(window), lowest_hz / band.rate_hz, spacing_hz / band.rate_hz, 2 * tones.hops
    )


def matched_filters(tones: Tones, band: Band, stretch: float = 0.0, taper_share: float = TAPER_SHARE) -> np.ndarray:
    """[tone, sample]."""
    return comb_filter(tones, band, stretch, taper_share).filters


def tone_map(baseband: np.ndarray, tones: Tones, band: Band, stretch: float = 0.0) -> ToneMap:
    comb = comb_filter(tones, band, stretch)
    step = max(1, round(comb.length / STEPS_PER_SYMBOL))
    starts = np.arange(0, baseband.shape[1] - comb.length + 1, step)
    # Scaled to about 1, so that squares neither overflow nor vanish in float32.
    sizes = [float(np.abs(channel[::step].real).max()) or 1.0 for channel in baseband]
    found = [comb.energies(channel, starts, 1 / max(size, 1e-35)) for channel, size in zip(baseband, sizes)]
    noise, energy = np.array([_noise(each) for each in found]), np.stack(found) if len(found) > 1 else found[0][None]
    del found  # a long packet's map is most of the receiver's memory
    return ToneMap(scale_rows(energy, 1 / noise, out=energy), noise, step / band.rate_hz, np.square(sizes))


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis. On short arrays NumPy's own costs ten times as much."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def _noise(energy: np.ndarray) -> np.ndarray:
    """Each tone's floor. No tone is on for more than half the time, so its lower quartile holds no signal."""
    looks = energy[:, :: max(STEPS_PER_SYMBOL, energy.shape[1] // _NOISE_LOOKS) | 1]
    total = looks.sum(axis=0)
    if not total.any():
        return np.ones(len(energy), np.float32)
    # Digital silence and blanked samples say nothing of the noise.
    looks = looks[:, total > _SILENCE * total.max()]
    quartile = looks.shape[1] // 4
    looks.partition([quartile, -1 - quartile // 3], axis=1)
    floor = np.maximum(looks[:, quartile] / _LOWER_QUARTILE, _LOWEST_FLOOR * total.max())
    # Where tones differ by no more than chance, their common value is the better estimate.
    common = median(floor)
    by_chance = np.abs(np.log(floor / common)) < _CHANCE_DEVIATION / np.sqrt(looks.shape[1])
    pairs = np.where(by_chance, common, floor).reshape(-1, 2)
    # A strong packet leaks into its own floors unevenly. A pair keeps two floors only if one of them is over
    # anything that the other tone holds, as under a jammer.
    high = looks[:, -1 - quartile // 3].reshape(-1, 2).min(axis=1, keepdims=True)
    higher = pairs.max(axis=1, keepdims=True)
    return np.where(higher < _JAMMED_TIMES_HIGH * high, higher, pairs).ravel().astype(np.float32)
