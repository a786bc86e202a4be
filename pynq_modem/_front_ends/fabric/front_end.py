"""The fabric as a front end. This is the only module above the driver that calls it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._fabric.bands import fits
from ..._fabric.driver import LEAD_SAMPLES, Driver
from ..._fabric.registers import METER_SAMPLES, RATE_HZ, Outcome
from ..._fabric.state import State
from ..._packet import Message
from ..._profiles import Profile
from ..._receiver import Feed, Groups, History, Stream
from ...waveform import Listener, Waveform
from ..base import POLL_S, FrontEnd, Heard, Level, Progress, Sound
from ..levels import measure_level
from .bands import FabricBands, white_power
from .channels import Channel
from .hints import FabricHints
from .history import RingHistory

BLOCK = round(POLL_S * RATE_HZ)
_FAULTS = {
    Outcome.UNDERRUN: "its samples did not reach the fabric in time",
    Outcome.HOST_LOST: "the fabric stopped it, as the program stood still for 3 s",
    Outcome.ABORTED: "the fabric was told to stop",
}


class Fabric(FrontEnd):
    """A subclass says where it is, and so what makes its time pass."""

    lead_samples = LEAD_SAMPLES

    def __init__(self, backend: Any, hydrophones: int, digital_loopback: bool) -> None:
        super().__init__(Stream(RATE_HZ, hydrophones))
        try:
            self.driver = Driver(backend)
        except BaseException:
            backend.close()
            raise
        self.name, self._digital_loopback = backend.name, digital_loopback
        self.hints = FabricHints(self.driver, hydrophones)
        self._bands = FabricBands(self.driver, hydrophones, self.lock)
        self._history = RingHistory(self.stream, self.driver.raw, self.lock)
        self._metered: Profile | None = None
        self._metered_channel: Channel | None = None
        self._next_level = self._peak = self._lost_in_resets = 0
        self.next_poll = 0  # the next multiple of BLOCK

    @property
    def lost_samples(self) -> int:  # type: ignore[override]
        return round(self._bands.lost_s * RATE_HZ) + self._lost_in_resets

    @property
    def in_packet(self) -> bool:  # type: ignore[override]
        return self.hints.in_packet

    def sample_count(self) -> int:
        return self.driver.sample_count()

    def new_history(self) -> History:
        return self._history

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        """A listener whose band finds no down-converter is served from the raw ring, at a much greater cost."""
        channels = self._bands.tune(groups)
        listener, profiles = next(iter(groups.items()))
        if channels.get(listener) is not self._metered_channel:
            self._next_level = self.sample_count() + METER_SAMPLES  # until then the meter holds another band's power
        self._metered, self._metered_channel = profiles[0], channels.get(listener)
        hinted = self.hints.listen(groups, channels)
        histories = {each: channels.get(each, self._history) for each in groups}
        return {each: Feed(history.stream, each in hinted, history) for each, history in histories.items()}

    def poll(self) -> Heard:
        state = self.driver.state()
        self.next_poll = (state.sample // BLOCK + 1) * BLOCK
        timed = self._bands.poll(state)
        self._history.ring_end = self.driver.raw.span(state)[1]
        return Heard([], [*self.hints.poll(state), *timed], self.hints.until_s, self._levels(state))

    def reset(self) -> None:
        self.driver.reset()
        self.hints.forget()
        self._bands.forget()
        self._lost_in_resets += self.sample_count() - self._history.end
        self._begin()

    def from_message(self, waveform: Waveform, message: Message, amplitude: float) -> Sound:
        band = waveform.listener().band
        samples = waveform.baseband(message, band) if fits(band.centre_hz, band.rate_hz) else None
        if samples is None:
            return super().from_message(waveform, message, amplitude)
        samples *= amplitude
        return Sound(samples, band.rate_hz, band.centre_hz)

    def from_samples(self, samples: np.ndarray, amplitude: float) -> Sound:
        samples *= 32767 * amplitude
        return Sound(np.rint(samples, out=samples).astype(np.int16), RATE_HZ)

    def can_transmit(self) -> bool:
        return self.driver.can_transmit()

    def transmit(self, sound: Sound, start_sample: int | None) -> Callable[[], Progress]:
        if sound.centre_hz is None:
            self.driver.transmit(sound.samples, start_sample)
        else:
            self.driver.transmit_baseband(sound.samples, sound.centre_hz, round(sound.rate_hz), start_sample)
        return self._progress

    def abort(self, follow: Callable[[], Progress]) -> None:
        self.driver.abort()

    def pps(self) -> tuple[int, int] | None:
        return self.driver.pps()

    def status(self) -> dict[str, Any]:
        return {
            "last_reload_s": round(self.hints.reload_s, 6),
            "dma_faults": self.driver.dma_faults,
            "last_fault": self.driver.last_fault or self.driver.loopback_fault,
        }

    def close(self) -> None:
        self.driver.close()

    def _begin(self) -> None:
        self.driver.set_loopback(self._digital_loopback)
        self.driver.raw.start()
        self._history.ring_end = self.sample_count()

    def _levels(self, state: State) -> list[Level]:
        """One for each POLL_S, however often an interrupt has it polled."""
        self._peak = max(self._peak, *state.peaks[: self.stream.channels])
        if state.sample < self._next_level or not self._metered:
            return []
        self._next_level = state.sample + BLOCK * 3 // 4
        peak, self._peak = self._peak / 32768, 0
        if self._metered_channel:
            return [Level(white_power(self._metered_channel, state), peak)]
        latest = self._history.cut(self._history.end - BLOCK, self._history.end)
        return [Level(measure_level(latest, RATE_HZ, self._metered.band_hz).power, peak)]

    def _progress(self) -> Progress:
        status = self.driver.transmit_status()
        error = _FAULTS.get(status.outcome)
        if error and (fault := self.status()["last_fault"]):
            error += f" (the last DMA fault: {fault})"
        return Progress(status.start_sample, status.outcome != Outcome.NONE, error)
