"""Each listener's view of the history. A block is mixed down only when someone asks for it, and seldom twice."""

from __future__ import annotations

import math
import threading
from weakref import WeakValueDictionary

import numpy as np

from .._dsp.channeliser import Band, Mixer
from ..waveform.tools import Framer
from .frames import SharedFrames
from .history import History

_SLACK_S = 0.2  # a search that a hint asks for later begins a little before the hint's own time
_MOST_KEPT = 400_000  # samples of a band that is mixed only here and there
_BATCH_SAMPLES = 1 << 16  # short blocks are mixed several at a time, up to what the cache holds


class Baseband:
    """Sample n of a band lies at `time_s(band, n)`."""

    def __init__(self, history: History) -> None:
        self.history = history
        # Bands that will be searched throughout. They are mixed together, which shares one FFT between them.
        self.searched: tuple[Band, ...] = ()
        self._mixer = Mixer(history.stream.rate_hz, history.stream.centre_hz)
        self._blocks: dict[Band, dict[int, np.ndarray]] = {}
        self._mixing = threading.Lock()
        self._forgotten_s = -math.inf  # before this, a block cannot be mixed again
        self._frames: WeakValueDictionary[tuple[Band, Framer], SharedFrames] = WeakValueDictionary()

    @property
    def step(self) -> int:
        """The history's samples for each block."""
        return self._mixer.step

    @property
    def time_scale(self) -> float:
        """The true length of a second of baseband. It differs from 1 only at odd sample rates."""
        return self._mixer.time_scale

    def time_s(self, band: Band, sample: float) -> float:
        return self.history.stream.origin_s + sample / band.rate_hz * self.time_scale

    def sample(self, band: Band, time_s: float) -> int:
        return round((time_s - self.history.stream.origin_s) * band.rate_hz / self.time_scale)

    def end(self, band: Band, ended: bool = False) -> int:
        """The first sample that cannot be had yet. Once the stream has `ended`, silence completes its last block."""
        mixer = self._mixer
        blocks = self.history.end // mixer.step + 1 if ended else (self.history.end - mixer.margin) // mixer.step
        return blocks * mixer.output_step(band)

    def blocks_until(self, band: Band, sample: int) -> int:
        """How many more blocks it takes for `end` to reach `sample`."""
        return -((self.end(band) - sample) // self._mixer.output_step(band))

    def history_for(self, band: Band, sample: float) -> float:
        """The least end of the history at which `end` reaches `sample`."""
        if sample == math.inf:
            return sample
        return math.ceil(sample / self._mixer.output_step(band)) * self._mixer.step + self._mixer.margin

    def cut(self, band: Band, first: int, stop: int) -> np.ndarray:
        """[channel, sample]. Any thread may call it."""
        step = self._mixer.output_step(band)
        samples = np.zeros((self.history.stream.channels, stop - first), np.complex64)
        stop_number = -(-min(stop, self.end(band, ended=True)) // step)
        mixed = self._blocks.setdefault(band, {})
        for number in range(first // step, stop_number):
            if (block := mixed.get(number)) is None:
                block = self._block(band, number, stop_number)
            at = number * step - first
            samples[:, max(at, 0) : at + step] = block[:, max(-at, 0) : stop - first - at]
        return samples

    def frames(self, band: Band, framer: Framer) -> SharedFrames:
        """They last as long as a search holds them."""
        return self._frames.setdefault((band, framer), SharedFrames(framer))

    def forget(self, mixed_from_s: dict[Band, float], unmixed_from_s: float, keep_from_s: float) -> None:
        """Keep only these bands, each from its time on, and the history that is yet to be mixed or must be kept."""
        for band, blocks in self._blocks.copy().items():
            kept = (mixed_from_s.get(band, math.inf) - _SLACK_S - self.time_s(band, 0)) / self.time_scale * band.rate_hz
            first_kept = kept / self._mixer.output_step(band) - 1
            for number in [number for number in blocks.copy() if number < first_kept]:
                blocks.pop(number, None)
        block_s = (self._mixer.step + self._mixer.margin) / self.history.stream.rate_hz
        before_s = min(unmixed_from_s - _SLACK_S - block_s, keep_from_s)
        self._forgotten_s = max(self._forgotten_s, before_s)
        self.history.forget_before(before_s)

    def _block(self, band: Band, number: int, stop_number: int) -> np.ndarray:
        """The blocks after it, up to `stop_number`, are mixed with it where that saves time."""
        with self._mixing:
            blocks, mixer = self._blocks.setdefault(band, {}), self._mixer
            if (block := blocks.get(number)) is not None:
                return block
            others = self.searched if band in self.searched else ()
            if others:  # all that has been heard will be wanted
                stop_number = max(stop_number, self.end(band) // mixer.output_step(band))
            bands = [band, *(b for b in others if b != band and number not in self._blocks.setdefault(b, {}))]
            stop_number = min(stop_number, number + max(_BATCH_SAMPLES // mixer.step, 1))
            stop_number = next((later for later in range(number, stop_number) if later in blocks), stop_number)
            window = self.history.cut(number * mixer.step - mixer.margin, stop_number * mixer.step + mixer.margin)
            mixed = mixer.convert(window, number, bands)
            for each, samples in zip(bands, mixed):
                step = mixer.output_step(each)
                for at in range(stop_number - number):
                    self._blocks[each][number + at] = samples[:, at * step : (at + 1) * step]
            if band not in self.searched:
                self._drop_surplus(band)
            return mixed[0][:, : mixer.output_step(band)]

    def _drop_surplus(self, band: Band) -> None:
        """Or a long packet would be held three times over: as history, as blocks and as a cut. The oldest go first."""
        blocks, mixer, stream = self._blocks[band], self._mixer, self.history.stream
        if (surplus := len(blocks) - _MOST_KEPT // mixer.output_step(band)) <= 0:
            return
        first_whole = ((self._forgotten_s - stream.origin_s) * stream.rate_hz + mixer.margin) / mixer.step
        for number in [number for number in blocks.copy() if number >= first_whole][:surplus]:
            blocks.pop(number, None)
