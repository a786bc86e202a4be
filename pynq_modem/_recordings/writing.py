"""Write recordings in blocks. A file appears under its name only when it is whole."""

from __future__ import annotations

import os
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModemError
from .keeping import COMPUTED, LOSS_LABELS, all_or_none, atomic, is_device
from .recording import BLOCK_SAMPLES, check_limits
from .sigmf import ARCHIVE, DATA, META
from .wav import UNKNOWN_SIZE

_FLAC_RATE_HZ, _FLAC_CHANNELS = 655_350, 8  # libsndfile's limits
_LARGEST_PLAIN_WAV = UNKNOWN_SIZE - 200
_DS64_BYTES = 36


class Writer:
    """Takes int16 counts, or floats with full scale at 1, as (samples,) or (channels, samples). Stores 16 bits."""

    def __init__(self, put: Callable[[np.ndarray], object], channels: int) -> None:
        self._put, self._channels = put, channels
        self.frames = 0
        self.lost: list[tuple[int, int]] = []  # first frame and count

    def write(self, samples: ArrayLike) -> None:
        rows = np.atleast_2d(samples)
        for at in range(0, rows.shape[1], BLOCK_SAMPLES):
            block = rows[:, at : at + BLOCK_SAMPLES]
            if block.dtype.kind == "f":
                block = np.clip(np.rint(block * 32768), -32767, 32767)
            self._put(np.ascontiguousarray(block.T, "<i2"))
        self.frames += rows.shape[1]

    def write_silence(self, frames: int) -> None:
        for at in range(0, frames, BLOCK_SAMPLES):
            self.write(np.zeros((self._channels, min(BLOCK_SAMPLES, frames - at)), np.int16))

    def mark_lost(self, frames: int) -> None:
        """Stand silence in for samples that never arrived, so that later times stay true, and record where."""
        if frames > 0:
            self.lost.append((self.frames, frames))
            self.write_silence(frames)


@contextmanager
def create_recording(
    path: str | os.PathLike[str],
    rate_hz: float,
    channels: int = 1,
    *,
    about_frames: int | None = None,
    computed: bool = False,
) -> Iterator[Writer]:
    """A WAV, FLAC or SigMF file by its suffix, or WAV on standard output for "-". An exception leaves no file.

    A WAV has the plain 44-byte header, which every program reads, and becomes RF64 past 4 GB. `about_frames` lets
    room be left for that; without it the samples are moved up at the end. Sound that is `computed`, and not heard, says
    so in its metadata, which lets later computed sound replace it.
    """
    check_limits(os.fspath(path), rate_hz, channels)
    target, suffix = Path(path), Path(path).suffix.lower()
    comment = COMPUTED if computed else None
    if suffix in (META, DATA, ARCHIVE):
        with _sigmf(target, rate_hz, channels, comment) as writer:
            yield writer
        return
    if rate_hz % 1:
        raise ModemError(f"{path}: WAV and FLAC need a whole sample rate, not {rate_hz} Hz. Round it, or use SigMF.")
    if path == "-":
        if sys.stdout.isatty():
            raise ModemError("A recording cannot be written to a terminal. Name a file, or pipe it to a player.")
        with _wav(sys.stdout.buffer, int(rate_hz), channels, roomy=False, comment=None) as writer:
            yield writer
        sys.stdout.buffer.flush()
        return
    if suffix not in (".wav", ".rf64", ".flac") and not is_device(target):
        raise ModemError(f"{path}: cannot tell which format to write. End the name in .wav, .flac or {META}.")
    with atomic(target, replaces=comment) as file:
        roomy = 2 * channels * (about_frames or 0) > _LARGEST_PLAIN_WAV // 2
        if suffix == ".flac":
            encoder = _flac(file, target, int(rate_hz), channels, comment)
        else:
            encoder = _wav(file, int(rate_hz), channels, roomy, comment)
        with encoder as writer:
            yield writer
    _label_losses(target, writer.lost, rate_hz)


@contextmanager
def _wav(file: IO[bytes], rate_hz: int, channels: int, roomy: bool, comment: str | None) -> Iterator[Writer]:
    at_start = file.seekable() and file.tell() == 0
    # A header that claims no length keeps the samples readable if the power fails.
    file.write(_wav_header(rate_hz, channels, None, roomy))
    writer = Writer(lambda block: file.write(block.data), channels)
    yield writer
    if at_start:
        if not roomy and file.readable() and 2 * channels * writer.frames > _LARGEST_PLAIN_WAV:
            _move_up(file, _DS64_BYTES)
            roomy = True
        trailer = _wav_comment(comment) if comment else b""
        file.seek(0)
        file.write(_wav_header(rate_hz, channels, writer.frames, roomy, len(trailer)))
        file.seek(0, os.SEEK_END)
        file.write(trailer)


