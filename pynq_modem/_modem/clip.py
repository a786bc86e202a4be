"""A span of what the modem heard, on its way to a Capture or a WAV file."""

from __future__ import annotations

import io
import wave
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._receiver.history import Piece, joined
from .._receiver.inputs import Stream
from .capture import Capture

_WAV_HEADER_BYTES = 44


@dataclass(frozen=True)
class Clip:
    """`pieces` are the history's own blocks, each with its first sample, so making a clip copies nothing."""

    stream: Stream
    first: int
    end: int
    pieces: list[Piece]

    @classmethod
    def from_wav(cls, wav: bytes, first: int, lost: list[tuple[int, int]]) -> Clip:
        """The inverse of `wav` and `lost`."""
        with wave.open(io.BytesIO(wav)) as file:
            stream = Stream(file.getframerate(), file.getnchannels())
            rows = np.frombuffer(file.readframes(file.getnframes()), "<i2").reshape(-1, stream.channels).T
        spans = zip([0, *(at + count for at, count in lost)], [*(at for at, _ in lost), rows.shape[1]])
        return cls(stream, first, first + rows.shape[1], [(first + a, rows[:, a:b]) for a, b in spans if a < b])

    @property
    def start_s(self) -> float:
        return self.first / self.stream.rate_hz

    def lost(self) -> list[tuple[int, int]]:
        """The first index and the length of each stretch that has no samples."""
        ends = [self.first, *(first + piece.shape[1] for first, piece in self.pieces)]
        firsts = [*(first for first, _ in self.pieces), self.end]
        return [(end - self.first, first - end) for end, first in zip(ends, firsts) if first > end]

    def capture(self) -> Capture:
        rows = joined(self.pieces, self.first, self.end, self.stream)
        return Capture(rows[0] if len(rows) == 1 else rows, self.stream.rate_hz, self.start_s, tuple(self.lost()))

    @property
    def wav_bytes(self) -> int:
        return _WAV_HEADER_BYTES + 2 * self.stream.channels * (self.end - self.first)

    def wav(self) -> bytes:
        """16 bits, with zeros where samples were lost."""
        (file := io.BytesIO()).writelines(self.wav_parts())
        return file.getvalue()

    def wav_parts(self) -> Iterator[bytes]:
        """`wav` a piece at a time, so that the samples are never held twice."""
        file, reached, channels = io.BytesIO(), self.first, self.stream.channels
        with wave.open(file, "wb") as wav:
            wav.setparams((channels, 2, round(self.stream.rate_hz), self.end - self.first, "NONE", ""))
            for first, held in [*self.pieces, (self.end, np.zeros((channels, 0), np.int16))]:
                piece = np.asarray(held)
                counts = piece if piece.dtype == np.int16 else np.rint(piece * 32768).clip(-32768, 32767).astype("<i2")
                wav.writeframesraw(bytes(2 * channels * (first - reached)) + counts.T.tobytes())
                reached = first + piece.shape[1]
                yield file.getvalue()
                file.seek(0)
                file.truncate()
