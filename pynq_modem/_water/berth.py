"""A node's place in live water: its hydrophones, and the routes from it to the others."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._kernels import Kernel
from .ambient import LiveAmbient
from .motion import Track
from .noise import WhiteNoise, add_interference, white_rms
from .route import Ear, Sound
from .routes import Carrier, make_route
from .site import Site
from .weather import Moment

_QUANTISE = Kernel("water.c", "quantise")
RATE_HZ = 1_000_000
BLOCK = 20_000
FULL_SCALE = 32768
GAINS_DB = tuple(range(-18, 43, 6))  # of a simulated modem's amplifier
LOUDEST = 10 ** (-GAINS_DB[0] / 20)  # times full scale, that its lowest gain leaves unclipped


class Node(Protocol):
    """What sits in the water: converters that take and give one block of samples."""

    @property
    def sending(self) -> bool:
        """Whether it may send during the next block."""

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        """Takes int16 [sample] from one hydrophone or [channel, sample] from several, and gives int16 [sample]."""


class Placed(Protocol):
    """Where a modem is, and how fast its clock runs against the water's."""

    track: Track
    pace: float


class _Routes(NamedTuple):
    """A route to each of a berth's hydrophones, and what they were made for."""

    made_for: tuple[Site, Track, Track]
    routes: list[Carrier]


class Berth:
    """A projector on `track`, and the hydrophones that go with it.

    Its owner may replace `track` at any time, and sets `gain`, that of the amplifiers before its converters. A node is
    deaf for the whole of each block in which it is sending, unless `deaf` lists the samples (first, end).
    """

    pace = 1.0

    def __init__(
        self, node: Node, track: Track, hydrophones: int, spacing_m: float, seed: np.random.SeedSequence, index: int
    ) -> None:
        self.node, self.track, self.hydrophones, self.spacing_m = node, track, hydrophones, spacing_m
        self.gain = 1.0
        self.steady = False  # whether the last block held only noise, of the same steady kind as the one before
        self.deaf: list[tuple[int, int]] | None = None
        self.routes: dict[Berth, _Routes] = {}
        self._ears = [Ear(BLOCK, index) for _ in range(hydrophones)]
        self._rngs = [np.random.default_rng(each) for each in [seed, *seed.spawn(hydrophones - 1)]]
        self._ambients: list[LiveAmbient] = []

    def send(self, sound: Sound, to: Berth, site: Site, moment: Moment) -> None:
        """Start one block on its way to each hydrophone of another berth."""
        source, receiver = self.track, to.track
        known = self.routes.get(to)
        if not known or any(old is not new for old, new in zip(known.made_for, (site, source, receiver))):
            ends = receiver.hydrophones(to.hydrophones, to.spacing_m)
            routes = [make_route(site, source, end, RATE_HZ, BLOCK, moment) for end in ends]
            known = self.routes[to] = _Routes((site, source, receiver), routes)
        for route, ear in zip(known.routes, to._ears):
            route.carry(sound, ear)

    def listen(self, site: Site, index: int, sending: bool, white: WhiteNoise) -> np.ndarray:
        """Block `index` as the converters give it."""
        first = index * BLOCK
        adc = np.empty((self.hydrophones, BLOCK), np.int16)
        self.steady = not site.clicks_per_s and not site.noise_recording
        if not self._ambients or self._ambients[0].site is not site:
            self.steady = False
            self._ambients = [LiveAmbient(site, RATE_HZ, rng) for rng in self._rngs]
        for row, ear, rng, ambient in zip(adc, self._ears, self._rngs, self._ambients):
            samples = white.draw(BLOCK, white_rms(site, RATE_HZ), rng)
            add_interference(samples, site, first, RATE_HZ, rng)
            ambient.add(samples, first)
            ear.index = index  # it may have joined during a step
            arriving = ear.hear()
            if arriving is not None:
                self.steady = False
                for start, end in [(first, first + BLOCK * sending)] if self.deaf is None else self.deaf:
                    arriving[max(start - first, 0) : max(end - first, 0)] = 0
                samples += arriving
            quantise(samples, FULL_SCALE * self.gain, row)
        return adc[0] if self.hydrophones == 1 else adc


def quantise(samples: np.ndarray, gain: float, counts: np.ndarray) -> None:
    """Round and clip float32 samples, times `gain`, into int16 `counts`."""
    if _QUANTISE:
        _QUANTISE(samples, len(samples), gain, counts)
    else:
        counts[:] = np.rint((samples * np.float32(gain)).clip(-FULL_SCALE, FULL_SCALE - 1))
