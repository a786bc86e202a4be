"""The public Water: a site, the modems in it and their clock."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bearing.array import Array, ArrayGiven, load_array
from .._bearing.attitude import Attitude
from .._errors import ModemError
from .._settings import number
from . import offline
from .berth import BLOCK, FULL_SCALE, RATE_HZ, Berth, Node, Placed
from .clock import Clock
from .motion import Place, Position, Track
from .noise import WhiteNoise
from .route import Sound
from .sites import Site, make_site
from .weather import Moment, draw_moment


class Water:
    """Simulated water. `site` is a name such as "pool", or a .toml, .mat or .arr file; `keys` change any part of it.

    Equal seeds give equal runs. Time passes only while a modem in it waits, unless `realtime` is set.

    >>> water = Water("harbour", range_m=20, seed=1)
    >>> heard = water.propagate(encode("hello", profile="audio-2k", rate_hz=48e3), 48e3)
    >>> [packet.text for packet in decode(heard, profile="audio-2k", rate_hz=48e3)]
    ['hello']
    """

    def __init__(self, site: str | Path = "harbour", *, seed: int = 0, realtime: bool = False, **keys: Any) -> None:
        if not isinstance(seed, (int, np.integer)) or seed < 0:
            raise ModemError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        self._site: Site = make_site(site, keys)
        self._seeds = np.random.SeedSequence(int(seed))
        self._rng = np.random.default_rng(self._seeds.spawn(1)[0])
        self._moment = Moment(int(seed), live=True)
        self._white: WhiteNoise | None = None
        self._berths: tuple[Berth, ...] = ()
        self._joining, self._configuring = threading.Lock(), threading.Lock()
        self._index = 0
        self._clock = Clock(self._step, BLOCK / RATE_HZ, realtime)

    def __repr__(self) -> str:
        return f"Water({self._site.name!r}) at {self.time_s:.2f} s with {len(self._berths)} modems"

    @property
    def time_s(self) -> float:
        """Simulated time."""
        return self._index * BLOCK / RATE_HZ

    @property
    def settings(self) -> dict[str, Any]:
        """The site's name, every key, and `max_range_m`, the length of its line."""
        return self._site.describe()

    def configure(self, site: str | Path | None = None, **keys: Any) -> None:
        """Change keys, all or nothing, also while modems run. A new `site` replaces the basin and keeps the noise."""
        with self._configuring:
            self._site = make_site(site, keys, self._site)

    def impulse_response(self, rate_hz: float = RATE_HZ, *, range_m: float | None = None) -> np.ndarray:
        """What arrives `range_m` along the site's line from one unit sample sent at time 0."""
        return self.propagate([1.0], rate_hz, range_m=range_m, noise=False)

    def propagate(
        self,
        samples: ArrayLike,
        rate_hz: float = RATE_HZ,
        *,
        range_m: Position | None = None,
        speed_mps: float = 0.0,
        hydrophones: int | None = None,
        spacing_m: float = 0.1,
        array: ArrayGiven | None = None,
        ebn0_db: float | None = None,
        bits: int | None = None,
        noise: bool = True,
        start_s: float | None = None,
    ) -> np.ndarray:
        """What a hydrophone hears, from the moment that `samples` (full scale 1) start until their echoes end.

        It starts `range_m` away and closes at `speed_mps`; or `range_m` is a function of time. With `hydrophones`
        the result has a row for each of a vertical line of them, and with `array` for each of its own. That faces
        north, along the water's y. `ebn0_db` scales the signal so that all the energy that a hydrophone receives, over
        `bits`, stands that far above the density of the noise.

        Each call meets new waves, and a replayed channel from its start. With `start_s` it meets the waves of the
        water's seed, or the replayed channel, at that time.
        """
        site = self._site
        signal = offline.checked(samples, rate_hz)
        places = None if array is None else load_array(array)
        if places:
            hydrophones = places.count(hydrophones)
        track = offline.approach(site, range_m, speed_mps, len(signal) / rate_hz).carrying(places, Attitude())
        tracks = track.checked_hydrophones(site, 1 if hydrophones is None else hydrophones, spacing_m)
        offline.require_measured(signal, rate_hz, site)
        if ebn0_db is not None:
            offline.require_unabsorbed(signal, rate_hz, site, tracks[0], bool(speed_mps) or callable(range_m))
        if start_s is None:
            moment = draw_moment(site, self._rng, 0)._replace(start_s=0.0)
        else:
            moment = Moment(self._moment.seed, number("start_s", start_s, 0, 1e6))
        heard = offline.carry(signal, rate_hz, site, tracks, moment)
        if ebn0_db is not None:
            heard *= offline.gain_for_ebn0(heard, rate_hz, site, ebn0_db, bits)
        if noise:
            offline.add_noise(heard, rate_hz, site, self._rng)
        return heard[0] if hydrophones is None else heard

    def _attach(
        self,
        node: Node,
        position_m: Position = 0.0,
        velocity_mps: Place = 0.0,
        hydrophones: int = 1,
        spacing_m: float = 0.1,
        array: Array | None = None,
    ) -> Berth:
        """Put a node in the water, with its hydrophones. It gets its first block at the next step."""
        with self._joining:
            track = self._track(position_m, velocity_mps, hydrophones, spacing_m, array)
            self._white = self._white or WhiteNoise(self._rng)
            berth = Berth(node, track, int(hydrophones), float(spacing_m), self._seeds.spawn(1)[0], self._index)
            self._berths += (berth,)
            self._clock.start()
        return berth

    def _detach(self, berth: Berth) -> None:
        with self._joining:
            self._berths = tuple(other for other in self._berths if other is not berth)
            berth.routes = {}
            for other in self._berths:
                other.routes.pop(berth, None)
            if not self._berths:
                self._clock.stop()

    def _newest(self) -> Placed:
        return self._berths[-1]

    def _joins(self, sender: int, receiver: int, time_s: float) -> bool:
        """Whether any sound gets from one address to the other."""
        return True

    def _track(
        self,
        position_m: Position,
        velocity_mps: Place,
        hydrophones: int = 1,
        spacing_m: float = 0.1,
        array: Array | None = None,
    ) -> Track:
        track = Track(position_m, velocity_mps, self.time_s).carrying(array, Attitude())
        track.check(self._site)
        track.checked_hydrophones(self._site, hydrophones, spacing_m)
        return track

    def _require_band(self, name: str, band_hz: tuple[float, float]) -> None:
        """Refuse a waveform that a replayed channel does not cover."""
        if replay := self._site.replay:
            replay.require_band(name, band_hz)

    def _step(self) -> None:
        """One block for every node. Senders go first, so that even a cable adds no delay."""
        site, berths, index = self._site, self._berths, self._index
        for sending, berth in sorted(((berth.node.sending, berth) for berth in berths), key=lambda pair: not pair[0]):
            assert self._white is not None
            dac = berth.node.exchange(berth.listen(site, index, sending, self._white))
            if np.count_nonzero(dac):
                sound = Sound(dac / np.float32(FULL_SCALE), index)
                for other in berths:
                    if other is not berth:
                        berth.send(sound, other, site, self._moment)
        self._index = index + 1
