"""What a packet tells of the water: the SNR, the echoes, and how fast they change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import first_arrival, power

from .frame import Section
from .grid import SIZE, Grid
from .modes import Opening
from .motion import QUIET_SYMBOLS, Track
from .spectra import Axis, quantile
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
_SETTLING = SIZE // 8  # samples of a symbol in which the last one's echoes are loudest
_TAPER = np.r_[np.zeros(_SETTLING), np.hanning(SIZE - _SETTLING)].astype(np.float32)
_TAPER_SLOPE = (np.gradient(_TAPER) * (SIZE / (2 * np.pi))).astype(np.float32)
_SLOPE_NOISE = float(_TAPER_SLOPE @ _TAPER_SLOPE / (_TAPER @ _TAPER))
_TAPER_WIDTH = 0.65  # spacings: the rms of the Gaussian that its transform's power is nearest to
_ALONE = 5  # spacings from any other tone
_CROWDED = 0.1  # of the tones. With more, too few frequencies are left to show the noise
_LOUDEST = 6.0  # times the tones around it
_SHARING_MOTION = 25  # tones, over which the shift that all echoes share is averaged


@dataclass(frozen=True, eq=False)
class Echoes:
    """The sweep's arrivals."""

    first: float  # samples after the tones' timing
    powers: np.ndarray  # at each sample from the first on, without the noise
    clear: bool  # whether they stand far enough over the noise to tell their spread


def echoes(baseband: np.ndarray, track: Track, opening: Opening) -> Echoes | None:
    """None if no arrival stands out of the noise."""
    heard = fft(track.read(baseband, -opening.sweep_samples - EARLY, _LATE), _SWEEP_SIZE)
    half = track.grid.tones * _SWEEP_SIZE // SIZE // 2
    inside = np.arange(-half, half)
    heard = heard[:, inside]
    energies = np.maximum(ndimage.uniform_filter1d(power(heard), _TONE_BINS, axis=1), np.float32(1e-20))
    usual = np.exp(ndimage.uniform_filter1d(np.log(energies), _COLOUR_BINS, axis=1))
    weights = np.minimum(_TONE * usual / energies, 1) ** 2 * np.hanning(2 * half).astype(np.float32)
    matched = np.zeros((len(heard), OVERSAMPLING * _SWEEP_SIZE), np.complex64)
    matched[:, inside] = heard * weights * fft(sweep(track.grid, opening), matched.shape[1])[inside].conj()
    profiles = power(ifft(matched)[:, : OVERSAMPLING * (EARLY + _LATE)])
    # Hydrophones are apart, so the time is that at the first one that hears the sweep.
    for profile in profiles:
        if (first := _first_arrival(profile)) is not None:
            powers = _above_noise(profile[round(first) :: OVERSAMPLING])
            clear = profile.max() > _CLEAR * _noise(profile[: OVERSAMPLING * EARLY], 0.5)
            return Echoes(first / OVERSAMPLING - EARLY, powers, bool(clear))
    return None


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
    stretches = np.array_split(powers, 4)[1:]
    noise = max(_noise(stretch, 0.3) for stretch in stretches)
    echo = np.arange(len(powers)) == 0
    for samples, times in _ECHO_TESTS:
        echo |= ndimage.uniform_filter1d(powers, samples) > max(times * noise, _FAINTEST * powers.max())
    return np.where(echo, np.maximum(powers - noise, 0), 0)


def _noise(powers: np.ndarray, share: float) -> float:
    """The mean of the Gaussian noise that has this share of the powers under it."""
    return float(quantile(powers.ravel(), share, axis=0)[0] / -np.log(1 - share))


def sounding(grid: Grid, sections: Sequence[Section]) -> np.ndarray:
    """[symbol, tone]: whether it sounds, for sections whose values are all known."""
    parts = [np.zeros((section.symbols, grid.tones), bool) for section in sections]
    for part, section in zip(parts, sections):
        np.put_along_axis(part, section.tones().reshape(section.symbols, -1), True, axis=1)
    return np.vstack(parts)


