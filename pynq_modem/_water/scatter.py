"""Open sea, where each arrival is a swarm of small echoes, and every one of those has a Doppler shift of its own."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from .motion import Track
from .route import Ear, Route, Sound
from .site import Site
from .weather import Moment

_ECHOES = 300  # in each swarm
_TAILS = 4  # a swarm ends after so many times its `tail_s`, where it is 17 dB down


class Swarms:
    """The echoes of one hydrophone. Their power adds up to 1, on average over time and frequency."""

    def __init__(self, site: Site, moment: Moment, hydrophone: int, in_array: bool = False) -> None:
        """The first swarm keeps to the direct path, so all of a small array's hydrophones hear the same one."""
        own = np.random.default_rng([moment.seed, 2, hydrophone])
        shared = np.random.default_rng([moment.seed, 3])
        total = sum(10 ** (swarm.power_db / 10) for swarm in site.swarms)
        parts = []
        for swarm in site.swarms:
            rng = shared if in_array and swarm is site.swarms[0] else own
            power = 10 ** (swarm.power_db / 10) / total
            if not swarm.tail_s:
                parts.append(np.array([[swarm.delay_s], [math.sqrt(power)], [0], [0]]))
                continue
            delays_s = swarm.delay_s - swarm.tail_s * np.log1p(rng.random(_ECHOES) * math.expm1(-_TAILS))
            amplitudes = np.full(_ECHOES, math.sqrt(2 * power / _ECHOES))
            shifts_hz = rng.normal(0, swarm.doppler_hz, _ECHOES) * site.fading
            parts.append(np.array([delays_s, amplitudes, shifts_hz, rng.random(_ECHOES)]))
        self.delays_s, self._amplitudes, self._shifts_hz, self._turns = np.hstack(parts)
        self._start_s = moment.start_s

    def gains(self, time_s: float) -> np.ndarray:
        """Each is real, so it holds at every frequency, and shifts the sound both up and down."""
        return self._amplitudes * np.cos(2 * np.pi * (self._shifts_hz * (self._start_s + time_s) + self._turns))


class ScatteredRoute:
    """The direct path gives the delay, the loss and the motion. What arrives along it then passes the swarms."""

    def __init__(self, site: Site, source: Track, receiver: Track, rate_hz: float, block: int, moment: Moment) -> None:
        self._direct = Route(site, source, receiver, rate_hz, block, moment)
        self._swarms = Swarms(site, moment, receiver.hydrophone, bool(receiver.array_m))
        self._delays = np.rint(self._swarms.delays_s * rate_hz).astype(np.intp)
        self._block_s = block / rate_hz
        self._size = 0
        self._kept: tuple[int, np.ndarray] | None = None

    def carry(self, sound: Sound, ear: Ear) -> None:
        """The echoes are taken at both ends of the block, and blended in between."""
        direct = _Caught(ear.block)
        self._direct.carry(sound, direct)
        for first, samples in direct.pieces:
            length = len(samples) + int(self._delays.max())
            if length > self._size:
                self._size = fft.next_fast_len(length + ear.block // 50, real=True)
                self._kept = None
            from_middle = np.arange(len(samples), dtype=np.float32) - np.float32(len(samples) / 2)
            late = samples * np.clip(0.5 + from_middle / ear.block, 0, 1)
            spectrum = fft.rfft(samples - late, self._size) * self._response(sound.index)
            spectrum += fft.rfft(late, self._size) * self._response(sound.index + 1)
            ear.add(first, fft.irfft(spectrum, self._size)[:length])

    def _response(self, index: int) -> np.ndarray:
        """At the start of this block, which is also the end of the one before."""
        if not self._kept or self._kept[0] != index:
            taps = np.bincount(self._delays, self._swarms.gains(index * self._block_s))
            self._kept = index, fft.rfft(taps.astype(np.float32), self._size)
        return self._kept[1]


class _Caught(Ear):
    """Keeps what a route brings, in place of hearing it."""

    def __init__(self, block: int) -> None:
        super().__init__(block)
        self.pieces: list[tuple[int, np.ndarray]] = []

    def add(self, first: int, samples: np.ndarray) -> None:
        self.pieces.append((first, samples))
