"""Choose a reader by what a file holds."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from .._errors import ModemError
from .pcm import Source
from .recording import Recording, Warn, python_warning
from .sigmf import ARCHIVES, DATA, META, read_sigmf
from .unfinished import finish_header
from .wav import CompressedWav, is_wav, read_wav

SUFFIXES = (".wav", ".rf64", ".flac", META, *ARCHIVES)  # in a folder, a file so named is an error if it will not open
_FROM_MATLAB = "is a MATLAB file. Save its samples as a recording there: audiowrite('dive.wav', y, fs)."
_FROM_BARE = (
    "holds bare samples, which do not state their rate or format. Give them a header, as in: "
    "ffmpeg -f s16le -ar 500000 -ac 1 -i dive.raw dive.wav"
)
_TO_CONVERT = {".mat": _FROM_MATLAB, ".raw": _FROM_BARE, ".pcm": _FROM_BARE, ".bin": _FROM_BARE, ".dat": _FROM_BARE}


class _Interrupted(Exception):
    """Stands in for Ctrl-C, which PyAV would swallow, on its way out through FFmpeg."""


class _Pipe:
    """Gives FFmpeg whatever has arrived, so that packets are printed as they come."""

    def __init__(self, source: Source) -> None:
        self._source, self._interrupted = source, False

    def read(self, most: int) -> bytes:
        try:
            return b"" if self._interrupted else next(self._source.pieces(most), b"")
        except KeyboardInterrupt:
            self._interrupted = True
            raise _Interrupted from None


@contextmanager
def open_recording(path: str | os.PathLike[str], warn: Warn = python_warning) -> Iterator[Recording]:
    """Open a file, or standard input for "-". `warn` is told of each repair."""
    name = "standard input" if path == "-" else os.fspath(path)
    with ExitStack() as stack:
        with _explained(name):
            if path == "-":
                if sys.stdin is None or sys.stdin.isatty():
                    raise ModemError("Nothing is piped to standard input. Name a file, or pipe in a WAV stream.")
                recording = _read(cast(io.BufferedReader, sys.stdin.buffer), name, warn, stack)
            elif name.lower().endswith((META, DATA, *ARCHIVES)):
                recording = read_sigmf(Path(path), warn, stack)
            else:
                recording = _read(stack.enter_context(open(path, "rb")), name, warn, stack)
        yield replace(recording, blocks=_guarded(recording.blocks, name))


def _read(file: io.BufferedReader, name: str, warn: Warn, stack: ExitStack) -> Recording:
    source = Source(file)
    if not source.peek(1):
        raise ModemError(f"{name} is empty. Check that the recorder wrote to it.")
    if is_wav(source):
        try:
            return read_wav(source, name, warn)
        except CompressedWav:
            if not file.seekable():
                raise
            file.seek(0)
            source = Source(file)
    if source.peek(6) == b"MATLAB":
        raise ModemError(f"{name} {_FROM_MATLAB}")

    from .media import read_media  # FFmpeg is slow to load on the board

    if (mended := finish_header(source, file)) and file.seekable():
        warn(f"{name}: it is cut short, or its header was never finished. Reading samples to the end of the file.")
    try:
        if file.seekable() and not mended:
            file.seek(0)
            return read_media(file, name, warn, stack)
        return read_media(_Pipe(source), name, warn, stack, states_length=not mended)
    except ModemError as error:
        if advice := _TO_CONVERT.get(Path(name).suffix.lower()):
            raise ModemError(f"{name} {advice}") from None
        if not file.seekable():
            raise ModemError(f"{error} A pipe must start with its header, and cannot carry m4a.") from None
        raise


def _guarded(blocks: Iterable[np.ndarray], name: str) -> Iterator[np.ndarray]:
    empty = True
    with _explained(name):
        for block in blocks:
            empty = False
            yield block
    if empty:
        raise ModemError(f"{name} is empty: it has a header but no samples. Check that the recorder wrote to it.")


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _Interrupted:
        raise KeyboardInterrupt from None
    except OSError as error:
        raise ModemError(f"Cannot read {error.filename or name}: {error.strerror or error}.") from None
