"""Interleaved sample bytes, from a file or a pipe, to arrays."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .recording import BLOCK_SAMPLES, Warn, inspected


class Source:
    """A byte stream that can be looked into without seeking, so that files and pipes are read alike."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self._ahead = b""
        self.left: int | None = None  # bytes not yet taken; unknown for a pipe
        if file.seekable():
            start = file.tell()
            self.left = file.seek(0, io.SEEK_END) - start
            file.seek(start)

    def peek(self, count: int) -> bytes:
        if len(self._ahead) < count:
            self._ahead += self._file.read(count - len(self._ahead))
        return self._ahead[:count]

    def take(self, count: int) -> bytes:
        """`count` bytes, or fewer at the end."""
        return b"".join(self.pieces(count))

    def give_back(self, data: bytes) -> None:
        self._ahead = data + self._ahead
        if self.left is not None:
            self.left += len(data)

    def skip(self, count: int) -> None:
        for _ in self.pieces(count):
            pass

    def pieces(self, count: int | None, most: int = 1 << 20) -> Iterator[bytes]:
        """The next `count` bytes (None for all), each piece as soon as it has arrived."""
        while count is None or count > 0:
            size = most if count is None else min(count, most)
            if self._ahead:
                piece, self._ahead = self._ahead[:size], self._ahead[size:]
            elif not (piece := self._file.read1(size)):
                return
            if count is not None:
                count -= len(piece)
            if self.left is not None:
                self.left -= len(piece)
            yield piece


@dataclass(frozen=True)
class Encoding:
    """How a sample is stored in bytes."""

    kind: str  # as in NumPy: "i", "u" or "f"
    width: int  # bytes in a real number
    order: str  # "<" or ">"
    channels: int
    is_complex: bool = False

    @property
    def frame_bytes(self) -> int:
        return self.width * self.channels * (1 + self.is_complex)

    @property
    def block_bytes(self) -> int:
        return BLOCK_SAMPLES // self.channels * self.frame_bytes

    @property
    def ceiling(self) -> float | None:
        """The level at which samples clip."""
        return None if self.kind == "f" else 1 - 2.0 ** (1 - 8 * min(self.width, 2))

    def blocks(self, pieces: Iterable[bytes], name: str, warn: Warn) -> Iterator[np.ndarray]:
        return inspected(map(self._decode, self.whole_frames(pieces)), name, warn, self.ceiling)

    def whole_frames(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """The same bytes, cut between frames. An unfinished last frame is dropped."""
        rest = b""
        for piece in pieces:
            data = rest + piece
            end = len(data) - len(data) % self.frame_bytes
            rest = data[end:]
            if end:
                yield data[:end]

    def _decode(self, data: bytes) -> np.ndarray:
        if self.width == 3:
            # Overlapping 32-bit words, each with one byte of its neighbour at the low end.
            padded = b"\0" + data if self.order == "<" else data + b"\0"
            numbers: np.ndarray = np.ndarray(len(data) // 3, f"{self.order}i4", padded, strides=(3,)) >> 8
        else:
            numbers = np.frombuffer(data, f"{self.order}{self.kind}{self.width}")
        with np.errstate(over="ignore", invalid="ignore"):
            values = numbers.astype(np.float32)
        if self.kind != "f":
            values *= np.float32(2.0 ** (1 - 8 * self.width))
        if self.kind == "u":
            values -= 1
        frames = (values.view(np.complex64) if self.is_complex else values).reshape(-1, self.channels)
        return np.ascontiguousarray(frames.T)
