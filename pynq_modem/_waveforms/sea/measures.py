"""What a packet tells of the water: the SNR and the echoes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import NoiseFloor, first_arrival, power, product, weighted

from .frame import Section
from .grid import SIZE, Grid
from .modes import Opening
from .motion import QUIET_SYMBOLS, Track
from .spectra import Axis
from .transmit import OVERSAMPLING, sweep

EARLY = 3 * SIZE // 4  # samples by which the first arrival may be ahead of the tones' timing

_LATE = SIZE
_LATEST_FIRST = SIZE // 4
_NEAR = SIZE // 8
_SWEEP_SIZE = 4 * SIZE
_TONE_BINS = 8  # of the sweep's transform, that a tone fills
_COLOUR_BINS = 128  # over which the usual energy is taken
_TONE = 5.0  # times the usual energy: such a frequency holds a jammer or a tone of the wake-up
_ABOVE_NOISE = 16.0  # noise alone gets there before one packet in 3,000
_CLEAR = 30.0  # times the noise. With a weaker peak, too many of the echoes are hidden to tell their spread
_BELOW_PEAK = 10 ** (-20 / 10)  # the taper's side lobes are 31 dB down
# Weak echoes show when they are averaged: over so many samples, so many times above the noise.
_ECHO_TESTS = ((11, 3.5), (49, 2.2))
_FAINTEST = 10 ** (-33 / 10)  # of the strongest arrival

_SKIRT = 2  # tones to either side of one, which hold nearly all that Doppler spread takes from it
_ENOUGH_TONES = 1000  # for the SNR. Of a packet with more, symbols are taken evenly
_LEAKS_DB = (6.0, 25.0)  # the SNRs at which the tones' own leakage may pass for noise
_SYMBOLS_FOR_POWER = 6


@dataclass(frozen=True, eq=False)
class Echoes:
    """The sweep's arrivals."""

    first: float  # samples after the tones' timing
    powers: np.ndarray  # at each sample from the first on, without the noise
    clear: bool  # whether they stand far enough over the noise to tell their spread


