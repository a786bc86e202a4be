"""The samples that a modem would have heard, made when someone asks for them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._receiver import History, Stream
from .._receiver.history import Piece
from .._water import offline
from .._water.berth import RATE_HZ
from .._water.images import LONGEST_ECHO_S
from .._water.weather import Moment
from .hearing import Hearing
from .sounds import Arrival
from .water import PacketWater

_KEPT_S = 5.0
_EARLY = 2000  # samples by which filters and heave may bring a sound forward
_GRAZE = (
    5000  # samples: if a span ends this early in a sound, as a ping's does in its packet, only that part is carried
)


class MadeHistory(History):
    """Its noise is new at each reading."""

    def __init__(
        self, water: PacketWater, hearing: Hearing, line: tuple[int, float], pace: float, count: Callable[[], int]
    ) -> None:
        super().__init__(Stream(RATE_HZ, line[0]))
        self._water = water
        self._hearing = hearing
        self._line = line
        self._pace = pace
        self._count = count
        self._rng = np.random.default_rng(water._seeds.spawn(1)[0])
        self.gain = 1.0

    @property
    def end(self) -> int:
        return self._count()

    def pieces(self, first: int, end: int) -> list[Piece]:
        with self._water._lock:
            arrivals = [*self._hearing.past, *self._hearing.coming]
            kept_s = min([self._water.time_s - _KEPT_S, *(arrival.start_s - 1 for arrival in arrivals)])
            first = max(first, self._sample(kept_s), 0)
            end = min(end, self.end)
        if first >= end:
            return []
        rows = np.zeros((self.stream.channels, end - first), np.float32)
        for arrival in arrivals:
            if not arrival.own:
                self._add(arrival, rows, first)
        for arrival in arrivals:
            if arrival.own:
                start, stop = (max(self._sample(time_s) - first, 0) for time_s in (arrival.start_s, arrival.end_s))
                rows[:, start:stop] = 0
        offline.add_noise(rows, RATE_HZ, self._water._site, self._rng)
        return [(first, rows * np.float32(self.gain))]

    def _sample(self, time_s: float) -> int:
        return round(time_s * self._pace * RATE_HZ)

    def _add(self, arrival: Arrival, rows: np.ndarray, first: int) -> None:
        reach = first + rows.shape[1] - self._sample(arrival.start_s)  # of the span into it
        # A packet is not made for its echoes alone.
        echoes_s = LONGEST_ECHO_S if arrival.heard or not arrival.emission.signal.waveform else 0.0
        if reach <= 0 or self._sample(arrival.end_s + echoes_s) <= first or arrival.end_s <= arrival.start_s:
            return
        if not arrival.heard and reach > _GRAZE:
            arrival.heard = self._carried(arrival, round((arrival.end_s - arrival.start_s) * RATE_HZ) + 1)
        at = self._sample(arrival.emission.start_s + round(arrival.travel_s * RATE_HZ) / RATE_HZ) - _EARLY - first
        for row, heard in zip(rows, arrival.heard or self._carried(arrival, reach)):
            part = heard[max(-at, 0) : max(len(row) - at, 0)]
            row[max(at, 0) :][: len(part)] += part

    def _carried(self, arrival: Arrival, count: int) -> list[np.ndarray]:
        """Its first `count` samples at each hydrophone, from _EARLY samples before they are due."""
        emission = arrival.emission
        sent = emission.signal.sampled(RATE_HZ)[:count]
        line = arrival.receiver.track().hydrophones(*self._line)
        moment = Moment(self._water._moment.seed, emission.start_s)
        heard = offline.carry(sent, RATE_HZ, self._water._site, line, moment, emission.source.track())
        return list(np.pad(heard, [(0, 0), (_EARLY, 0)])[:, round(arrival.travel_s * RATE_HZ) :].copy())
