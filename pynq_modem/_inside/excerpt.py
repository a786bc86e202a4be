"""Short stretches of a recording, cut from it as it streams by."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._packet import Failure, Packet
from .._recordings import Recording, from_samples

MARGIN_S = 0.5  # on each side of a packet, for the noise and the echoes
_UNSIZED_S = 3.0  # of a packet whose header failed


@dataclass(frozen=True, eq=False)
class Excerpt:
    """[channel, sample] from `start_s` of a recording. They are complex around `centre_hz` if that is set."""

    samples: np.ndarray
    rate_hz: float
    start_s: float = 0.0
    centre_hz: float | None = None

    @property
    def end_s(self) -> float:
        return self.start_s + self.samples.shape[1] / self.rate_hz

    def between(self, first_s: float, last_s: float) -> np.ndarray:
        """As much of that time as it holds."""
        first, stop = (max(round((time_s - self.start_s) * self.rate_hz), 0) for time_s in (first_s, last_s))
        return self.samples[:, first:stop]

    def recording(self) -> Recording:
        """For a receiver, whose times then count from `start_s`."""
        return from_samples(self.samples, self.rate_hz, self.centre_hz, lambda warning: None)


def span_s(event: Packet | Failure) -> tuple[float, float]:
    """What a look inside it needs."""
    airtime_s = event.airtime_s if event.trace.get("waveform") else max(event.airtime_s, _UNSIZED_S)
    return event.time_s - MARGIN_S, event.time_s + airtime_s + MARGIN_S


class Spool:
    """Keeps the latest of a recording's blocks. One reader may follow `recording` while another cuts excerpts."""

    def __init__(self, recording: Recording) -> None:
        self._source = recording
        self._blocks = iter(recording.blocks)
        self._kept: deque[tuple[int, np.ndarray]] = deque()  # each with its first sample
        self._unread: deque[np.ndarray] | None = None
        self._end = 0
        self._needed_from = 0
        self.given_s = 0.0  # how much of `recording` has been read

    def recording(self) -> Recording:
        """The same recording, with every block however far ahead `cut` has read."""
        unread = self._unread = deque()

        def blocks() -> Iterator[np.ndarray]:
            while unread or self._read():
                self.given_s += unread[0].shape[1] / self._source.rate_hz
                yield unread.popleft()

        return replace(self._source, blocks=blocks())

    def forget_before(self, time_s: float) -> None:
        self._needed_from = round(time_s * self._source.rate_hz)

    def cut(self, first_s: float, last_s: float) -> Excerpt:
        """As much of that time as the recording holds, and has not been forgotten."""
        source = self._source
        stop = round(last_s * source.rate_hz)
        while self._end < stop and self._read():
            pass
        first = max(round(first_s * source.rate_hz), self._kept[0][0] if self._kept else 0)
        parts = [block[:, max(first - at, 0) : max(stop - at, 0)] for at, block in self._kept]
        samples = np.concatenate(parts or [np.zeros((source.channels, 0), np.float32)], axis=1)
        return Excerpt(samples, source.rate_hz, first / source.rate_hz, source.centre_hz)

    def around(self, event: Packet | Failure) -> Excerpt:
        return self.cut(*span_s(event))

    def _read(self) -> bool:
        block = next(self._blocks, None)
        if block is None:
            return False
        while self._kept and self._kept[0][0] + self._kept[0][1].shape[1] <= self._needed_from:
            self._kept.popleft()
        self._kept.append((self._end, block))
        self._end += block.shape[1]
        if self._unread is not None:
            self._unread.append(block)
        return True
