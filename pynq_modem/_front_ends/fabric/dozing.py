"""A simulated modem that hears nothing but steady noise works through it several blocks at a time.

Most of what a quiet block costs is Python's calls, which do not grow with its length. Every sample still passes
through the fabric and on to the receiver, and the modem's time and timers still move at each block. The first block
with any other sound in it ends the doze, so no packet is heard later for it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._fabric.backend import SimulatedBackend
from ..._receiver import Feed, Groups
from ..._water.berth import BLOCK
from ...waveform import Listener
from ..base import Heard, Level
from .in_water import InWater

_CALM_BLOCKS = 25  # before it dozes: time for the receiver to finish the last packet, and for the gain to settle
_BATCH_BLOCKS = 10  # under the time after which the hints take the host to have stalled
_SILENCE = np.zeros(BLOCK, np.int16)


class DeferringBackend(SimulatedBackend):
    """It can put samples off until someone would see the difference. The DAC must be silent meanwhile."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._deferred: list[np.ndarray] = []

    def defer(self, adc: np.ndarray) -> None:
        self._deferred.append(adc)

    def read(self, offset: int) -> int:
        self._catch_up()
        return self.core.read(offset)

    def write(self, offset: int, value: int) -> None:
        self._catch_up()
        self.core.write(offset, value)

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        self._catch_up()
        return super().exchange(adc)

    def clock_s(self) -> float:
        self._catch_up()
        return super().clock_s()

    def _catch_up(self) -> None:
        if self._deferred:
            adc = np.concatenate(self._deferred, axis=-1)
            self._deferred = []
            super().exchange(adc)


class DozingInWater(InWater):
    """`model` or `rtl` in the water."""

    _calm_blocks = 0
    _dozed_blocks = 0  # since the meters were read
    _dozed_from = 0  # the first sample of those blocks
    _dozed_levels: tuple[Level, ...] = ()  # that the next poll is to give

    def _open_backend(self, name: str) -> DeferringBackend:
        self._backend = DeferringBackend(name.lower())
        return self._backend

    @property
    def dozing(self) -> bool:  # type: ignore[override]
        return 0 < self._dozed_blocks < _BATCH_BLOCKS

    def sample_count(self) -> int:
        return self._dozed_from + self._dozed_blocks * BLOCK if self._dozed_blocks else super().sample_count()

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        self._start_afresh()
        return super().listen(groups)

    def set_gain(self, gain_db: float) -> None:
        self._start_afresh()
        super().set_gain(gain_db)

    def poll(self) -> Heard:
        self._wake()
        heard = super().poll()
        if self._dozed_levels:
            heard = replace(heard, levels=[*self._dozed_levels, *heard.levels])
            self._dozed_levels = ()
        return heard

    def _run_fabric(self, adc: np.ndarray) -> np.ndarray:
        calm = self._berth and self._berth.steady and not self._deaf and not self.in_packet
        self._calm_blocks = self._calm_blocks + 1 if calm else 0
        if self._calm_blocks <= _CALM_BLOCKS:
            self._wake()
            return super()._run_fabric(adc)
        if not self._dozed_blocks:
            self._dozed_from = self.sample_count()
        self._dozed_blocks += 1
        self._backend.defer(adc)
        return _SILENCE

    def _wake(self) -> None:
        """The noise was steady, so one reading of the meters stands for each of the blocks."""
        if self._dozed_blocks:
            self._dozed_levels += tuple(self._levels(self.driver.state())) * self._dozed_blocks
            self._dozed_blocks = 0

    def _start_afresh(self) -> None:
        """Readings from before a change of band or gain would be taken for ones after it."""
        self._calm_blocks = 0
        self._dozed_blocks = 0
