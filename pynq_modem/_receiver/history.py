"""The samples heard lately."""

from __future__ import annotations

import threading
from bisect import bisect_right
from typing import Protocol

import numpy as np

from .inputs import Stream

_FULL_SCALE_COUNTS = 32768


class Samples(Protocol):
    """[channel, sample]: an array, or something whose slices `np.asarray` makes into arrays."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> Samples: ...


Piece = tuple[int, Samples]  # the number of a first sample, and the samples from there


class History:
    """One thread appends, and any may read. Samples that were lost or are forgotten read as silence."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self._end = stream, 0
        self._firsts: list[int] = []
        self._blocks: list[Samples] = []
        self._lock = threading.Lock()

    @property
    def end(self) -> int:
        """The number of the next sample."""
        return self._end

    @property
    def end_s(self) -> float:
        return self.stream.origin_s + self.end / self.stream.rate_hz

    def append(self, first: int, block: Samples) -> None:
        with self._lock:
            self._firsts.append(first)
            self._blocks.append(block)
            self._end = first + block.shape[1]

    def skip_to(self, end: int) -> None:
        """The samples up to `end` will never come."""
        self._end = max(self._end, end)

    def forget_before(self, time_s: float) -> None:
        with self._lock:
            count = max(bisect_right(self._firsts, (time_s - self.stream.origin_s) * self.stream.rate_hz) - 1, 0)
            del self._firsts[:count], self._blocks[:count]

    def pieces(self, first: int, end: int) -> list[Piece]:
        """What there is of a span. No samples are copied, and they stay valid when the history forgets them."""
        with self._lock:
            span = slice(max(bisect_right(self._firsts, first) - 1, 0), bisect_right(self._firsts, end - 1))
            found = zip(self._firsts[span], self._blocks[span])
        cut = ((max(at, first), block[:, max(first - at, 0) : end - at]) for at, block in found)
        return [(at, piece) for at, piece in cut if piece.shape[1]]

    def cut(self, first: int, end: int) -> np.ndarray:
        """A copy of a span, with full scale at 1."""
        return joined(self.pieces(first, end), first, end, self.stream)


def joined(pieces: list[Piece], first: int, end: int, stream: Stream) -> np.ndarray:
    kind = np.float32 if stream.centre_hz is None else np.complex64
    samples = np.zeros((stream.channels, max(end - first, 0)), kind)
    for at, held in pieces:
        piece = np.asarray(held)
        place = samples[:, at - first : at - first + piece.shape[1]]
        if piece.dtype == np.int16:
            np.multiply(piece, np.float32(1 / _FULL_SCALE_COUNTS), out=place)
        else:
            place[...] = piece
    return samples
