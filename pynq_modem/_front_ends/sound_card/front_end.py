"""The sound card's clock, its transmissions and its recovery. Times are samples of the input."""

from __future__ import annotations

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import ModemError
from ..._receiver import Block, Feed, Groups, History, Stream
from ..._water.clock import Clock
from ...waveform import Listener
from ..base import POLL_S, FrontEnd, Heard, Level, Progress, Sound
from ..levels import measure_level
from .deafness import Deafness
from .devices import all_devices, could_be, find_again, portaudio
from .duplex import INTERRUPTED, Duplex, Playing
from .loop_delay import LoopDelay
from .rescan import names_plugged_in, open_streams, opening, restart_portaudio
from .settings import SoundCardSettings

_DEAD_S = 1.0  # beyond its latency, a stream that calls back no more has lost its device
_STARTING_S = 3.0  # PulseAudio may take 2 s to wake a sink
_RETRY_S, _FIRST_TRIES = 0.5, 8

_log = logging.getLogger("pynq_modem")


@dataclass(eq=False)
class _Following:
    """Gives the progress of one transmission."""

    card: SoundCard
    duplex: Duplex
    item: Playing
    to_input: int  # add it to the stream's count of output samples

    def __call__(self) -> Progress:
        first, now = self.item.first + self.to_input, self.card.sample_count()
        if self.duplex is not self.card.duplex:
            return Progress(None, True, f"the sound card failed meanwhile: {self.card.last_fault}")
        if self.item.stopped:
            return Progress(None, True, "it did not reach the sound card in time; ask further ahead")
        if not self.item.started or now <= first:
            return Progress()
        return Progress(first, now >= first + len(self.item.samples))


