"""Choose a reader by what a file holds."""

from __future__ import annotations

import io
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from .._errors import ModemError
from .pcm import Source
from .recording import Recording, Warn, python_warning
from .sigmf import ARCHIVE, DATA, META, read_sigmf
from .wav import CompressedWav, is_wav, read_wav

SUFFIXES = (".wav", ".rf64", ".flac", META, ARCHIVE)  # lower case; what to look for in a folder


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
            elif Path(path).suffix.lower() in (META, DATA, ARCHIVE):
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
    if not file.seekable():
        if source.peek(4) != b"fLaC":
            raise ModemError(f"{name} is not a recording. A pipe must carry WAV or FLAC, with its header.")
        warn(f"{name}: FLAC is decoded only when the pipe ends. Pipe WAV to see packets as they arrive.")
        file = cast(io.BufferedReader, stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
        file.writelines(source.pieces(None))
    file.seek(0)

    from .sndfile import read_sndfile  # loading libsndfile is slow on the board

    return read_sndfile(file, name, warn, stack)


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
    except OSError as error:
        raise ModemError(f"Cannot read {error.filename or name}: {error.strerror or error}.") from None
