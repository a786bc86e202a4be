"""Where a modem is: in simulated water, or on a board. Nothing above this file asks which."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import ModemError
from .._fabric.backend import SimulatedBackend
from .._fabric.driver import Driver
from .._fabric.registers import RATE_HZ
from .._packet import SOUND_MPS
from .._settings import choose, number, require_range, whole_number
from .._water.clock import Clock
from .._water.motion import Place, Position
from .._water.water import BLOCK, Berth, Water

if TYPE_CHECKING:
    from .engine import Engine

SIMULATED_GAINS_DB = tuple(range(-18, 43, 6))


class Mount:
    """A driver, the clock that has it polled, and the amplifier before its ADC."""

    clock: Clock
    realtime = False
    capture_samples = BLOCK
    gains_db: tuple[float, ...] = (0.0,)
    sound_speed_mps = SOUND_MPS

    def __init__(self, backend: Any) -> None:
        try:
            self.driver = Driver(backend)
        except BaseException:
            backend.close()
            raise

    def stop(self) -> None:
        """Stop polling."""

    def set_gain(self, gain_db: float) -> None:
        """Called with one of `gains_db`."""


class OnBoard(Mount):
    """`gain_words` maps each gain of the board's amplifier, in dB, to the SPI word that sets it."""

    realtime = True
    capture_samples = 3 * BLOCK  # each block costs a thread's waking, a DMA transfer and a deadline

    def __init__(self, gain_words: Mapping[float, int] | None) -> None:
        from .._fabric.board import open_board

        self._words = {number("a gain", db): whole_number("a gain word", w) for db, w in (gain_words or {}).items()}
        for word in self._words.values():
            require_range("a gain word", word, 0, 0xFFFF)
        self.gains_db = tuple(self._words) or (0.0,)
        super().__init__(open_board())
        self.clock = Clock(lambda: self._engine.poll(), BLOCK / RATE_HZ, realtime=True)

    def start(self, build: Callable[[], Engine]) -> Engine:
        self._engine = build()
        self.clock.start()
        return self._engine

    def stop(self) -> None:
        self.clock.stop()

    def set_gain(self, gain_db: float) -> None:
        if self._words:
            self.driver.set_gain(self._words[gain_db])


class InWater(Mount):
    """The water's node: it passes each block through the simulated fabric, and then polls."""

    gains_db = SIMULATED_GAINS_DB

    def __init__(self, water: Water, backend: str, position_m: Position, velocity_mps: Place) -> None:
        water._track(position_m, velocity_mps)
        self._water, self._place, self.clock = water, (position_m, velocity_mps), water._clock
        self.realtime = self.clock.realtime
        self.sound_speed_mps = water.settings["sound_speed_mps"]
        self._backend = simulated_backend(backend)
        self._berth: Berth | None = None
        self._gain = 1.0
        super().__init__(self._backend)

    def start(self, build: Callable[[], Engine]) -> Engine:
        with self.clock.paused():
            self.driver.set_sample_count(round(self._water.time_s * RATE_HZ))
            self._engine = build()
            self._berth = self._water._attach(self, *self._place)
            self._berth.gain = self._gain
        return self._engine

    def stop(self) -> None:
        if berth := self._berth:
            self._water._detach(berth)

    def set_gain(self, gain_db: float) -> None:
        self._gain = 10 ** (gain_db / 20)
        if self._berth:
            self._berth.gain = self._gain

    def move(self, position_m: Position, velocity_mps: Place) -> None:
        assert self._berth
        self._berth.track = self._water._track(position_m, velocity_mps)

    @property
    def position_m(self) -> Place:
        assert self._berth
        place = self._berth.track.place(self._water.time_s).tolist()
        return place[0] if len(place) == 1 else tuple(place)

    @property
    def sending(self) -> bool:
        """Read just before each block, so it also tells the water at which samples the modem is deaf."""
        with self._engine.lock:
            sender = self._engine.sender
            if self._berth:
                self._berth.deaf = [sender.spans[-1]] if sender.loaded else []
            return sender.loaded is not None

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        with self._engine.lock:
            if self._engine.closed:
                return np.zeros_like(adc)
            dac = self._backend.exchange(adc)
            self._engine.poll()
        return dac


def simulated_backend(name: str) -> Any:
    if str(name).lower() == "board":
        raise ModemError('A board cannot sit in simulated water. Open it with Modem.open("board").')
    name = choose(name, ("model", "rtl", "pynq-sim"), "backend")
    if name != "pynq-sim":
        return SimulatedBackend(name)
    from .._fabric.board import open_pynq_sim

    return open_pynq_sim()
