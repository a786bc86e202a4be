"""How fast a packet's echoes change, from how far each tone strays from its frequency.

Through the slope of a taper, a tone gives what it gives through the taper, times how far it has strayed. Each symbol
has the next added to it, which gives a late echo back the part that it lacks. An echo that is earlier or later still is
cut short, and seems to stray although it holds still. The symbols around those two hold the rest of it, which seems to
stray the opposite way. So what they cancel is not counted.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from pynq_modem.waveform.tools import power

from .grid import SIZE, Grid
from .motion import QUIET_SYMBOLS
from .spectra import Axis

_SETTLING = SIZE // 8  # samples of a symbol in which the last one's echoes are loudest
_TAPER = np.r_[np.zeros(_SETTLING), np.hanning(SIZE - _SETTLING)].astype(np.float32)
_TAPER_SLOPE = (np.gradient(_TAPER) * (SIZE / (2 * np.pi))).astype(np.float32)
_TAPERS = _TAPER.repeat(2), _TAPER_SLOPE.repeat(2)  # for the real and imaginary parts
_SLOPE_NOISE = float(_TAPER_SLOPE @ _TAPER_SLOPE / (_TAPER @ _TAPER))
_TAPER_WIDTH = 0.65  # spacings: the rms of the Gaussian that its transform's power is nearest to
_ALONE = 5  # spacings from any other tone
_CROWDED = 0.1  # of the tones. With more, too few frequencies are left to show the noise
_LOUDEST = 6.0  # times the tones around it
_SHARING_MOTION = 25  # tones, over which the shift that all echoes share is averaged
_WITH_THE_NEXT = np.array([[0], [1]])
_WITH_THOSE_AROUND = np.array([[0], [1], [-1], [2]])
_NOISE_STEP = 2  # tones. Through the taper, neighbours have much the same noise
_FEWEST_CHECKED = 12  # tones that are alone in the symbols around too
_SHORT_SYMBOL_S = 0.05  # echoes at sea often outlast a shorter one
_COMPACT = 0.02  # symbols: the delay spread of echoes that have no such tail
_SURE = 3.0  # standard deviations
_UNCANCELLED = 0.5  # of what cut echoes give may remain
_HIDING = 0.05  # spacings: if cut echoes could hide a spread so wide, it is not known to be 0


def doppler_spread_hz(grid: Grid, frames: np.ndarray, sounds: np.ndarray, delay_spread_s: float | None) -> float | None:
    """It is 0 if noise could explain it, and None if noise or long echoes hide it.

    In the fast modes the symbols around are too crowded to help. The delay spread then says whether to trust it.
    """
    both = sounds[:-1].view(np.uint8) + sounds[1:]
    used = (both.sum(axis=1, dtype=np.uint16) <= _CROWDED * grid.tones).nonzero()[0]
    inner = used[(used > 0) & (used < len(sounds) - 2)]
    near = _near(both[inner] + sounds[inner - 1] + sounds[inner + 2])
    if np.count_nonzero(alone := sounds[inner] & (near < 1.5)) >= _FEWEST_CHECKED:
        return _spread_hz(grid, frames, inner + _WITH_THOSE_AROUND, alone, near < 0.5)
    near = _near(both[used])
    if not (alone := sounds[used] & (near < 1.5)).any():
        return None
    spread_hz = _spread_hz(grid, frames, used + _WITH_THE_NEXT, alone, near < 0.5)
    may_be_cut = grid.symbol_s < _SHORT_SYMBOL_S and (delay_spread_s or 0.0) > _COMPACT * grid.symbol_s
    return None if spread_hz and may_be_cut else spread_hz


def _near(counts: np.ndarray) -> np.ndarray:
    """[symbol, tone]: how many sound close to it."""
    width = 2 * _ALONE + 1
    return ndimage.uniform_filter1d(counts.astype(np.float32), width, mode="constant") * width


def _spread_hz(grid: Grid, frames: np.ndarray, runs: np.ndarray, alone: np.ndarray, empty: np.ndarray) -> float | None:
    """`runs` is [step, symbol]: each symbol, the next, and any around. `empty` frequencies show the noise."""
    axis = Axis(grid, 1)
    wanted = np.unique(runs)
    rows = np.searchsorted(wanted, runs)
    heard = frames.take(QUIET_SYMBOLS + wanted, axis=1).view(np.float32)
    spectra = [axis.bins((heard * taper).view(np.complex64))[..., axis.tones] for taper in _TAPERS]
    symbols, tones = np.nonzero(alone)
    plain, sloped = (each[..., ::_NOISE_STEP][:, rows] for each in spectra)
    noise = _between_tones(power(_two(plain)), empty[:, ::_NOISE_STEP])[:, symbols]
    slope_noise = _between_tones(_uncancelled(_two(sloped), _around(sloped)), empty[:, ::_NOISE_STEP])[:, symbols]
    plain, sloped = (each[:, rows[:, symbols], tones] for each in spectra)

    # A jammed tone or a ping must not outweigh the rest.
    energies = power(_two(plain))
    weights = 1 / (noise + _averaged(energies) + 1e-30)
    weights /= np.maximum(weights * energies / _LOUDEST, 1)
    signal = float(np.sum(weights * (energies - noise)))
    noise_doubt = float(np.linalg.norm(weights * noise))
    if not signal > 3 * noise_doubt:
        return None

    # A shift that the track has left turns each symbol against the last, so an echo's two parts would not join.
    turns = np.exp(2j * np.pi * (runs - runs[0])[:, symbols] * _shared_shift(_two(plain), _two(sloped), weights))
    plain *= turns
    sloped *= turns
    shared = _shared_shift(_two(plain), _two(sloped), weights)
    strays = sloped - 1j * shared * plain
    stray = _two(strays)
    stray_around = _around(strays)
    strayed = float(np.sum(weights * (_uncancelled(stray, stray_around) - slope_noise - shared**2 * noise)))

    crossed = weights * stray * stray_around.conj()
    doubt = math.hypot(_SLOPE_NOISE * noise_doubt, float(np.linalg.norm(crossed)) / math.sqrt(2))
    cancelled = -float(crossed.real.sum())
    if strayed < _SURE * doubt:
        return None if cancelled > max(_SURE * doubt, _HIDING**2 * signal / _UNCANCELLED) else 0.0
    if strayed < _UNCANCELLED * cancelled:
        return None
    variance = strayed / signal
    # The taper passes little of what strays far.
    return (variance / max(1 - variance / _TAPER_WIDTH**2, 0.5)) ** 0.5 / grid.symbol_s


def _two(values: np.ndarray) -> np.ndarray:
    """Of [hydrophone, step, ...], the sum of each symbol and the next."""
    return values[:, 0] + values[:, 1]


def _around(values: np.ndarray) -> np.ndarray:
    return values[:, 2:].sum(axis=1)


def _shared_shift(plain: np.ndarray, sloped: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """In spacings downwards, at each tone: what all echoes have in common is motion, and no spread."""
    shifts = _averaged(np.sum(weights * (sloped * plain.conj()).imag, axis=0))
    return shifts / (_averaged(np.sum(weights * abs(plain) ** 2, axis=0)) + 1e-30)


def _uncancelled(values: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Their energy, less the part that `around` cancels."""
    return (values * (values + around).conj()).real


def _between_tones(energies: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """[hydrophone, symbol]: a mean, since what the sender's cutting of peaks spills is too uneven for a median."""
    most = abs(energies).mean(axis=2, keepdims=True) * _LOUDEST
    return np.sum(energies.clip(-most, most) * empty, axis=2) / np.maximum(empty.sum(axis=1), 1)


def _averaged(values: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(values, _SHARING_MOTION)
