"""Shares the fabric's down-converters among the listeners, so that the host need not touch 1 Msps."""

from __future__ import annotations

from collections.abc import Iterable

from ..._dsp.channeliser import Band, Mixer
from ..._fabric.bands import fits
from ..._fabric.driver import Driver
from ..._fabric.registers import RATE_HZ
from ..._receiver import Block, Hint, Stream, SymbolTimes
from ...waveform import Listener

_NOISE_SHARE = 0.965  # of a band's rate: the width of an ideal filter that passes as much white noise


class FabricBands:
    """Tunes the down-converters to the listeners' bands, and reads their baseband."""

    def __init__(self, driver: Driver, hydrophones: int) -> None:
        self._rings, self._hydrophones = driver.bands, hydrophones
        self._tuned: dict[int, Stream] = {}
        self._timed: tuple[int, Listener] | None = None  # the band that has the symbol synchroniser, and for whom
        self._hints: list[Hint] = []
        self._due_s: dict[Stream, float] = {}
        self.lost_s = 0.0

    def tune(self, wanted: Iterable[Band]) -> None:
        """The first bands come first. If there are too many, one that lies inside another shares that one."""
        bands = list(
            dict.fromkeys((band.centre_hz, band.rate_hz) for band in wanted if fits(band.centre_hz, band.rate_hz))
        )
        if len(bands) > len(self._rings):
            widest = (max((each for each in bands if _holds(each, band)), key=lambda each: each[1]) for band in bands)
            bands = list(dict.fromkeys(widest))[: len(self._rings)]
        for index, stream in list(self._tuned.items()):
            if (stream.centre_hz, stream.rate_hz) in bands:
                bands = [band for band in bands if band != (stream.centre_hz, stream.rate_hz)]
            else:
                self._rings[index].stop()
                del self._tuned[index]
        for index, (centre_hz, rate_hz) in zip([i for i in range(len(self._rings)) if i not in self._tuned], bands):
            self._rings[index].tune(centre_hz, rate_hz)
            origin_s = self._rings[index].ring.origin / RATE_HZ
            self._tuned[index] = Stream(rate_hz, self._hydrophones, centre_hz, origin_s)

    def time_symbols(self, listeners: Iterable[Listener]) -> None:
        """After `tune`. The one synchroniser goes to the first that asks for it and has a down-converter of its own."""
        indices = {(stream.centre_hz, stream.rate_hz): index for index, stream in self._tuned.items()}
        asking = [((each.band.centre_hz, each.band.rate_hz), each) for each in listeners if each.timing_detector]
        timed = next(((indices[band], each) for band, each in asking if band in indices), None)
        if self._timed and timed != self._timed:
            self._rings[self._timed[0]].time_symbols(None)
        if timed and timed != self._timed:
            self._rings[timed[0]].time_symbols(timed[1].timing_detector)
        self._timed = timed

    def hints(self) -> list[Hint]:
        """The times of the symbols in what has been read since the last call."""
        hints, self._hints = self._hints, []
        return hints

    def forget(self) -> None:
        """The fabric has been reset."""
        self._tuned, self._timed = {}, None

    def stream(self, band: Band) -> Stream | None:
        index = self._index(band)
        return None if index is None else self._tuned[index]

    def read(self, now_s: float) -> list[Block]:
        """A ring is left alone until it holds the receiver's next whole block, as less would be of no use."""
        due = {index: stream for index, stream in self._tuned.items() if now_s >= self._due_s.get(stream, 0)}
        if not due:
            return []
        heard = {stream: self._rings[index].read(self._hydrophones) for index, stream in due.items()}
        self._due_s = {stream: self._due_s.get(stream, 0) for stream in self._tuned.values()}
        for stream, each in heard.items():
            mixer, end = Mixer(stream.rate_hz), each.first + each.samples.shape[1]
            whole = ((end - mixer.margin) // mixer.step + 1) * mixer.step + mixer.margin
            self._due_s[stream] = stream.origin_s + whole / stream.rate_hz
        self.lost_s += max((each.lost / each.rate_hz for each in heard.values()), default=0)
        for stream, each in heard.items():
            if self._timed and each.symbols is not None and each.symbols.size:
                self._hints.append(SymbolTimes(self._timed[1], stream.origin_s + each.symbols / stream.rate_hz))
        return [Block(stream, each.first, each.samples) for stream, each in heard.items() if each.samples.size]

    def power(self, band: Band) -> float | None:
        """By the fabric's meter, as that of white noise with the band's density."""
        if (index := self._index(band)) is None:
            return None
        # The band holds the positive frequencies at twice their amplitude.
        return self._rings[index].power()[0] * RATE_HZ / (4 * _NOISE_SHARE * self._tuned[index].rate_hz)

    def _index(self, band: Band) -> int | None:
        inner = band.centre_hz, band.rate_hz
        holding = (i for i, stream in self._tuned.items() if _holds((stream.centre_hz or 0, stream.rate_hz), inner))
        return min(holding, key=lambda index: self._tuned[index].rate_hz, default=None)


def _holds(outer: tuple[float, float], inner: tuple[float, float]) -> bool:
    """Of two centres and rates."""
    return abs(outer[0] - inner[0]) <= (outer[1] - inner[1]) / 2
