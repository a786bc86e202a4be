"""A recording as a front end."""

from __future__ import annotations

from collections.abc import Iterator

from .._receiver import Block, Stream
from .._recordings import Recording
from .base import Heard, Source


class RecordingSource(Source):
    """Gives a recording's blocks to the receiver."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.stream = Stream(recording.rate_hz, recording.channels, recording.centre_hz)

    def __iter__(self) -> Iterator[Heard]:
        first = 0
        for samples in self._recording.blocks:
            yield Heard([Block(self.stream, first, samples)])
            first += samples.shape[1]
