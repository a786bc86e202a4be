"""A channel as the far end measured it, and a profile that fits it."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import ModemError
from ..._packet import Packet
from ..._profiles import FILE_VERSION, Profile, waveform_of
from ..._recordings import atomic
from ..._settings import number, require_range
from .fitting import fastest
from .sweep import ECHOES_S, HIGHEST_HZ, LOWEST_HZ, QUIET_S, Sweep, band_edges_hz, measure
from .tones import TONES_S, Tones

BANDS = 32
_USABLE_BELOW_BEST_DB = 10.0
_WIDEST_NOTCH = 6  # in bands
_USABLE_SHARE = 0.45  # of the sample rate: a converter's filter takes the rest
_SLOPE_DB = 6.0  # across the sweep: more than absorption gives at 100 m


@dataclass(frozen=True)
class Sounding:
    """The channel as the far end heard a sweep, from `Link.sound`.

    - `cn0_db` is, for each of `frequencies_hz`, the power that arrives of a tone at the sender's level, over the noise
      in 1 Hz.
    - `swept_hz` are the sweep's own limits, and `level_db` is its received power in dBFS, before the receiver's gain.
    - `delay_spread_s` is the rms spread of echoes up to 150 ms late, and `speed_mps` is the closing speed.
    - `doppler_spread_hz` is how fast the echoes changed, where the signal is strongest. It is None if noise hid that.
    """

    level_db: float
    delay_spread_s: float
    speed_mps: float
    swept_hz: tuple[float, float]
    cn0_db: tuple[float, ...] = field(repr=False)
    doppler_spread_hz: float | None = None

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """The middle of each band of `cn0_db`."""
        edges_hz = band_edges_hz(*self.swept_hz, len(self.cn0_db))
        return tuple(np.sqrt(edges_hz[1:] * edges_hz[:-1]).tolist())

    @property
    def band_hz(self) -> tuple[float, float]:
        """The widest run of bands within 10 dB of the best. A narrow notch, as echoes make, does not end a run."""
        smooth = self._smooth_db
        good = np.flatnonzero(smooth >= smooth.max() - _USABLE_BELOW_BEST_DB)
        edges_hz = band_edges_hz(*self.swept_hz, len(self.cn0_db)).round().tolist()
        groups = np.split(good, np.flatnonzero(np.diff(good) > _WIDEST_NOTCH + 1) + 1)
        runs = [(edges_hz[group[0]], edges_hz[group[-1] + 1]) for group in groups]
        return max(runs, key=lambda run: run[1] - run[0])

    @property
    def best_beyond(self) -> str | None:
        """The side, below or above, on which the sweep ends while the response is still rising."""
        smooth = self._smooth_db
        for side, near_db, far_db in (("below", smooth[0], smooth[-1]), ("above", smooth[-1], smooth[0])):
            if near_db >= smooth.max() - 1 and near_db - far_db >= _SLOPE_DB:
                return side
        return None

    @property
    def _smooth_db(self) -> np.ndarray:
        padded = np.pad(self.cn0_db, 1, "edge")
        return np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)

    @property
    def profile(self) -> Profile:
        """The fastest waveform of any family that delivers 9 packets in 10 in this water, fitted to the usable band."""
        return Profile("sounded", waveform_of(fastest(self)))

    def save_profile(self, path: str | os.PathLike[str]) -> None:
        """Write `profile` as TOML, whole or not at all."""
        low_hz, high_hz = self.band_hz
        profile = fastest(self)
        lines = [
            f"# Fitted to {low_hz:g}-{high_hz:g} Hz and a delay spread of {1e3 * self.delay_spread_s:.2f} ms.",
            f"version = {FILE_VERSION}",
            f"base = {json.dumps(profile.name)}",
            *(f"{key} = {json.dumps(value)}" for key, value in profile.keys.items()),
        ]
        with atomic(Path(path)) as file:
            file.write("\n".join([*lines, ""]).encode())

    def to_dict(self) -> dict[str, Any]:
        """As the route gives it."""
        frequencies_hz = [round(hz) for hz in self.frequencies_hz]
        return {
            "band_hz": self.band_hz,
            "best_beyond": self.best_beyond,
            **vars(self),
            "frequencies_hz": frequencies_hz,
        }


def sounding_band_hz(given: object, home: Profile, rate_hz: float) -> tuple[float, float]:
    """The user's, once it is checked; or else one around the profile's."""
    low_hz, high_hz = home.band_hz
    highest_hz = min(HIGHEST_HZ, max(_USABLE_SHARE * rate_hz, high_hz))
    if given is None:
        given = max(low_hz / 2, LOWEST_HZ), min(1.25 * high_hz, highest_hz)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ModemError("band_hz must be two frequencies, such as (50e3, 200e3).")
    low_hz, high_hz = (number("band_hz", edge_hz) for edge_hz in given)
    require_range("The band's low edge", low_hz, LOWEST_HZ, highest_hz / 1.1)
    require_range("The band's high edge", high_hz, max(1.05 * low_hz, low_hz + 1000), highest_hz)
    return low_hz, high_hz


@dataclass(frozen=True)
class SoundingSignal:
    """What goes before a sounding's call: a sweep for the levels and the delays, then tones for the Doppler spread."""

    low_hz: float
    high_hz: float

    @property
    def lead_s(self) -> float:
        """From its start to its packet's."""
        return self._sweep.lead_s + TONES_S + ECHOES_S

    def samples(self, rate_hz: float) -> np.ndarray:
        sweep = self._sweep.samples(rate_hz)
        silence = np.zeros(round(self._sweep.lead_s * rate_hz) - len(sweep), np.float32)
        return np.concatenate([sweep, silence, self._tones.samples(rate_hz)])

    def report(self, heard: np.ndarray, rate_hz: float, call: Packet, gain_db: float) -> list[int]:
        """As whole numbers that are not negative, most of them of one byte. There are none if it was not heard.

        `heard` runs from QUIET_S before its start until the call's packet.
        """
        first_tone = round((QUIET_S + self._sweep.lead_s) * rate_hz)
        if not (echoes := measure(heard[:first_tone], rate_hz, self._sweep, BANDS)):
            return []
        spread_hz = self._tones.doppler_spread_hz(heard[first_tone:], rate_hz, call.speed_mps)
        if spread_hz is None:  # the call may have been in a better band
            spread_hz = call.doppler_spread_hz
        doppler = 0 if spread_hz is None else 1 + round(20 * spread_hz)
        speed = round(10 * call.speed_mps)
        head = round(gain_db - echoes.level_db), round(1e5 * echoes.delay_spread_s), 2 * abs(speed) + (speed < 0)
        return [max(value, 0) for value in [*head, doppler, *(min(round(level), 127) for level in echoes.cn0_db)]]

    @property
    def _sweep(self) -> Sweep:
        return Sweep(self.low_hz, self.high_hz, hyperbolic=False, rising=True)

    @property
    def _tones(self) -> Tones:
        return Tones(self.low_hz, self.high_hz)


def from_report(numbers: list[int], swept_hz: tuple[float, float]) -> Sounding | None:
    if len(numbers) < 5:
        return None
    level, spread, speed, doppler, *cn0_db = numbers
    speed_mps = (-1) ** (speed % 2) * (speed // 2) / 10
    return Sounding(-level, spread / 1e5, speed_mps, swept_hz, tuple(cn0_db), (doppler - 1) / 20 if doppler else None)
