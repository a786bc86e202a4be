"""A sound as it is queued, as it leaves, and as it reaches one modem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._front_ends.base import Sound
from .._packet import Message
from .._water.berth import RATE_HZ
from .._water.motion import MAX_SPEED_MPS, Track
from .._water.offline import power_spectrum
from .._water.site import Site
from ..waveform import Waveform
from .tuning import Tuning, trial_rate_hz

_ENVELOPE_SAMPLES = 8
_GLANCE_S = 0.05  # over which a velocity is measured
_NO_MESSAGE = Message(b"")
_STILL = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal(Sound):
    """A packet, of which `samples` are only the envelope; or a user's own samples, with no `waveform`."""

    band_hz: tuple[float, float]
    level_db: float  # its mean power, against a full-scale sine
    waveform: Waveform | None = None
    message: Message = _NO_MESSAGE

    @classmethod
    def of_packet(cls, waveform: Waveform, message: Message, amplitude: float) -> Signal:
        band_hz = waveform.band_hz
        return cls(
            np.full(_ENVELOPE_SAMPLES, amplitude),
            _ENVELOPE_SAMPLES / waveform.airtime_s(len(message.payload)),
            sum(band_hz) / 2,
            band_hz=band_hz,
            level_db=_mean_power_db(waveform) + 20 * math.log10(amplitude),
            waveform=waveform,
            message=message,
        )

    @classmethod
    def of_samples(cls, samples: np.ndarray) -> Signal:
        frequency_hz, shares = power_spectrum(samples, RATE_HZ)
        low_hz, high_hz = np.interp([0.01, 0.99], np.cumsum(shares), frequency_hz).tolist()
        return cls(samples, RATE_HZ, band_hz=(low_hz, high_hz + frequency_hz[1]), level_db=_power_db(samples))

    def sampled(self, rate_hz: float) -> np.ndarray:
        """Only a packet can be had at another rate than the converter's."""
        if not self.waveform:
            return self.samples
        return self.waveform.modulate(self.message, rate_hz) * np.float32(self.samples[0])


@lru_cache(maxsize=64)
def _mean_power_db(waveform: Waveform) -> float:
    message = Message(bytes(range(min(16, waveform.max_payload_bytes))))
    return _power_db(waveform.modulate(message, trial_rate_hz(waveform)))


def _power_db(samples: np.ndarray) -> float:
    return 10 * math.log10(2 * float(np.square(samples).mean(dtype=float)) + 1e-30)


class Course(NamedTuple):
    """Where a modem is at one moment, as x, y and depth, and how it moves."""

    point_m: tuple[float, ...]
    velocity_mps: tuple[float, ...]

    @classmethod
    def of(cls, track: Track, site: Site, time_s: float) -> Course:
        point_m = tuple(track.point(site, time_s).tolist())
        later_m = track.point(site, time_s + _GLANCE_S).tolist() if track.moving else point_m
        velocity_mps = tuple((later - now) / _GLANCE_S for now, later in zip(point_m, later_m))
        jumps = math.hypot(*velocity_mps) > 1.01 * MAX_SPEED_MPS
        return cls(point_m, _STILL if jumps else velocity_mps)

    def point_after(self, seconds: float) -> list[float]:
        return [at + speed * seconds for at, speed in zip(self.point_m, self.velocity_mps)]

    def track(self) -> Track:
        """Straight on, from time 0."""
        return Track(self.point_m, self.velocity_mps)


@dataclass(eq=False)
class Emission:
    """One transmission. Its times are the water's. `end_s` comes sooner if it is stopped."""

    signal: Signal
    source: Course
    start_s: float
    end_s: float
    stopped: bool = False


@dataclass(eq=False)
class Arrival:
    """An emission at one modem, which may be its sender."""

    emission: Emission
    receiver: Course  # as the emission began
    tuning: Tuning  # as it began to arrive
    range_m: float = 0.0
    travel_s: float = 0.0
    snr_db: float = math.inf  # in its band, on average over any fading. A modem's own is infinite
    ready_s: float = 0.0  # when the receiver has done with it
    rivals: list[Arrival] = field(default_factory=list)  # those that may overlap it
    heard: list[np.ndarray] = field(default_factory=list)  # by each hydrophone, once someone has asked

    @property
    def start_s(self) -> float:
        return self.emission.start_s + self.travel_s

    @property
    def end_s(self) -> float:
        return self.emission.end_s + self.travel_s

    @property
    def own(self) -> bool:
        return self.snr_db == math.inf

    @cached_property
    def speed_mps(self) -> float:
        """Closing."""
        later_m = math.dist(self.emission.source.point_after(_GLANCE_S), self.receiver.point_after(_GLANCE_S))
        return (math.dist(self.emission.source.point_m, self.receiver.point_m) - later_m) / _GLANCE_S

    def overlaps(self, other: Arrival) -> bool:
        return max(self.start_s, other.start_s) < min(self.end_s, other.end_s)

    def over_noise(self, band_hz: tuple[float, float]) -> float:
        """The power that it puts into a band, over that of the noise there."""
        low_hz, high_hz = self.emission.signal.band_hz
        shared_hz = min(high_hz, band_hz[1]) - max(low_hz, band_hz[0])
        return 10 ** (self.snr_db / 10) * shared_hz / (band_hz[1] - band_hz[0]) if shared_hz > 0 else 0.0