def snr_db(grid: Grid, frames: np.ndarray, sounds: np.ndarray) -> float:
    """In the band, on the best hydrophone. `frames` is what `Track.frames` gives, and `sounds` is for its start."""
    axis = Axis(grid, 1)
    energies = axis.energies(frames[:, : QUIET_SYMBOLS + len(sounds)])[..., axis.columns(np.arange(grid.tones))]
    near = ndimage.maximum_filter(sounds, (3, 2 * _SKIRT + 1), mode="constant")
    ratios = []
    for before, during in zip(energies[:, :QUIET_SYMBOLS], energies[:, QUIET_SYMBOLS:]):
        # Echoes leak between the tones, and another packet may lie before this one.
        quiet = [part[:: part.size // 2000 + 1] for part in (*before, during[~near]) if part.any()]
        noise = min((_noise(part, 0.5) for part in quiet), default=0.0)
        signal = during[near].sum(dtype=float) - noise * np.count_nonzero(near)
        ratios.append(signal / (during.size * noise + 1e-30))
    return float(10 * np.log10(np.clip(max(ratios), 1e-3, 1e6)))


def doppler_spread_hz(grid: Grid, frames: np.ndarray, sounds: np.ndarray) -> float | None:
    """From how far each tone strays from its frequency. It is 0 if noise could explain that, and None if it hides all.

    Through the slope of a taper, a tone gives what it gives through the taper, times how far it has strayed. Each
    symbol has the next added to it, which gives a late echo back the part that it lacks.
    """
    both = sounds[:-1].view(np.uint8) + sounds[1:]
    near = ndimage.convolve1d(both, np.ones(2 * _ALONE + 1), mode="constant")
    alone = sounds[:-1] & (near == 1)
    alone[np.count_nonzero(both, axis=1) > _CROWDED * grid.tones] = False
    used = np.flatnonzero(alone.any(axis=1))
    symbols, tones = np.nonzero(alone[used])
    if not len(tones):
        return None
    axis = Axis(grid, 1)
    heard = frames[:, QUIET_SYMBOLS + used] + frames[:, QUIET_SYMBOLS + used + 1]
    plain = axis.bins(heard * _TAPER)
    noise = _between_tones(power(plain)[..., axis.columns(np.arange(grid.tones))], near[used] == 0)[:, symbols]
    plain = plain[:, symbols, axis.columns(tones)]
    sloped = axis.bins(heard * _TAPER_SLOPE)[:, symbols, axis.columns(tones)]

    # A jammed tone or a ping must not outweigh the rest.
    energies = power(plain)
    weights = 1 / (noise + _around(energies) + 1e-30)
    weights /= np.maximum(weights * energies / _LOUDEST, 1)
    signal = float(np.sum(weights * (energies - noise)))
    doubt = float(np.linalg.norm(weights * noise))
    if not signal > 3 * doubt:
        return None
    shared = _around(np.sum(weights * (sloped * plain.conj()).imag, axis=0))
    shared /= _around(np.sum(weights * energies, axis=0)) + 1e-30
    strayed = float(np.sum(weights * (abs(sloped - 1j * shared * plain) ** 2 - (_SLOPE_NOISE + shared**2) * noise)))
    if strayed < 2.5 * _SLOPE_NOISE * doubt:
        return 0.0
    variance = strayed / signal
    # The taper passes little of what strays far.
    return (variance / max(1 - variance / _TAPER_WIDTH**2, 0.5)) ** 0.5 / grid.symbol_s


def _between_tones(energies: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """[hydrophone, symbol]: a mean, since what the sender's cutting of peaks spills is too uneven for a median."""
    total = energies.mean(axis=2, keepdims=True)
    return np.sum(np.minimum(energies, total * _LOUDEST) * empty, axis=2) / np.maximum(empty.sum(axis=1), 1)


def _around(values: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(values, _SHARING_MOTION)
