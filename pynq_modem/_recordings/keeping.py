"""The one way that a result reaches the disk: whole or not at all, and at the cost of no other file.

A file that this program computed can be computed again, so it is replaced. Any other file that holds the name may be
the only copy of something, and is first renamed: `dive.wav` becomes `dive.1.wav`.
"""

from __future__ import annotations

import filecmp
import itertools
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from .._errors import ModemError
from .sigmf import ARCHIVE, DATA, META

COMPUTED = "Computed by pynq-modem, and not recorded."  # in the metadata of the sound and figures that it makes
LOSS_LABELS = ".lost.txt"
_METADATA_BYTES = 1 << 16  # at either end of a file
_SPARE_BYTES = 1 << 22

log = logging.getLogger(__name__)


@contextmanager
def atomic(path: Path, replaces: str | None = None) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` if the block ends well, and vanishes if not. Devices and pipes are written to.

    An older file of that name is kept under another, unless the text `replaces` marks it as computed.
    """
    with all_or_none([path], replaces) as (file,):
        yield file


@contextmanager
def all_or_none(paths: list[Path], replaces: str | None) -> Iterator[list[IO[bytes]]]:
    """`atomic` for the files of one recording. The first gets its name last, so it never appears without the others."""
    with ExitStack() as stack:
        try:
            if is_device(paths[0]):
                with paths[0].open("wb") as device:
                    yield [device]
                return
            targets = [Path(os.path.realpath(path)) for path in paths]
            partials = [each.with_name(f".{each.name[:50]}.{os.urandom(4).hex()}.part") for each in targets]
            with ExitStack() as opened:
                files: list[IO[bytes]] = []
                for partial in partials:
                    files.append(opened.enter_context(partial.open("x+b")))
                    stack.callback(partial.unlink, missing_ok=True)
                yield files
                for file in files:
                    file.flush()
                    os.fsync(file.fileno())
            spare = _holds(targets[0], replaces) or all(map(_loses_nothing, targets, partials))
            if not spare or os.path.isfile(f"{targets[0]}{LOSS_LABELS}"):
                _set_aside(targets[0])
            for partial, target in reversed(list(zip(partials, targets))):
                partial.replace(target)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise ModemError(f"Cannot write {paths[0]}: {error.strerror or error}.") from None


def require_writable(path: Path) -> None:
    """Refuses before the work what could not be saved after it."""
    if path == Path("-"):
        raise ModemError("Standard output already carries the results. Name a file instead of -.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ModemError(f"Cannot write {path}. Name a file in a folder that exists and can be written.")


def require_room(path: str | os.PathLike[str], more_bytes: int) -> None:
    """Stops a recording that cannot be made again while there is still room to finish its file."""
    if path == "-" or is_device(Path(path)):
        return
    if shutil.disk_usage(Path(path).resolve().parent).free < more_bytes + _SPARE_BYTES:
        raise ModemError(f"{path}: the disk is full, so the recording ends here. Free some space, or use another disk.")


def require_apart(output: str | os.PathLike[str], source: str | os.PathLike[str]) -> None:
    """Refuses an `output` that is the file `source` under any name, or a part of the same recording."""
    for written, read in itertools.product(files_of(Path(output)), files_of(Path(source))):
        if os.path.isfile(written) and os.path.isfile(read) and os.path.samefile(written, read):
            raise ModemError(f"{output} is also the input, and would be lost. Give the output another name.")


def free_name(path: Path) -> Path:
    """`dive.png` if no file has that name, or else the first of `dive.1.png`, `dive.2.png` and so on that none has."""
    numbered = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in itertools.chain([path], numbered) if not any(map(os.path.lexists, files_of(name))))


def files_of(path: Path) -> list[Path]:
    """The files that belong together under this name: a SigMF pair, or a recording and the list of its losses."""
    if path.suffix.lower() in (META, DATA, ARCHIVE):
        return list(dict.fromkeys([path.with_suffix(META), path.with_suffix(DATA), path]))
    return [path, Path(f"{path}{LOSS_LABELS}")]


def is_device(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def _holds(path: Path, mark: str | None) -> bool:
    if mark is None or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_METADATA_BYTES)
        file.seek(max(0, path.stat().st_size - _METADATA_BYTES))
        return mark.encode() in head + file.read()


def _loses_nothing(old: Path, new: Path) -> bool:
    return not old.exists() or not old.stat().st_size or filecmp.cmp(old, new, shallow=False)


def _set_aside(path: Path) -> None:
    kept = free_name(path)
    for old, new in zip(files_of(path), files_of(kept)):
        if old.is_file():
            old.rename(new)
    log.warning("The earlier %s is kept as %s.", path.name, kept.name)
