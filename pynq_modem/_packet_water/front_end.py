"""A modem's place in water that carries whole packets."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._fabric.driver import LEAD_SAMPLES
from .._front_ends.base import FrontEnd, Heard, Progress, Sound
from .._front_ends.fabric.in_water import InWater
from .._packet import Message
from .._receiver import Feed, Groups, History, Stream
from .._water.ambient import noise_density
from .._water.berth import BLOCK, RATE_HZ
from .._water.motion import Place, Position
from ..waveform import Listener, Waveform
from .hearing import Hearing
from .history import MadeHistory
from .sounds import Arrival, Course, Emission, Signal
from .tuning import Tuning
from .water import PacketWater, tick_at

_CREST = 10.0  # a usual peak's power over the mean
_HANDOVER_S = 0.08  # from a packet's end until a receiver gives it, as it waits for the echoes


class InPacketWater(FrontEnd):
    """It gives packets that are already read, and is polled only when it or its modem has asked to be."""

    name = "whole-packets"
    lead_samples = LEAD_SAMPLES
    gains_db = InWater.gains_db
    hears_itself = False

    def __init__(
        self, water: PacketWater, place: tuple[Position, Place], line: tuple[int, float], clock_ppm: float
    ) -> None:
        """`line` is the number of hydrophones and their spacing."""
        super().__init__(Stream(RATE_HZ, line[0]))
        self.water = water
        self.lock = water._lock
        self.clock = water._clock
        self.sound_speed_mps = water._site.sound_speed_mps
        self.track = water._track(*place, *line)
        self.pace = 1 + clock_ppm / 1e6  # of its clock against the water's
        self.address = 0
        self.due_tick = math.inf
        self._line = line
        self._hearing = Hearing(water, line)
        self._history = MadeHistory(water, self._hearing, line, self.pace, self.sample_count)
        self._sending: Emission | None = None

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        self._poll_modem = poll
        with self.clock.paused():
            begin()
            self.water._join(self)

    def stop(self) -> None:
        self.water._leave(self)

    def sample_count(self) -> int:
        return round(self.water._index * BLOCK * self.pace)

    @property
    def keeps_wall_time(self) -> bool:
        return self.clock.realtime and self.water._speedup == 1

    def wake_at(self, time_s: float) -> None:
        """Have the modem polled by this time on its own clock."""
        tick = tick_at(time_s / self.pace)
        with self.lock:
            self.due_tick = min(self.due_tick, tick)

    def wait_for(self, predicate: Callable[[], object], deadline_s: float) -> None:
        """The predicate must hold by the deadline."""
        self.water._wait_for(predicate, deadline_s / self.pace)

    def require_address(self, address: int) -> None:
        if trace := self.water._trace:
            trace.require(address)

    def run(self) -> None:
        self.due_tick = math.inf
        try:
            self._poll_modem()
        finally:
            self.wake_at(self._ready_s * self.pace)

    # Receiving

    def new_history(self) -> History:
        return self._history

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        self._tuning = Tuning(tuple(dict.fromkeys(profile for group in groups.values() for profile in group)))
        self._hearing.retune(self._tuning)
        return {}

    def hear(self, emission: Emission) -> None:
        site = self.water._site
        source = emission.source
        receiver = Course.of(self.track, site, emission.start_s)
        range_m = math.dist(source.point_m, receiver.point_m)
        range_m = math.dist(source.point_m, receiver.point_after(range_m / site.sound_speed_mps))
        snr_db = self.water._levels.snr_db(emission.signal, source, receiver, range_m)
        self._expect(Arrival(emission, receiver, self._tuning, range_m, range_m / site.sound_speed_mps, snr_db))

    def handover_s(self, arrival: Arrival) -> float:
        """When its receiver has done with it, on the water's clock."""
        return arrival.end_s + _HANDOVER_S

    @property
    def dozing(self) -> bool:  # type: ignore[override]
        return tick_at(self._ready_s) > self.water._index

    @property
    def in_packet(self) -> bool:  # type: ignore[override]
        return self._hearing.busy()

    def poll(self) -> Heard:
        return Heard((), events=self._hearing.events(self.pace))

    def reset(self) -> None:
        """It keeps nothing that a fault could spoil."""

    def set_gain(self, gain_db: float) -> None:
        self._history.gain = 10 ** (gain_db / 20)

    def status(self) -> dict[str, Any]:
        """The levels that a meter would show, by the sonar equation."""
        band_hz = self._tuning.band_hz
        density = float(np.mean(noise_density(self.water._site, np.linspace(*band_hz, 32))))
        now_s = self.water.time_s
        arriving = [each for each in self._hearing.coming if each.start_s <= now_s < each.end_s and not each.own]
        raised = 1 + sum(arrival.over_noise(band_hz) for arrival in arriving)
        noise = density * RATE_HZ / 2
        power = noise + (raised - 1) * density * (band_hz[1] - band_hz[0])
        peak = min(_CREST * power * self._history.gain**2, 1.0)
        levels = {"noise_db": noise, "band_snr_db": raised, "peak_db": peak, "held_peak_db": peak}
        return {name: round(10 * math.log10(ratio), 1) for name, ratio in levels.items()}

    @property
    def _ready_s(self) -> float:
        return min([arrival.ready_s for arrival in self._hearing.coming], default=math.inf)

    def _expect(self, arrival: Arrival) -> None:
        arrival.ready_s = arrival.end_s if arrival.own else self.handover_s(arrival)
        self._hearing.add(arrival)
        self.wake_at(arrival.ready_s * self.pace)

    # Sending

    def from_message(self, waveform: Waveform, message: Message, amplitude: float) -> Sound:
        self.water._require_band("This waveform", waveform.band_hz)
        return Signal.of_packet(waveform, message, amplitude)

    def from_samples(self, samples: np.ndarray, amplitude: float) -> Sound:
        return Signal.of_samples(samples * np.float32(amplitude))

    def can_transmit(self) -> bool:
        return not self._sending

    def transmit(self, sound: Sound, start_sample: int | None) -> Callable[[], Progress]:
        assert isinstance(sound, Signal)
        first = self.sample_count() + self.lead_samples if start_sample is None else start_sample
        start_s = first / RATE_HZ / self.pace
        course = Course.of(self.track, self.water._site, start_s)
        emission = Emission(sound, course, start_s, start_s + sound.airtime_s / self.pace)
        self.water._emit(self, emission)
        self._expect(Arrival(emission, course, self._tuning))
        self._sending = emission

        def follow() -> Progress:
            if over := tick_at(emission.end_s) <= self.water._index:
                self._sending = None
            return Progress(first if over or self.sample_count() >= first else None, over)

        return follow

    def abort(self, follow: Callable[[], Progress]) -> None:
        if emission := self._sending:
            emission.stopped = self.water.time_s < emission.end_s
            emission.end_s = min(max(self.water.time_s, emission.start_s), emission.end_s)
        self._sending = None

    # Moving

    @property
    def position_m(self) -> Place:
        place = self.track.place(self.water.time_s).tolist()
        return place[0] if len(place) == 1 else tuple(place)

    def move(self, position_m: Position, velocity_mps: Place) -> None:
        self.track = self.water._track(position_m, velocity_mps, *self._line)
