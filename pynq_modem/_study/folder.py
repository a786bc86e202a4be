"""Decodes every recording under a folder, several at once."""

from __future__ import annotations

import os
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from .._errors import ModemError
from .._offline import events
from .._packet import Failure, Packet
from .._profiles import Profile
from .._recordings import SUFFIXES, Warn, open_recording
from .workers import run_jobs


@dataclass
class Decoded:
    """What one file gave. With an `error`, the events are those that came before it."""

    events: list[Packet | Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def find_recordings(folder: Path, warn: Warn) -> list[Path]:
    """In order of name. Hidden files and folders, such as a Mac's `._dive.wav`, are left out."""
    found = []
    for parent, folders, names in os.walk(folder, onerror=lambda error: warn(f"{error.filename}: {error.strerror}")):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if name.lower().endswith(SUFFIXES) and name[0] != "."]
    if not found:
        raise ModemError(f"{folder} holds no recording. Their names must end in {', '.join(SUFFIXES)}.")
    return sorted(found)


def decode_files(
    paths: Sequence[Path],
    profile: Profile | None,
    channel: int | None,
    backend: str | None,
    sound_speed_mps: float,
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[Path, Decoded], None, None]:
    """Each file's result, in the order of `paths`."""
    decode = partial(_decode, profile=profile, channel=channel, backend=backend, sound_speed_mps=sound_speed_mps)
    early: dict[Path, Decoded | BaseException] = {}
    with closing(run_jobs(decode, (path.absolute() for path in paths), workers, scheduler)) as results:
        for path in paths:
            while path.absolute() not in early:
                early.update([next(results)])
            result = early.pop(path.absolute())
            yield (
                path,
                result if isinstance(result, Decoded) else Decoded(error=f"{path}: {str(result) or repr(result)}"),
            )


def _decode(
    path: Path, profile: Profile | None, channel: int | None, backend: str | None, sound_speed_mps: float
) -> Decoded:
    decoded = Decoded()
    try:
        if path.is_fifo():
            raise ModemError("it is a pipe, which might never end. Decode it by itself.")
        with open_recording(path, decoded.warnings.append) as recording:
            for event in events(recording.only(channel), profile, backend, sound_speed_mps):
                decoded.events.append(replace(event, trace={}) if isinstance(event, Packet) else event)
    except ModemError as error:
        decoded.error = str(error) if path.stem in str(error) else f"{path}: {error}"
    return decoded
