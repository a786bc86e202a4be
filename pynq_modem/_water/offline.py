"""The steps of `Water.propagate`: a whole array through the same routes that live modems use."""

from __future__ import annotations

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._errors import ModemError
from .ambient import add_ambient, noise_density
from .motion import Position, Track
from .noise import add_interference, white_rms
from .response import absorption
from .route import Ear, Sound
from .routes import make_route
from .site import Site
from .weather import Moment

_BLOCK_S = 0.02  # each path's speed is held for this long
_CLOSEST_M = 0.5
_SEGMENT = 2048
_NOISE_STRETCH = 1_000_000  # samples
_DEEPEST_STILL_DB, _DEEPEST_MOVING_DB = 150.0, 80.0  # below these, the filters' own errors pass for signal


def checked(samples: ArrayLike, rate_hz: float) -> np.ndarray:
    signal = np.asarray(samples)
    if signal.ndim != 1 or not signal.size or signal.dtype.kind not in "fi" or not np.isfinite(signal).all():
        raise ModemError("samples must be one row of real, finite numbers.")
    if not 1e3 <= rate_hz <= 1e7:
        raise ModemError(f"rate_hz must be from 1 kHz to 10 MHz, not {rate_hz:g}.")
    return signal


def approach(site: Site, range_m: Position | None, speed_mps: float, duration_s: float) -> Track:
    """A run along the site's line at a closing speed. Without a range, it starts where the whole run fits."""
    if not math.isfinite(speed_mps):
        raise ModemError(f"speed_mps must be a number, not {speed_mps}.")
    run_m = speed_mps * duration_s
    if range_m is None:
        range_m = max(site.range_m, run_m + _CLOSEST_M) if run_m > 0 else site.range_m
        range_m = min(range_m, max(site.max_range_m + min(run_m, 0), _CLOSEST_M))
    track = Track(range_m, -speed_mps)
    track.check(site)
    if speed_mps and not isinstance(range_m, numbers.Real):
        raise ModemError("With speed_mps, range_m must be one number.")
    if speed_mps and not 0 <= track.place(duration_s)[0] <= site.max_range_m:
        raise ModemError(
            f"At {speed_mps:g} m/s for {duration_s:.2g} s from {range_m:.3g} m, the receiver would "
            f"{'pass the transmitter' if run_m > 0 else 'leave the ' + site.name}. "
            "Change the range, lower the speed or send less."
        )
    return track


def carry(
    signal: np.ndarray,
    rate_hz: float,
    site: Site,
    tracks: list[Track],
    moment: Moment | None = None,
    source: Track | None = None,
) -> np.ndarray:
    """A row for each track, from when the signal starts to when its last echo ends."""
    block = fft.next_fast_len(math.ceil(_BLOCK_S * rate_hz), real=True)
    source = source or Track()
    ends = [(make_route(site, source, track, rate_hz, block, moment or Moment()), Ear(block)) for track in tracks]
    rows: list[list[np.ndarray]] = [[] for _ in tracks]
    silence, index = np.zeros(block, np.float32), 0
    while index * block < len(signal) or any(ear.expecting for _, ear in ends):
        part = signal[index * block : (index + 1) * block]
        sound = Sound(np.pad(part, (0, block - len(part))), index) if part.any() else None
        index += 1
        for (route, ear), row in zip(ends, rows):
            if sound:
                route.carry(sound, ear)
            # A channel that varies may bring sound forward, so nothing is heard until all has been sent.
            while len(row) < index and not (site.varies and index * block < len(signal)):
                heard = ear.hear()
                row.append(silence if heard is None else heard)
    return np.array([np.concatenate(row) for row in rows])


def add_noise(rows: np.ndarray, rate_hz: float, site: Site, rng: np.random.Generator) -> None:
    """All of the site's, drawn anew for each hydrophone."""
    for row in rows:
        row += white_rms(site, rate_hz) * rng.standard_normal(len(row), dtype=np.float32)
        for first in range(0, len(row), _NOISE_STRETCH):
            add_interference(row[first : first + _NOISE_STRETCH], site, first, rate_hz, rng)
        add_ambient(row, site, rate_hz, rng)


