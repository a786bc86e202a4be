"""FSK packets from the fabric's frames. Whatever those cannot give goes to the software receiver."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from .._dsp.channeliser import mix_down
from .._fabric.driver import Driver
from .._fabric.frames import Frame
from .._fabric.registers import RATE_HZ
from .._packet import SOUND_MPS, Failure, Packet
from .._profiles import Profile, waveform_of
from .._receiver import Event
from .._waveforms.fsk import PRESETS, FskWaveform
from .._waveforms.fsk.frame import Layout, decode_body, decode_header
from .._waveforms.fsk.listener import FskListener
from .._waveforms.fsk.waveform import HEADER_SYMBOLS
from .history import History
from .meter import Meter
from .software import OVER_BUDGET, Software
from .worker import new_worker

_MAX_PACKETS = 16  # in the air, and waiting for the worker
_LOUD, _SILENT = 5.0, 1.1  # times the noise's power
_CHECK_SYMBOLS, _CLEAR_RATIO = 96, 4.0  # in noise alone, 40% of symbols have one tone this much above the other


@dataclass(eq=False)
class _Announced:
    """A packet whose header has been read."""

    frame: Frame
    layout: Layout
    profiles: Sequence[Profile]
    loud: bool  # enough that its body could not be mistaken for silence
    following: bool = True  # until its body seems to be gone
    checked: int = HEADER_SYMBOLS

    @property
    def first(self) -> int:
        return self.frame.start_sample

    @property
    def airtime_s(self) -> float:
        return self.layout.waveform.airtime_s(self.layout.payload_bytes)

    @property
    def end(self) -> int:
        return self.first + round(self.airtime_s * RATE_HZ)

    @property
    def whole(self) -> bool:
        """Whether the fabric has demodulated all of it."""
        tuned = waveform_of(self.profiles[0]).sounds_like(self.layout.waveform)
        return tuned and self.following and self.frame.symbols >= HEADER_SYMBOLS + self.layout.symbols

    @property
    def name(self) -> str:
        named = [*((profile.name, waveform_of(profile)) for profile in self.profiles), *PRESETS.items()]
        return next(name for name, waveform in named if waveform.sounds_like(self.layout.waveform))

    def failure(self, reason: str, end: int) -> Failure:
        return Failure(reason, self.first / RATE_HZ, (end - self.first) / RATE_HZ, self.name)


class Frames:
    """Reads each frame's header, tells the fabric where it ends, and checks its CRC."""

    def __init__(
        self,
        driver: Driver,
        history: History,
        meter: Meter,
        software: Software,
        report: Callable[[Event], None],
        realtime: bool,
        sound_speed_mps: float,
    ) -> None:
        self._driver, self._history, self._meter, self._software = driver, history, meter, software
        self._report, self._sound_speed_mps = report, sound_speed_mps
        self._worker = new_worker(realtime)  # its own, so that a hard packet does not hold up the easy ones
        self._jobs: deque[tuple[_Announced, Future[Packet | None]]] = deque()
        self._announced: list[_Announced] = []
        self._unread: Frame | None = None
        self._judged: Frame | None = None
        self.profiles: Sequence[Profile] = ()  # that share the wake-up; the fabric is tuned to the first

    @property
    def in_packet(self) -> bool:
        return bool(self._unread) or any(item.following for item in self._announced)

    @property
    def needed_from(self) -> float:
        waiting = [item.first for item in (*self._announced, *(item for item, _ in self._jobs))]
        return min([*waiting, self._unread.start_sample if self._unread else math.inf])

    def poll(self, now: int) -> None:
        for frame in self._driver.frames():
            if frame is not self._judged:
                self._read_header(frame)
        for item in list(self._announced):
            self._follow(item, now)
        while self._jobs and self._jobs[0][1].done():
            self._collect(*self._jobs.popleft())

    def abandon(self) -> None:
        """The fabric is being retuned or reset. Software takes over from where it was."""
        if self.profiles:
            preamble_s = self._tuned.wakeup.duration_s
            self._software.search(self.profiles, self._history.end - round(preamble_s * RATE_HZ), self._history.end)
        self._unread, self.profiles = None, ()

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    @property
    def _tuned(self) -> FskWaveform:
        waveform = waveform_of(self.profiles[0])
        assert isinstance(waveform, FskWaveform)
        return waveform

    def _read_header(self, frame: Frame) -> None:
        self._unread = None
        if frame.symbols < HEADER_SYMBOLS:
            self._unread = None if frame.ended else frame  # if it ended, a stronger preamble took over
            return
        self._judged = frame
        layout = decode_header(frame.soft[:HEADER_SYMBOLS], self._tuned)
        if not isinstance(layout, Layout):
            self._driver.end_frame(frame)
            self._software.search(self.profiles, frame.start_sample, self._history.end)
            return
        body, wakeup = layout.waveform.tones, layout.waveform.wakeup.tones
        share = min(1.0, (body.symbol_s / body.period_s) / (wakeup.symbol_s / wakeup.period_s))
        self._announced.append(
            _Announced(frame, layout, self.profiles, share * self._meter.recent > _LOUD * self._meter.floor)
        )
        self._driver.end_frame(frame, HEADER_SYMBOLS + layout.symbols if self._tuned.tones == body else 0)
        if len(self._announced) > _MAX_PACKETS:
            self._report(self._announced.pop(0).failure(OVER_BUDGET, self._history.end))

    def _follow(self, item: _Announced, now: int) -> None:
        frame = item.frame
        # An echo may have set the timing, and then the last symbol comes a little after the packet's end.
        if item.whole or now > item.end + (0 if frame.ended else RATE_HZ // 10):
            self._close(item)
        elif item.loud and self._meter.recent < _SILENT * self._meter.floor and now < (item.first + item.end) // 2:
            self._announced.remove(item)
            self._free_fabric(item, now)
            self._report(item.failure("the signal stopped long before the end that its header gave", now))
        elif item.following and frame.symbols >= item.checked + _CHECK_SYMBOLS:
            item.checked = frame.symbols
            energies = replace(frame, words=frame.words[-_CHECK_SYMBOLS:]).energies
            if np.mean(energies.max(axis=1) > _CLEAR_RATIO * energies.min(axis=1)) < 0.5:
                self._free_fabric(item, now)

    def _free_fabric(self, item: _Announced, now: int) -> None:
        """The body has faded, drifted or was never sent. Look for packets that following it may have hidden."""
        if item.following:
            item.following = False
            self._driver.end_frame(item.frame)
            wakeup_s = item.layout.waveform.wakeup.duration_s
            self._software.search(item.profiles, item.first + round(wakeup_s * RATE_HZ), now)

    def _close(self, item: _Announced) -> None:
        self._announced.remove(item)
        self._driver.end_frame(item.frame)
        if not item.whole:
            self._hand_over(item)
        elif len(self._jobs) < _MAX_PACKETS:
            self._jobs.append((item, self._worker.submit(self._decode, item)))
        else:
            self._report(item.failure(OVER_BUDGET, item.end))

    def _collect(self, item: _Announced, job: Future[Packet | None]) -> None:
        if not job.exception() and (packet := job.result()):
            self._report(packet)
        else:
            self._hand_over(item)

    def _hand_over(self, item: _Announced) -> None:
        """The search spans the whole frame, as the fabric may have missed other packets during it."""
        last = min(item.end - RATE_HZ // 4, self._history.end)
        self._software.search(item.profiles, item.first, max(item.first, last))

    def _decode(self, item: _Announced) -> Packet | None:
        """The worker's part. The payload needs no samples; the wake-up's are read only to measure the channel."""
        message = decode_body(item.frame.soft[HEADER_SYMBOLS:], item.layout)
        if message is None:
            return None
        listener = item.layout.waveform.listener()
        assert isinstance(listener, FskListener)
        first = item.first - round(listener.lead_s * RATE_HZ)
        heard = self._history.capture(first, item.first + round(listener.header_s * RATE_HZ))
        found = listener.measure(mix_down(heard.samples, RATE_HZ, listener.band), item.layout)
        found["time_s"] += heard.start_s
        found["speed_mps"] *= self._sound_speed_mps / SOUND_MPS
        return Packet(**vars(message), **found, airtime_s=item.airtime_s, profile=item.name, decoded_by="fabric")