def _wav_comment(comment: str) -> bytes:
    """It follows the samples, so that the header stays plain."""
    text = comment.encode() + bytes(2 - len(comment) % 2)
    return struct.pack("<4sI4s4sI", b"LIST", 12 + len(text), b"INFO", b"ICMT", len(text)) + text


def _move_up(file: IO[bytes], by_bytes: int) -> None:
    step = 1 << 20
    for at in reversed(range(0, file.seek(0, os.SEEK_END), step)):
        file.seek(at)
        piece = file.read(step)
        file.seek(at + by_bytes)
        file.write(piece)


def _wav_header(rate_hz: int, channels: int, frames: int | None, roomy: bool, trailer_bytes: int = 0) -> bytes:
    """`roomy` reserves the space that RF64's 64-bit sizes need, after `fmt `, which some readers want first."""
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate_hz, 2 * channels * rate_hz, 2 * channels, 16)
    magic, chunks = b"RIFF", layout + (struct.pack("<4sI28x", b"JUNK", 28) if roomy else b"")
    data_bytes = 2 * channels * (frames or 0)
    outer_bytes = 12 + len(chunks) + data_bytes + trailer_bytes
    if roomy and data_bytes > _LARGEST_PLAIN_WAV:
        magic, chunks = b"RF64", struct.pack("<4sIQQQI", b"ds64", 28, outer_bytes, data_bytes, frames, 0) + layout
    if frames is None or data_bytes > _LARGEST_PLAIN_WAV:
        outer_bytes = data_bytes = UNKNOWN_SIZE
    return struct.pack("<4sI4s", magic, outer_bytes, b"WAVE") + chunks + struct.pack("<4sI", b"data", data_bytes)


@contextmanager
def _flac(file: IO[bytes], path: Path, rate_hz: int, channels: int, comment: str | None) -> Iterator[Writer]:
    import soundfile

    if rate_hz > _FLAC_RATE_HZ or channels > _FLAC_CHANNELS:
        raise ModemError(
            f"{path}: FLAC holds a sample rate of {_FLAC_RATE_HZ} Hz and {_FLAC_CHANNELS} channels at most. "
            "Use .wav or a lower rate."
        )
    if rate_hz > 65_535 and rate_hz % 10:
        raise ModemError(
            f"{path}: FLAC holds a sample rate over 65535 Hz only in steps of 10 Hz. Round it, or use .wav."
        )
    try:
        with soundfile.SoundFile(file.fileno(), "w", rate_hz, channels, "PCM_16", format="FLAC", closefd=False) as sink:
            if comment:
                sink.comment = comment
            yield Writer(sink.write, channels)
    except soundfile.SoundFileError as error:
        raise ModemError(f"Cannot write {path}: {error} Check the disk's free space, or use .wav.") from None


@contextmanager
def _sigmf(path: Path, rate_hz: float, channels: int, comment: str | None) -> Iterator[Writer]:
    from sigmf import SigMFFile

    with all_or_none([path.with_suffix(META), path.with_suffix(DATA)], replaces=comment) as (meta_file, data_file):
        writer = Writer(lambda block: data_file.write(block.data), channels)
        yield writer
        fields = {"datatype": "ri16_le", "sample_rate": rate_hz, "num_channels": channels, "recorder": "pynq-modem"}
        if comment:
            fields["description"] = comment
        meta = SigMFFile(global_info={f"core:{key}": value for key, value in fields.items()})
        meta.add_capture(0)
        for first, count in writer.lost:
            meta.add_annotation(int(first), int(count), {"core:label": "lost"})
        meta_file.write(meta.dumps().encode() + b"\n")


def _label_losses(path: Path, lost: list[tuple[int, int]], rate_hz: float) -> None:
    """List the losses beside the recording, as a label track that Audacity imports."""
    if lost and not is_device(path):
        with atomic(Path(f"{path}{LOSS_LABELS}")) as file:
            file.writelines(f"{at / rate_hz:.6f}\t{(at + n) / rate_hz:.6f}\tlost\n".encode() for at, n in lost)