class SoundCard(FrontEnd):
    """After any glitch it opens the stream afresh. The wall clock bridges the gap, which is counted as lost."""

    name = "audio"

    def __init__(self, settings: SoundCardSettings) -> None:
        super().__init__(Stream(settings.rate_hz, settings.hydrophones))
        self._settings, self.load_ahead_s = settings, FrontEnd.load_ahead_s + settings.latency_s
        self.clock = Clock(lambda: self._poll_modem(), POLL_S, realtime=True)
        self._history = History(self.stream)
        self._loop = LoopDelay(self._history, settings.loop_delay_s, settings.probe_amplitude)
        self.duplex: Duplex | None = None
        self._strangers = {str(device) for device in all_devices()} - {settings.input_name, settings.output_name}
        self._deafness = Deafness(settings.input_name, settings.rate_hz)
        self._opened: deque[Duplex] = deque([self._open()])  # from the thread that opens them to `poll`
        self._closing = threading.Event()
        self._reopening: threading.Thread | None = None
        # The modem's sample at which the stream's count is 0, and the end of what it has given.
        self._origin = self._end = 0
        self._zeros_s: deque[float] = deque(maxlen=100)  # when sample 0 was, by each recent block
        self._band_hz, self._unmeasured = (0.0, 0.0), np.zeros((settings.hydrophones, 0), np.float32)
        self._counts: Counter[str] = Counter()
        self.last_fault: str | None = None
        self._fault: str | None = None
        self._cause = ""  # of the last restart
        self._fruitless_tries = 0  # since it last ran
        self._seen_again = False  # since then, by another process

    @property
    def lead_samples(self) -> int:  # type: ignore[override]
        return self._loop.delay + round(POLL_S * self.rate_hz)

    def new_history(self) -> History:
        return self._history

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        """It returns once it could transmit on time."""
        self._poll_modem = poll
        begin()
        self.clock.start()
        try:
            self.clock.wait_for(lambda: self.can_transmit() or self._counts["resets"] > _FIRST_TRIES or self._fault)
            if not self.can_transmit():
                raise ModemError(f"The sound card does not run: {self._fault or self._cause}. Try a longer latency_s.")
            self._deafness.require_hearing(probed=self._settings.loop_delay_s is None)
        except BaseException:
            self.stop()
            raise
        self._counts["resets"] = self._counts["overruns"] + self._counts["underruns"] + self._counts["stalls"]

    def stop(self) -> None:
        self.clock.stop()

    def close(self) -> None:
        self._closing.set()
        if self._reopening:
            self._reopening.join(_STARTING_S)
        for duplex in filter(None, [self.duplex, *self._opened]):
            duplex.close()
        self.duplex = None

    def sample_count(self) -> int:
        if self.duplex:
            return self._origin + self.duplex.count
        by_the_wall_s = time.monotonic() - min(self._zeros_s) if self._zeros_s else 0
        return max(self._end, round(by_the_wall_s * self.rate_hz))

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        self._band_hz = next(iter(groups.values()))[0].band_hz
        self._deafness.listen_up_to(max(each.band_hz[1] for waveforms in groups.values() for each in waveforms))
        return super().listen(groups)

    def poll(self) -> Heard:
        if not self.duplex and not self._take_over():
            # So that captures end, and the receiver finishes what it had begun.
            self._history.skip_to(self.sample_count())
            return Heard([])
        assert self.duplex
        duplex, blocks = self.duplex, []
        glitch = duplex.glitch
        while duplex.heard:
            came_s, samples = duplex.heard.popleft()
            blocks.append(Block(self.stream, self._end, np.nan_to_num(samples.T, copy=False).clip(-1, 1)))
            self._deafness.hear(samples)
            self._end += len(samples)
            self._zeros_s.append(came_s - self._end / self.rate_hz)
        duplex.playing = tuple(item for item in duplex.playing if not item.over(duplex.count))
        if glitch == INTERRUPTED:
            self._restart("stalls", glitch)
        elif glitch:
            self._restart("underruns" if "output" in glitch else "overruns", glitch)
        elif not blocks and (duplex.ended or time.monotonic() - duplex.called_s > _DEAD_S + self._settings.latency_s):
            self._restart("stalls", "its samples stopped coming")
        elif slip := self._loop.poll(duplex, self._origin, self._band_hz):
            self._note("loop_slips", slip)
        return Heard(blocks, levels=self._levels(blocks))

    def reset(self) -> None:
        if self.duplex:
            self._restart("stalls", "it was reset")

    def from_samples(self, samples: np.ndarray, amplitude: float) -> Sound:
        samples *= amplitude
        return Sound(samples, self.rate_hz)

    def can_transmit(self) -> bool:
        return self.duplex is not None and self._loop.known

    def transmit(self, sound: Sound, start_sample: int | None) -> Callable[[], Progress]:
        assert self.duplex
        to_input = self._origin + self._loop.delay
        first = self.sample_count() + self.lead_samples if start_sample is None else start_sample
        item = Playing(sound.samples, first - to_input, may_be_late=start_sample is None)
        self.duplex.playing += (item,)
        self._loop.watch(item)
        return _Following(self, self.duplex, item, to_input)

    def abort(self, follow: Callable[[], Progress]) -> None:
        assert isinstance(follow, _Following)
        follow.item.stopped = True

    def status(self) -> dict[str, Any]:
        fault = self._deafness.fault if self.duplex else f"the sound card is being opened again: {self._cause}"
        return {
            "device": self._settings.input_name,
            "fault": self._fault or fault,
            "last_fault": self.last_fault,
            "loop_delay_s": round(self._loop.delay / self.rate_hz, 6),
            "loop_delay_from": self._loop.source,
            **{key: self._counts[key] for key in ("overruns", "underruns", "stalls", "loop_slips", "resets")},
        }

    def _levels(self, blocks: list[Block]) -> list[Level]:
        """One for each POLL_S, whatever size of block the driver likes."""
        if not blocks:
            return []
        rows, size = np.hstack([self._unmeasured, *(block.samples for block in blocks)]), round(POLL_S * self.rate_hz)
        whole = rows.shape[1] // size * size
        self._unmeasured = rows[:, whole:]
        return [measure_level(rows[:, at : at + size], self.rate_hz, self._band_hz) for at in range(0, whole, size)]

    def _open(self) -> Duplex:
        settings = self._settings
        with opening:
            source = find_again(settings.input_name, "input", self._strangers)
            sink = find_again(settings.output_name, "output", self._strangers)
            return Duplex(source, sink, self.rate_hz, settings.hydrophones, settings.latency_s)

    def _take_over(self) -> bool:
        """Begin on a new stream, once its samples have started to come."""
        if not self._opened:
            return False
        duplex = self._opened[0]
        if not duplex.heard:
            if duplex.ended or time.monotonic() - duplex.called_s > _STARTING_S:
                self.duplex = self._opened.popleft()
                self._restart(None, "it gave no samples")
            return False
        self._origin = self.sample_count()
        if lost := self._origin - self._end:
            self.lost_samples += lost
            first_s, end_s = self._end / self.rate_hz, self._origin / self.rate_hz
            _log.warning("The sound card runs again. Nothing was heard from %.2f s to %.2f s.", first_s, end_s)
        self.duplex, self._end, self._fault = self._opened.popleft(), self._origin, None
        self._seen_again = False
        self._zeros_s.clear()
        self._loop.begin(duplex)
        return True

    def _note(self, counter: str, cause: str) -> None:
        self._counts[counter] += 1
        self.last_fault = cause
        _log.warning("The sound card failed at %.2f s: %s.", self._end / self.rate_hz, cause)

    def _restart(self, counter: str | None, cause: str) -> None:
        """With no `counter` it is only another try, as PortAudio needs now and then on a sound server."""
        if counter:
            self._note(counter, cause)
        self._cause = cause
        self._counts["resets"] += 1
        old, self.duplex = self.duplex, None
        self._fruitless_tries = 0 if counter else self._fruitless_tries + 1
        how = [old, self._fruitless_tries > 1]
        self._reopening = threading.Thread(target=self._reopen, args=how, name="pynq-modem sound card", daemon=True)
        self._reopening.start()

    def _reopen(self, old: Duplex, maybe_unplugged: bool) -> None:
        """On a thread of its own, since PortAudio may block while a device is away."""
        old.close()
        while not self._closing.is_set():
            try:
                if maybe_unplugged:  # its old entry may then open, and give nothing
                    self._look_again()
                self._opened.append(self._open())
                return
            except (ModemError, portaudio().PortAudioError) as error:
                self._fault = self.last_fault = f"the sound card is gone: {error}"
            maybe_unplugged = True
            self._closing.wait(_RETRY_S)

    def _look_again(self) -> None:
        with opening:
            if not open_streams:
                restart_portaudio()
                return
        names = names_plugged_in()
        wanted = (self._settings.input_name, self._settings.output_name)
        there = all(any(could_be(name, old_name, self._strangers) for name in names) for old_name in wanted)
        if there and not self._seen_again:
            restart_portaudio()
        self._seen_again = there
        if names and not there:
            raise ModemError(f"{self._settings.input_name} is not plugged in, or another program has it.")
