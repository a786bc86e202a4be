"""The level of the band and of its noise, and the automatic gain that follows from them."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._fabric.registers import RATE_HZ

BLOCK = 20_000  # samples for each reading
_SEGMENT = 4000  # one period of the shared wake-up, so that each segment holds one symbol of it
_FLOOR_BLOCKS, _RECENT_BLOCKS, _HEADROOM_BLOCKS = 150, 15, 500
_FLOOR_EVERY = 5  # in silence only these blocks get a full reading
_ROUNDING = 1 / 12
_RAISED, _HANG_BLOCKS = 3.0, 3
_CLIPPED_COUNTS, _LEAST_NOISE_COUNTS = 30_000, 2.5


class Meter:
    """Powers are in counts squared, before the amplifier's gain."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque([0.0], _RECENT_BLOCKS)
        self._idle: deque[tuple[float, float]] = deque(maxlen=_FLOOR_BLOCKS // _FLOOR_EVERY)
        self._bins = slice(1, None)
        self._blocks = self._raised_for = 0
        self._band_power = self._band_floor = self._offset = self.floor = 0.0
        self.peak = 0.0  # of the last block, in the converter's counts

    def tune(self, band_hz: tuple[float, float]) -> None:
        low, high = (round(edge_hz * _SEGMENT / RATE_HZ) for edge_hz in band_hz)
        bins = slice(max(low - 4, 2), high + 5)
        if bins != self._bins:
            self._bins = bins
            self._idle.clear()

    def read(self, block: np.ndarray, gain_db: float, in_packet: bool) -> None:
        samples, gain = block.astype(np.float32), 10 ** (gain_db / 10)
        self._blocks += 1
        due = not self._blocks % _FLOOR_EVERY or len(self._idle) < 10
        if due:
            self._offset = float(samples.sum()) / len(samples)
        power = max(float(samples @ samples) / len(samples) - self._offset**2, 0.0) / gain
        self._recent.append(power)
        self._raised_for = max(self._raised_for - 1, 0)
        if len(samples) < 2 * _SEGMENT or not (due or power > 1.02 * self.floor or self.peak >= _CLIPPED_COUNTS):
            return
        self.peak = max(int(block.max()), -int(block.min()))
        # As the power of white noise with the band's density. Two segments, since a click is in only one.
        band = fft.rfft(samples[-2 * _SEGMENT :].reshape(2, -1))[:, self._bins].copy().view(np.float32)
        one, other = (2 * float(row @ row) / len(row) / _SEGMENT / gain for row in band)
        self._band_power = (one + other) / 2
        if due and not in_packet:
            self._idle.append((self._band_power, power))
            self._band_floor, self.floor = map(statistics.median, zip(*self._idle))
        if min(one, other) > _RAISED * max(self._band_floor, _ROUNDING):
            self._raised_for = _HANG_BLOCKS

    @property
    def raised(self) -> bool:
        """Whether the band stands clearly above its noise."""
        return self._raised_for > 0

    @property
    def recent(self) -> float:
        """The whole input's power over the last 0.3 s, to compare with `floor`."""
        return sum(self._recent) / len(self._recent)

    @property
    def noise_db(self) -> float:
        return 10 * math.log10(max(self._band_floor, 1e-6) / 32768**2)

    @property
    def band_snr_db(self) -> float:
        return 10 * math.log10(max(self._band_power, 1e-6) / max(self._band_floor, 1e-6))


class AutomaticGain:
    """One step down after clipping; one up when rounding would add to the noise and 10 s of peaks leave room."""

    def __init__(self, gains_db: Sequence[float]) -> None:
        self._gains_db = sorted(gains_db)
        self._peaks: deque[float] = deque(maxlen=_HEADROOM_BLOCKS)  # before the gain
        self._clipped = self._calm = 0

    def next_gain_db(self, gain_db: float, meter: Meter, hold: bool) -> float:
        self._peaks.append(meter.peak / 10 ** (gain_db / 20))
        clipping = meter.peak >= _CLIPPED_COUNTS
        self._clipped += clipping
        self._calm = 0 if hold else self._calm + 1
        at = self._gains_db.index(gain_db)
        # One clipped block is a click, and not worth the sensitivity.
        if not hold and self._clipped >= 3 and at > 0:
            self._clipped = self._calm = 0
            return self._gains_db[at - 1]
        if not hold and not clipping:
            self._clipped = 0
        starved = meter.floor * 10 ** (gain_db / 10) < _LEAST_NOISE_COUNTS**2
        if self._calm >= _FLOOR_BLOCKS and starved and at + 1 < len(self._gains_db):
            self._calm = 0
            if max(self._peaks) * 10 ** (self._gains_db[at + 1] / 20) < _CLIPPED_COUNTS / 2:
                return self._gains_db[at + 1]
        return gain_db
