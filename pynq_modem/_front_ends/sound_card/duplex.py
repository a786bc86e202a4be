"""One run of a PortAudio stream. Input and output share one count of samples, from 0."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import ModemError
from . import systems
from .devices import Device, portaudio
from .rescan import open_streams

SETTLING_S = 0.3  # PortAudio flags the first blocks of many streams, while their buffers fill
INTERRUPTED = "it was interrupted, so that another card could be found"


@dataclass(eq=False)
class Playing:
    """Samples for the output from `first` on. If that has passed, they start at once, and `first` then says when."""

    samples: np.ndarray
    first: int
    may_be_late: bool
    started: bool = False
    stopped: bool = False

    def over(self, count: int) -> bool:
        return self.stopped or (self.started and self.first + len(self.samples) <= count)


class Duplex:
    """The callback only copies. After a `glitch` the two directions may have slipped, so it then falls silent."""

    def __init__(self, source: Device, sink: Device, rate_hz: int, hydrophones: int, latency_s: float) -> None:
        library = portaudio()
        self.count = 0
        self.heard: deque[tuple[float, np.ndarray]] = deque()  # when each [sample, channel] block came
        self.playing: tuple[Playing, ...] = ()  # replaced whole, so that the callback needs no lock
        self.glitch: str | None = None
        self.called_s, self.ended = time.monotonic(), False
        self._settled = SETTLING_S * rate_hz
        self._rate_hz = rate_hz
        self._hydrophones = hydrophones
        self._buffered_s = math.inf  # how late a callback may be, where only that shows an overrun
        self._stream: Any = None
        self._closing = threading.Lock()
        channels = source.channels_to_open(hydrophones)
        # With no mode that works, the first is tried all the same, for PortAudio's own words.
        best = systems.modes(library, source.system)[0]
        modes = next(source.modes(rate_hz, "input", channels), best), next(sink.modes(rate_hz, "output"), best)
        try:
            self._stream = library.Stream(
                rate_hz,
                # With blocks of a size that we choose, PortAudio 19.6 on ALSA first plays uninitialised memory, loudly.
                0,
                (source.index, sink.index),
                (channels, 1),
                "float32",
                latency_s,
                extra_settings=modes,
                callback=self._exchange,
                finished_callback=lambda: setattr(self, "ended", True),
                dither_off=True,
            )
            self.stated_delay_s = sum(self._stream.latency)
            if not systems.reports_overruns(source.system):
                self._buffered_s = min(self._stream.latency)
            self._stream.start()
        except library.PortAudioError as error:
            if self._stream is not None:
                self._stream.close()
            raise ModemError(
                f"Cannot open {source.name} at {rate_hz:,} Hz ({error.args[0]}). "
                "Check that it is plugged in, and that no other program has it."
            ) from None
        open_streams.add(self)

    def close(self) -> None:
        self.playing = ()
        with self._closing, suppress(Exception):  # its device may be gone
            stream, self._stream = self._stream, None
            if stream:
                stream.abort()
                stream.close()
        open_streams.discard(self)

    def suspend(self) -> None:
        self.glitch = INTERRUPTED
        self.close()

    def resume(self) -> None:
        """Its card opens a new stream, as after any glitch."""

    def _exchange(self, heard: np.ndarray, out: np.ndarray, frames: int, _: Any, status: Any) -> None:
        out.fill(0)
        if self.count > self._settled and not self.glitch:
            if status:
                self.glitch = f"PortAudio reported an {status}"
            elif (late_s := time.monotonic() - self.called_s) > self._buffered_s + frames / self._rate_hz:
                self.glitch = f"an input overflow, as its samples were not fetched for {late_s:.2f} s"
        if self.glitch or (status and not self.count):  # at first it fills the output's buffer, with no input yet
            return
        first = self.count
        for item in self.playing:
            if not item.started and item.first < first:
                item.first, item.stopped = first, item.stopped or not item.may_be_late
            low, high = max(item.first, first), min(item.first + len(item.samples), first + frames)
            if low < high and not item.stopped:
                item.started = True
                out[low - first : high - first, 0] = item.samples[low - item.first : high - item.first]
        self.called_s = time.monotonic()
        self.heard.append((self.called_s, heard[:, : self._hydrophones].copy()))
        self.count = first + frames
