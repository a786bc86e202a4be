"""FLAC, and whatever else libsndfile reads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np
import soundfile

from .._errors import ModemError
from .recording import BLOCK_SAMPLES, Recording, Warn, inspected

_CEILING = 1 - 2.0**-15
_NO_LENGTH = 1 << 60  # libsndfile reports about 2**63 frames for a header that was never finished


class _Forward(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Else soundfile seeks after every read, which is slow in FLAC and fails in a damaged file.
        return False


def read_sndfile(file: IO[bytes], name: str, warn: Warn, stack: ExitStack) -> Recording:
    try:
        sound = stack.enter_context(_Forward(file, "r"))
    except (RuntimeError, TypeError):
        raise ModemError(f"{name} is not a recording, or its header is damaged. Use WAV, FLAC or SigMF.") from None
    frames = sound.frames if sound.frames < _NO_LENGTH else None
    if frames is None:
        warn(f"{name}: its header was never finished. Reading samples to the end of the file.")
    blocks = inspected(_blocks(sound, frames, name, warn), name, warn, _CEILING)
    return Recording(name, sound.samplerate, sound.channels, frames, blocks)


def _blocks(sound: soundfile.SoundFile, frames: int | None, name: str, warn: Warn) -> Iterator[np.ndarray]:
    done, damaged = 0, False
    while not damaged:
        # A read that fails does not say how far it got, but the untouched NaNs do.
        block = np.full((BLOCK_SAMPLES // sound.channels, sound.channels), np.nan, np.float32)
        try:
            block = sound.read(out=block)
        except RuntimeError:
            block, damaged = block[~np.isnan(block[:, -1])], True
        if not len(block):
            break
        done += len(block)
        yield np.ascontiguousarray(block.T)
    if damaged or done < (frames or 0):
        warn(f"{name}: the file is cut short or damaged. Read its first {done / sound.samplerate:.2f} s.")