def power_spectrum(rows: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the share of the energy at each."""
    padded = np.pad(np.atleast_2d(rows), [(0, 0), (_SEGMENT // 2, -rows.shape[-1] % _SEGMENT + _SEGMENT // 2)])
    window, power = np.hanning(_SEGMENT).astype(np.float32), np.zeros(_SEGMENT // 2 + 1)
    for segments in (padded, padded[:, _SEGMENT // 2 : -_SEGMENT // 2]):
        spectra = fft.rfft(segments.reshape(-1, _SEGMENT) * window)
        power += np.square(np.abs(spectra), dtype=float).sum(axis=0)
    return fft.rfftfreq(_SEGMENT, 1 / rate_hz), power / max(power.sum(), 1e-300)


def require_measured(signal: np.ndarray, rate_hz: float, site: Site) -> None:
    """Refuse a signal whose bulk is outside a replayed channel's band. One sample asks for the response itself."""
    if site.replay and len(signal) > 1 and signal.any():
        frequency_hz, shares = power_spectrum(signal, rate_hz)
        low_hz, high_hz = np.interp([0.05, 0.95], np.cumsum(shares), frequency_hz)
        site.replay.require_band("The signal", (low_hz, high_hz))


def require_unabsorbed(signal: np.ndarray, rate_hz: float, site: Site, track: Track, moving: bool) -> None:
    """Refuse to scale up again a signal of which absorption leaves only the simulation's errors."""
    deepest_db = _DEEPEST_MOVING_DB if moving or site.varies else _DEEPEST_STILL_DB
    range_m = math.dist(Track().point(site, 0), track.point(site, 0))
    if site.replay or absorption(site, rate_hz / 2, range_m) > 10 ** (-deepest_db / 20):
        return
    frequency_hz, shares = power_spectrum(signal, rate_hz)
    lowest_hz = float(np.interp(0.05, np.cumsum(shares), frequency_hz))
    loss_db = -20 * math.log10(absorption(site, lowest_hz, 1.0)) * range_m
    if signal.any() and loss_db > deepest_db:
        raise ModemError(
            f"{range_m:g} m of water absorbs {loss_db:.0f} dB at {lowest_hz / 1e3:.0f} kHz, and ebn0_db can make up "
            f"for only {deepest_db:g} dB. Fix level_db instead, or use a lower band or a shorter range."
        )


def received_ebn0_db(heard: np.ndarray, rate_hz: float, site: Site, bits: int) -> float:
    """The mean energy of the rows, over `bits` and the mean density of the steady noise under the signal."""
    ratio = _energy(heard) / bits / _density(heard, rate_hz, site)
    return 10 * math.log10(max(ratio, 1e-30))


def gain_for_ebn0(heard: np.ndarray, rate_hz: float, site: Site, ebn0_db: float, bits: int | None) -> float:
    """The gain that brings `received_ebn0_db` to `ebn0_db`."""
    energy = _energy(heard)
    if not bits or bits < 0 or not energy or not -100 <= ebn0_db <= 100:
        raise ModemError("ebn0_db must be from -100 to 100, and needs a signal and the number of `bits` it carries.")
    return math.sqrt(10 ** (ebn0_db / 10) * _density(heard, rate_hz, site) * bits / energy)


def _energy(heard: np.ndarray) -> float:
    return sum(float(np.square(row).sum(dtype=float)) for row in np.atleast_2d(heard)) / len(np.atleast_2d(heard))


def _density(heard: np.ndarray, rate_hz: float, site: Site) -> float:
    """One-sided, with a sample as the unit of time."""
    if not (site.real_units or site.noise_recording) or not heard.any():
        return 2 * white_rms(site, rate_hz) ** 2
    frequency_hz, shares = power_spectrum(heard, rate_hz)
    return float(shares @ noise_density(site, frequency_hz)) * rate_hz