def echoes(baseband: np.ndarray, track: Track, opening: Opening) -> Echoes | None:
    """None if no arrival stands out of the noise."""
    heard = fft(track.read(baseband, -opening.sweep_samples - EARLY, _LATE), _SWEEP_SIZE)
    template = _template(track.grid, opening)
    half = len(template) // 2
    heard = np.concatenate([heard[:, -half:], heard[:, :half]], axis=1)
    energies = np.maximum(ndimage.uniform_filter1d(power(heard), _TONE_BINS, axis=1), np.float32(1e-20))
    # The usual energy changes slowly, so one value for each tone's bins is enough.
    logarithms = np.log(energies[:, _TONE_BINS // 2 :: _TONE_BINS])
    usual = np.exp(ndimage.uniform_filter1d(logarithms, _COLOUR_BINS // _TONE_BINS, axis=1)) * np.float32(_TONE)
    weights = np.minimum(usual.repeat(_TONE_BINS, axis=1) / energies, np.float32(1))
    inside = product(weighted(heard, weights * weights), template[None])
    matched = np.zeros((len(heard), OVERSAMPLING * _SWEEP_SIZE), np.complex64)
    matched[:, -half:] = inside[:, :half]
    matched[:, :half] = inside[:, half:]
    profiles = power(ifft(matched)[:, : OVERSAMPLING * (EARLY + _LATE)])
    # Hydrophones are apart, so the time is that at the first one that hears the sweep.
    for profile in profiles:
        if (first := _first_arrival(profile)) is not None:
            powers = _above_noise(profile[round(first) :: OVERSAMPLING])
            clear = profile.max() > _CLEAR * _noise(profile[: OVERSAMPLING * EARLY], 0.5)
            return Echoes(first / OVERSAMPLING - EARLY, powers, bool(clear))
    return None


@lru_cache(maxsize=8)
def _template(grid: Grid, opening: Opening) -> np.ndarray:
    """The sweep's tapered matched filter, over the bins that its tones fill."""
    half = grid.tones * _SWEEP_SIZE // SIZE // 2
    bins = fft(sweep(grid, opening), OVERSAMPLING * _SWEEP_SIZE)[np.arange(-half, half)]
    return bins.conj() * np.hanning(2 * half).astype(np.float32)


def _first_arrival(profile: np.ndarray) -> float | None:
    """The noise is taken twice, since the packet's own tones raise it just before the arrivals."""
    peak = float(profile.max())
    magnitude = np.sqrt(profile)
    before = profile[: OVERSAMPLING * EARLY]
    first = None
    for _ in range(2):
        least = max(_ABOVE_NOISE * _noise(before, 0.5), _BELOW_PEAK * peak)
        if not peak > least:
            break
        first = first_arrival(magnitude, least**0.5)
        before = profile[max(int(first) - OVERSAMPLING * _NEAR, 0) : int(first) + 1]
    return first if first and first < OVERSAMPLING * (EARLY + _LATEST_FIRST) else None


def _above_noise(powers: np.ndarray) -> np.ndarray:
    """The wake-up overlaps the later echoes, so the noise is that of the noisiest stretch among those."""
    quarter = len(powers) // 4
    noise = max(_noise(powers[number * quarter :][:quarter], 0.3) for number in (1, 2, 3))
    echo = np.arange(len(powers)) == 0
    for samples, times in _ECHO_TESTS:
        echo |= ndimage.uniform_filter1d(powers, samples) > max(times * noise, _FAINTEST * powers.max())
    return np.where(echo, np.maximum(powers - noise, 0), 0)


def _noise(powers: np.ndarray, share: float) -> float:
    """The mean of the Gaussian noise that has this share of the powers under it."""
    values = powers.flatten()
    rank = int(share * len(values))
    values.partition(rank)
    return float(values[rank]) / -math.log(1 - share)


def sounding(grid: Grid, sections: Sequence[Section]) -> np.ndarray:
    """[symbol, tone]: whether it sounds, for sections whose values are all known."""
    sounds = np.zeros((sum(section.symbols for section in sections), grid.tones), bool)
    first = 0
    for section in sections:
        sounds[np.arange(first, first + section.symbols)[:, None, None], section.tones()] = True
        first += section.symbols
    return sounds


def snr_db(grid: Grid, frames: np.ndarray, sounds: np.ndarray) -> float:
    """In the band, on the best hydrophone. `frames` is what `Track.frames` gives, and `sounds` is for its start."""
    axis = Axis(grid, 1)
    used = np.arange(0, len(sounds), np.count_nonzero(sounds) // _ENOUGH_TONES + 1)
    energies = axis.energies(frames.take([*range(QUIET_SYMBOLS), *(QUIET_SYMBOLS + used)], axis=1))[..., axis.tones]
    lately = sounds.take(used - 1, axis=0, mode="clip") | sounds[used] | sounds.take(used + 1, axis=0, mode="clip")
    near = lately.copy()
    for apart in range(1, _SKIRT + 1):
        near[:, apart:] |= lately[:, :-apart]
        near[:, :-apart] |= lately[:, apart:]
    ratios = []
    for before, during in zip(energies[:, :QUIET_SYMBOLS], energies[:, QUIET_SYMBOLS:]):
        # Echoes leak between the tones, and another packet may lie before this one.
        quiet = [part[:: part.size // 2000 + 1] for part in (*before, during[~near]) if part.size]
        noise = min((_noise(part, 0.5) for part in quiet if part[::16].any()), default=0.0)
        signal = during[near].sum(dtype=float) - noise * np.count_nonzero(near)
        ratios.append(signal / (during.size * noise + 1e-30))
    return 10 * math.log10(min(max(*ratios, 1e-3), 1e6))


def beyond_leakage_db(grid: Grid, baseband: np.ndarray, start: float, snr_db: float) -> float:
    """That SNR again. With another packet just before, it had only the gaps between the tones to find the noise in."""
    if not _LEAKS_DB[0] < snr_db < _LEAKS_DB[1]:
        return snr_db
    first = max(round(start), 0)
    some = baseband[:, first : first + _SYMBOLS_FOR_POWER * SIZE]
    gains = 1 / np.maximum(abs(some[:, ::8]).max(axis=1, keepdims=True), np.float32(1e-30))
    densities = power(some * gains).mean(axis=1) * SIZE / grid.tones
    floor = NoiseFloor.under(baseband, gains, first, densities / (1 + 10 ** (snr_db / 10)))
    return 10 * math.log10(min(max(float(np.max(densities / np.maximum(floor.density, 1e-30))) - 1, 1e-3), 1e6))
