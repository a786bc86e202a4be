"""Decodes every recording under a folder, several at once. Files that follow on are read as one recording."""

from __future__ import annotations

import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._bearing.array import Array
from .._errors import ModemError
from .._offline import audible, events
from .._packet import SOUND_MPS, Failure, Packet, failed
from .._profiles import Profile
from .._receiver import LATEST_ECHO_S, kept, repeats
from .._recordings import SUFFIXES, Recording, Warn, open_recording
from .workers import run_jobs

MOST_FOLLOWING = 64  # files that one packet may span
_EDGE_S = 0.00025  # a packet that starts with the next file may be timed this much early, and is that file's


@dataclass
class Decoded:
    """What began in one file. With an `error`, the events are those that came before it."""

    events: list[Packet | Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    duration_s: float = 0.0


def find_recordings(folder: Path, warn: Warn) -> list[Path]:
    """In the order of their names. `warn` is told of everything else, and why it is left out."""
    found = []
    for parent, folders, names in os.walk(folder, onerror=lambda error: warn(f"{error.filename}: {error.strerror}")):
        for name in [name for name in folders if name.startswith(".") or Path(parent, name).is_symlink()]:
            folders.remove(name)
            warn(f"{Path(parent, name)} is a hidden or linked folder, and is not read. Decode it by itself.")
        folders[:] = _in_order(folders)
        paths = [Path(parent, name) for name in _in_order(names)]
        found += [path for path in paths if not _is_companion(path) and _is_recording(path, warn)]
    if not found:
        raise ModemError(f"{folder} holds no recording. Name a folder of sound files or SigMF recordings.")
    return found


def _in_order(names: list[str]) -> list[str]:
    """rec9 comes before rec10. Names of one length may count in hexadecimal, and are right as they sort."""
    if len({len(name) for name in names if name.lower().endswith(SUFFIXES)}) == 1:
        return sorted(names)
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _is_companion(path: Path) -> bool:
    """Whether it only belongs to another file: a Mac's notes, our list of losses, or a SigMF recording's samples."""
    if path.suffix.lower() == ".sigmf-data":
        return any(path.with_suffix(suffix).exists() for suffix in (".sigmf-meta", ".SIGMF-META"))
    return path.name.startswith(("._", ".DS_Store")) or path.name.endswith(".lost.txt")


def _is_recording(path: Path, warn: Warn) -> bool:
    try:
        if path.name.startswith("."):
            raise ModemError(f"{path} is hidden. Decode it by itself.")
        if not path.name.lower().endswith(SUFFIXES):
            require_file(path)
            with open_recording(path, _ignore):
                pass
    except ModemError as error:
        warn(f"left out: {error}")
        return False
    return True


def decode_files(
    paths: Sequence[Path], workers: int | None, scheduler: str | None, **how: Any
) -> Generator[tuple[Path, Decoded], None, None]:
    """Each file's result, in the order of `paths`. `how` holds the arguments of `_decode`."""
    absolute = [path.absolute() for path in paths]
    jobs = (tuple(absolute[at : at + 1 + MOST_FOLLOWING]) for at in range(len(paths)))
    early: dict[Path, Decoded | BaseException] = {}
    crossing: list[Packet | Failure] = []  # those from earlier files, on the clock of this one
    with closing(run_jobs(partial(_decode, **how), jobs, workers, scheduler)) as results:
        for path, key in zip(paths, absolute):
            while key not in early:
                job, outcome = next(results)
                early[job[0]] = outcome
            result = early.pop(key)
            if not isinstance(result, Decoded):
                result = Decoded(error=f"{path}: {str(result) or repr(result)}")
            result.events = [event for event in result.events if not any(repeats(event, old) for old in crossing)]
            moved = [replace(event, time_s=event.time_s - result.duration_s) for event in crossing + result.events]
            crossing = [
                event for event in moved if event.time_s + max(event.airtime_s, LATEST_ECHO_S) > 0 and not result.error
            ]
            yield path, result


def _decode(
    paths: Sequence[Path],
    profiles: Sequence[Profile],
    channel: int | None = None,
    backend: str | None = None,
    sound_speed_mps: float = SOUND_MPS,
    array: Array | None = None,
    explain: bool = False,
) -> Decoded:
    """The first file, and enough of the others to finish its last packet.

    Names and dates cannot be trusted to say whether a file follows on. The packet's own check says so.
    """
    path, decoded = paths[0], Decoded()
    try:
        require_file(path)
        with open_recording(path, decoded.warnings.append) as opened:
            longest_s = max(each.airtime_s(each.max_payload_bytes) for each in audible(opened, profiles))
            with closing(following(paths[1:], opened, channel, longest_s + 1)) as sequel:
                recording = _timed(opened.only(channel), decoded)
                look_into = failed if explain else None
                for event in events(recording, profiles, backend, sound_speed_mps, sequel, array, look_into):
                    if event.time_s < decoded.duration_s - _EDGE_S:
                        decoded.events.append(kept(event))
    except ModemError as error:
        decoded.error = str(error) if path.stem in str(error) else f"{path}: {error}"
        return decoded
    failures = [event for event in decoded.events if isinstance(event, Failure)]
    if cut := [event for event in failures if event.time_s + event.airtime_s > decoded.duration_s]:
        if len(paths) > 1:  # the next file may be other sound altogether, which does more harm than silence
            return _decode(paths[:1], profiles, channel, backend, sound_speed_mps, array, explain)
        decoded.warnings.append(f"{path} ends inside a packet from {cut[0].time_s:.2f} s, and no file completes it.")
    return decoded


def _timed(recording: Recording, decoded: Decoded) -> Recording:
    def blocks() -> Iterator[np.ndarray]:
        for block in recording.blocks:
            decoded.duration_s += block.shape[1] / recording.rate_hz
            yield block

    return replace(recording, blocks=blocks())


def following(
    paths: Sequence[Path], first: Recording, channel: int | None, most_s: float
) -> Generator[np.ndarray, None, None]:
    """The sound of `paths`, while they are of the same kind as `first`. Their faults are told in their own turn."""
    with suppress(ModemError):
        for path in paths:
            require_file(path)
            with open_recording(path, _ignore) as then:
                if (then.rate_hz, then.channels, then.centre_hz) != (first.rate_hz, first.channels, first.centre_hz):
                    return
                for block in then.only(channel).blocks:
                    yield block
                    if (most_s := most_s - block.shape[1] / then.rate_hz) <= 0:
                        return


def require_file(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise ModemError(f"{path} is a pipe or a device, which might never end. Decode it by itself.")


def _ignore(warning: str) -> None:
    pass
