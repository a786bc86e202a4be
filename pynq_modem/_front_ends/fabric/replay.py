"""A recording as a front end, with hints from simulated fabrics that hear it too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..._dsp.channeliser import Band, Channeliser
from ..._fabric.driver import Driver
from ..._fabric.registers import RATE_HZ
from ..._receiver import Feed, Groups, Hint, SoftBits, Start
from ..._recordings import Recording
from ...waveform import Listener
from ..base import Heard
from ..recording import RecordingSource
from .front_end import BLOCK
from .hints import FabricHints
from .in_water import simulated_backend

_LEAD_S = 0.5  # of silence, as the fabric must be listening before a packet starts


class Replay(RecordingSource):
    """One fabric for each channel, at the recording's own level."""

    def __init__(self, recording: Recording, backend: str) -> None:
        super().__init__(recording)
        self._resampler = Channeliser([Band(0.0, RATE_HZ)], recording.rate_hz, recording.channels, recording.centre_hz)
        self._fabrics, self._played = [], 0
        with ExitStack() as stack:
            for _ in range(recording.channels):
                simulated = simulated_backend(backend)
                stack.callback(simulated.close)
                driver = Driver(simulated)
                self._fabrics.append((simulated, driver, FabricHints(driver)))
            self._closing = stack.pop_all()

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        hinted = set().union(*(hints.listen(groups, {}) for *_, hints in self._fabrics))
        return {listener: Feed(self.stream, listener in hinted) for listener in groups}

    def close(self) -> None:
        self._closing.close()

    def __iter__(self) -> Iterator[Heard]:
        silence = np.zeros((self.stream.channels, round(_LEAD_S * RATE_HZ)), np.float32)
        yield self._play(silence)
        for heard in super().__iter__():
            yield replace(heard, hinted_until_s=self._until_s)
            for block in heard.blocks:
                for at in range(0, block.samples.shape[1], self._resampler.step):
                    for (rows,) in self._resampler.feed(block.samples[:, at : at + self._resampler.step]):
                        yield self._play(rows)
        for (rows,) in self._resampler.flush():
            yield self._play(rows)
        end_s = self._true_s(self._played / RATE_HZ)
        while self._until_s < end_s:
            yield self._play(silence)

    @property
    def _until_s(self) -> float:
        return self._true_s(min(hints.until_s for *_, hints in self._fabrics))

    def _play(self, rows: np.ndarray) -> Heard:
        counts = np.rint(rows.real * 32768).clip(-32768, 32767).astype(np.int16)
        found: list[Start | SoftBits] = []
        for at in range(0, counts.shape[1], BLOCK):
            part = counts[:, at : at + BLOCK]
            self._played += part.shape[1]
            for (simulated, driver, hints), row in zip(self._fabrics, part):
                simulated.exchange(row)
                found += hints.poll(driver.state())
        return Heard([], [self._on_the_recordings_clock(hint) for hint in found], self._until_s)

    def _on_the_recordings_clock(self, hint: Start | SoftBits) -> Hint:
        if isinstance(hint, SoftBits):
            return replace(hint, start_s=self._true_s(hint.start_s))
        assert isinstance(hint, Start)  # a replay runs no down-converter, so it has no symbol times
        return replace(hint, first_s=self._true_s(hint.first_s), last_s=self._true_s(hint.last_s))

    def _true_s(self, fabric_s: float) -> float:
        return (fabric_s - _LEAD_S) * self._resampler.time_scale
