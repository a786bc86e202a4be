"""Speech's own sound, as int16 at 8 kHz: from a file or a microphone, and to a speaker."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import av
import numpy as np

from .._errors import ModemError
from .._front_ends.sound_card.devices import find_again, portaudio
from .._front_ends.sound_card.rescan import find_even_if_new, open_streams, opening
from .._recordings import Warn, open_recording
from ._format import RATE_HZ

_CUSHION_S = 0.04  # a speaker waits this long at first, and again after a packet that came too late
_MOST_BEHIND_S = 0.3  # beyond that it skips, or each hiccup would make it later for good
_DEVICE_S = 0.05  # of sound in the device, to ride out a busy processor
_SILENT_S = 5.0


def device_in(where: str | os.PathLike[str], word: str) -> str | None:
    """The NAME of "word:NAME", "" for the word alone, and None for a file."""
    if not isinstance(where, str) or where.partition(":")[0].lower() != word:
        return None
    return where.partition(":")[2]


class Resampler:
    """Takes one row of floats in blocks of any size."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._from_hz, self._resampler = round(from_hz), av.AudioResampler("s16", "mono", round(to_hz))

    def feed(self, samples: np.ndarray | None) -> np.ndarray:
        """None gives what it has held back."""
        frame = None
        if samples is not None:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples[None], np.float32), "flt", "mono")
            frame.rate = self._from_hz
        return np.hstack([np.zeros(0, np.int16), *(each.to_ndarray()[0] for each in self._resampler.resample(frame))])


@contextmanager
def open_source(source: str | os.PathLike[str], warn: Warn) -> Iterator[Iterator[np.ndarray]]:
    """Blocks from a recording, with its channels mixed, or from "mic" for as long as they are read."""
    if (device := device_in(source, "mic")) is None:
        with open_recording(source, warn) as recording:
            if recording.centre_hz is not None:
                raise ModemError(f"{recording.name} holds complex samples, not speech. Name a sound file.")
            yield _at_8_khz((block.mean(axis=0) for block in recording.blocks), recording.rate_hz)
        return
    blocks: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()

    def heard() -> Iterator[np.ndarray]:
        try:
            while True:
                yield blocks.get(timeout=_SILENT_S)
        except queue.Empty:
            raise ModemError("The microphone has stopped. Check that it is plugged in.") from None

    with closing(_Stream("input", device, lambda samples, *_: blocks.put(samples[:, 0].copy()))) as stream:
        yield _at_8_khz(heard(), stream.rate_hz)


def _at_8_khz(blocks: Iterable[np.ndarray], rate_hz: float) -> Iterator[np.ndarray]:
    resampler = Resampler(rate_hz, RATE_HZ)
    yield from map(resampler.feed, blocks)
    yield resampler.feed(None)


class Speaker:
    """Plays at once what it is given. It is silent whenever it has nothing, so a gap needs no samples."""

    def __init__(self) -> None:
        self.rate_hz = float(RATE_HZ)
        self._resampler: Resampler | None = None
        self._lock = threading.Lock()
        self._waiting = np.zeros(0, np.float32)
        self._idle = 0  # samples of silence that it has played for want of any
        self._gap = 0

    def write_silence(self, count: int) -> None:
        self._gap += round(count * self.rate_hz / RATE_HZ)

    def write(self, samples: np.ndarray) -> None:
        first = self._resampler is None
        self._resampler = self._resampler or Resampler(RATE_HZ, self.rate_hz)
        sound = self._resampler.feed(samples / 32768) / np.float32(32768)
        with self._lock:
            owed = self._gap - self._idle  # under 0 if it came late
            pause_s = _CUSHION_S if first or owed < 0 else min(owed / self.rate_hz, _MOST_BEHIND_S)
            before = np.hstack([self._waiting, np.zeros(round(pause_s * self.rate_hz), np.float32)])
            most = round(_MOST_BEHIND_S * self.rate_hz)
            self._waiting, self._idle, self._gap = np.hstack([before[-most:], sound]), 0, 0

    def fill(self, out: np.ndarray, *_: object) -> None:
        """The sound card's callback."""
        with self._lock:
            sound, self._waiting = self._waiting[: len(out)], self._waiting[len(out) :]
            self._idle += len(out) - len(sound)
        out[: len(sound), 0], out[len(sound) :] = sound, 0

    @property
    def waiting_s(self) -> float:
        return len(self._waiting) / self.rate_hz


@contextmanager
def open_speaker(device: str) -> Iterator[Speaker]:
    speaker = Speaker()
    with closing(_Stream("output", device, speaker.fill)) as stream:
        speaker.rate_hz = stream.rate_hz
        yield speaker
        time.sleep(speaker.waiting_s + stream.latency_s)


class _Stream:
    """A running microphone or speaker, at the device's own rate, since not every one can do 8 kHz."""

    def __init__(self, kind: str, device: str, callback: Any) -> None:
        self._kind = kind
        self._callback = callback
        with opening:
            self._device = find_even_if_new(device or None, kind)
            self._open()
            open_streams.add(self)
        self.rate_hz: float = self._stream.samplerate
        self.latency_s: float = self._stream.latency

    def close(self) -> None:
        with opening:
            open_streams.discard(self)
            self._stream.close()

    def suspend(self) -> None:
        self._stream.close()

    def resume(self) -> None:
        with suppress(ModemError):  # it has been unplugged, and stays silent
            self._device = find_again(str(self._device), self._kind, ())
            self._open()

    def _open(self) -> None:
        library = portaudio()
        make = library.InputStream if self._kind == "input" else library.OutputStream
        try:
            self._stream = make(device=self._device.index, channels=1, latency=_DEVICE_S, callback=self._callback)
            self._stream.start()
        except library.PortAudioError as error:
            raise ModemError(f"Cannot open {self._device}: {error}. `pynq-modem devices` lists the others.") from None
