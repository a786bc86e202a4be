"""A simulated fabric in simulated water."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._bearing.array import Array
from ..._bearing.attitude import Attitude
from ..._errors import ModemError
from ..._fabric.backend import SimulatedBackend
from ..._fabric.registers import RATE_HZ
from ..._packet import Message
from ..._receiver import Block, Feed, Groups, History
from ..._settings import choose
from ..._water.berth import BLOCK, GAINS_DB, Berth
from ..._water.motion import Place, Position
from ..._water.water import Water
from ...waveform import Listener, Waveform
from ..base import FrontEnd, Heard, Progress, Sound
from ..levels import measure_level
from .front_end import Fabric


class InWater(Fabric):
    """The water's node: it passes each block through the fabric, and then has the modem poll."""

    gains_db = GAINS_DB
    hears_itself = False

    def __init__(
        self,
        water: Water,
        backend: str,
        place: tuple[Position, Place],
        hydrophones: int,
        spacing_m: float,
        array: Array | None,
        digital_loopback: bool,
    ) -> None:
        self._water, self._place, self._hydrophones = water, place, (hydrophones, spacing_m, array)
        self._array = array
        self._attitude = Attitude()
        water._track(place[0], place[1], *self._hydrophones)
        super().__init__(self._open_backend(backend), hydrophones, digital_loopback)
        self.clock, self.sound_speed_mps = water._clock, water.settings["sound_speed_mps"]
        self._berth: Berth | None = None
        self._gain, self._closed = 1.0, False
        self._deaf: list[tuple[int, int]] = []  # the first and end sample of the transmission under way

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        self._poll_modem = poll
        with self.clock.paused():
            self.driver.set_sample_count(round(self._water.time_s * RATE_HZ))
            self._begin()
            begin()
            position_m, velocity_mps = self._place
            self._berth = self._water._attach(self, position_m, velocity_mps, *self._hydrophones)
            self._berth.gain = self._gain

    def stop(self) -> None:
        if berth := self._berth:
            self._water._detach(berth)

    def close(self) -> None:
        self._closed = True
        super().close()

    def from_message(self, waveform: Waveform, message: Message, amplitude: float) -> Sound:
        self._water._require_band("This waveform", waveform.band_hz)
        return super().from_message(waveform, message, amplitude)

    def transmit(self, sound: Sound, start_sample: int | None) -> Callable[[], Progress]:
        follow = super().transmit(sound, start_sample)
        first = self.sample_count() + self.lead_samples if start_sample is None else start_sample
        self._deaf = [(first, first + round(sound.airtime_s * RATE_HZ))]
        return follow

    def abort(self, follow: Callable[[], Progress]) -> None:
        super().abort(follow)
        self._deaf = []

    def set_gain(self, gain_db: float) -> None:
        self._gain = 10 ** (gain_db / 20)
        if self._berth:
            self._berth.gain = self._gain

    @property
    def position_m(self) -> Place:
        assert self._berth
        place = self._berth.track.place(self._water.time_s).tolist()
        return place[0] if len(place) == 1 else tuple(place)

    def move(self, position_m: Position, velocity_mps: Place) -> None:
        assert self._berth
        track = self._water._track(position_m, velocity_mps, *self._hydrophones)
        self._berth.track = track.carrying(self._array, self._attitude)

    def turn(self, attitude: Attitude) -> None:
        assert self._berth
        self._attitude = attitude
        self._berth.track = self._berth.track.carrying(self._array, attitude)

    @property
    def sending(self) -> bool:
        """The water reads it just before each block, so it also says at which samples the modem is deaf."""
        with self.lock:
            if not self._deaf and not (self._berth and self._berth.deaf):
                return False
            self._deaf = [span for span in self._deaf if span[1] > self._water.time_s * RATE_HZ]
            if self._berth:
                self._berth.deaf = self._deaf
            return any(first < self._water.time_s * RATE_HZ + BLOCK for first, _ in self._deaf)

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        with self.lock:
            if self._closed:
                return np.zeros(adc.shape[-1], np.int16)
            dac = self._run_fabric(adc)
        self._poll_modem()
        return dac

    def _open_backend(self, name: str) -> Any:
        return simulated_backend(name)

    def _run_fabric(self, adc: np.ndarray) -> np.ndarray:
        return self.driver.backend.exchange(adc)  # type: ignore[attr-defined]


class ArrayInWater(InWater):
    """More hydrophones than the fabric has inputs. They pass it by, as they would on a wider converter."""

    def new_history(self) -> History:
        return History(self.stream)

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        self._band_hz = next(iter(groups.values()))[0].band_hz
        return FrontEnd.listen(self, groups)

    def poll(self) -> Heard:
        block = Block(self.stream, self.sample_count() - self._adc.shape[1], self._adc)
        level = measure_level(self._adc / np.float32(32768), RATE_HZ, self._band_hz)
        return Heard([block], self.hints.poll(self.driver.state()), levels=[level])

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        self._adc = adc
        return super().exchange(adc[0])


def simulated_backend(name: str) -> Any:
    if str(name).lower() in ("board", "audio"):
        raise ModemError(f'Real hardware cannot sit in simulated water. Open it with Modem.open("{name}").')
    name = choose(name, ("model", "rtl", "pynq-sim"), "backend")
    if name != "pynq-sim":
        return SimulatedBackend(name)
    from ..._fabric.board import open_pynq_sim

    return open_pynq_sim()
