"""The field log: JSON lines, and the samples around detections. docs/interfaces.md gives the format."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import queue
import re
import shutil
import threading
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

from ..._errors import ModemError
from ..._modem.clip import Clip

VERSION = 1
BACKLOG_LINES = 2000
BACKLOG_CLIPS = 4
DEFAULT_DISK_SHARE = 0.25  # the lines' quota, unless one is given
RESERVE_BYTES = 100_000_000  # of the disk, which the lines leave to the inbox and the key's state
SAMPLES_RESERVE_BYTES = RESERVE_BYTES + 50_000_000  # so that samples stop before the lines do

_LONGEST_LINE_BYTES = 1 << 20
_LOG_NAME = re.compile(r"(\d{5,})-\d{8}T\d{6}Z\.jsonl")
_CLIP_NAME = re.compile(r"\d{5,}-\d{7,}\.wav(\.part)?")

log = logging.getLogger(__name__)


class FieldLog:
    """Writes on a thread of its own, so that neither a slow card nor a full one holds up the modem.

    No line is ever deleted: at `lines_bytes`, which counts earlier runs too, the log stops until some are moved away.
    Samples are a ring of `samples_bytes`, in which the oldest make way.
    """

    def __init__(self, folder: Path, samples_bytes: int = 0, lines_bytes: int | None = None) -> None:
        self._clips_folder = folder / "samples"
        self._samples_bytes = samples_bytes
        self._lines_bytes = lines_bytes
        self._earlier_bytes: int | None = None  # in the lines of earlier runs
        self._longest_bytes = 0
        self._deleted_clips = 0
        self._queue: queue.Queue[tuple[dict[str, Any], Clip | None] | None] = queue.Queue(BACKLOG_LINES)
        self._clip_slots = threading.Semaphore(BACKLOG_CLIPS)
        self._lock = threading.Lock()
        self._line = self._lost_lines = self._lost_clips = self._size = 0
        self._fault: str | None = None
        self._file: IO[bytes] | None = None
        self._clips: deque[tuple[Path, int]] = deque()
        self._run = 1
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Runs are numbered, because a board without a network does not know the date.
            runs = [int(match[1]) for name in os.listdir(folder) if (match := _LOG_NAME.fullmatch(name))]
            self._run = max(runs, default=0) + 1
            self._clips.extend(_old_clips(self._clips_folder))
        except (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError) as error:
            raise ModemError(
                f"log: cannot use {folder} ({error.strerror}). Name a folder that can be written."
            ) from None
        except OSError as error:
            self._fail(error)
        self.path = folder / f"{self._run:05d}-{datetime.now(timezone.utc):%Y%m%dT%H%M%SZ}.jsonl"
        self._thread = threading.Thread(target=self._work, name="field-log", daemon=True)
        self._thread.start()

    @property
    def keeps_samples(self) -> bool:
        return self._samples_bytes > 0

    def write(self, record: dict[str, Any], clip: Clip | None = None) -> None:
        """Never blocks. `clip` becomes the WAV file that goes with the record."""
        with self._lock:
            self._line += 1
            if self._queue.full():
                self._lost_lines += 1
                return
            if clip and not self._clip_slots.acquire(blocking=False):
                clip, self._lost_clips = None, self._lost_clips + 1
            self._queue.put(({"version": VERSION, "line": self._line, **record}, clip))

    def status(self) -> dict[str, Any]:
        counts = {
            "lost_lines": self._lost_lines,
            "lost_samples": self._lost_clips,
            "deleted_samples": self._deleted_clips,
        }
        return {"file": self.path.name, "fault": self._fault, **counts}

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put(None, timeout=5)
        self._thread.join(5)

    def _work(self) -> None:
        while item := self._queue.get():
            record, clip = item
            if clip:
                try:
                    record["samples"] = self._keep(clip, f"{self._run:05d}-{record['line']:07d}.wav")
                except (OSError, MemoryError):
                    with self._lock:
                        self._lost_clips += 1
                self._clip_slots.release()
            try:
                self._append(json.dumps(record).encode() + b"\n")
                self._fault = None
            except OSError as error:
                self._fail(error)
                with self._lock:
                    self._lost_lines += 1
        if self._file is not None:
            self._file.close()

    def _append(self, line: bytes) -> None:
        if self._file is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        # Room for the longest so far, or short lines would go on and suggest that nothing was heard.
        self._longest_bytes = max(self._longest_bytes, len(line))
        self._require_room(self._longest_bytes)
        if self._file is None:
            self._file = self.path.open("xb", buffering=0)
            _sync_folder(self.path.parent)
        self._file.seek(self._size)
        if os.write(self._file.fileno(), line) < len(line):
            self._file.truncate(self._size)
            raise OSError("the disk is full")
        self._size += len(line)
        if self._queue.empty() or self._line % 50 == 0:  # a burst of lines shares one wait for the card
            os.fsync(self._file.fileno())

    def _require_room(self, size: int) -> None:
        disk = shutil.disk_usage(self.path.parent)
        if disk.free - size < RESERVE_BYTES:
            raise OSError(f"the disk's last {RESERVE_BYTES / 1e6:g} MB are kept for the inbox and the key. Free some")
        quota_bytes = self._lines_bytes or DEFAULT_DISK_SHARE * disk.total
        if self._earlier_bytes is None or self._fault:
            logs = [path for path in self.path.parent.iterdir() if _LOG_NAME.fullmatch(path.name)]
            self._earlier_bytes = sum(path.lstat().st_size for path in logs if path != self.path)
        if self._earlier_bytes + self._size + size > quota_bytes:
            raise OSError(f"its quota of {quota_bytes / 1e6:g} MB is full. Move old logs away, or raise log_mb")

    def _keep(self, clip: Clip, name: str) -> str:
        """Stores a clip in place of the oldest ones, and returns its path within the log's folder."""
        self._require_room(self._longest_bytes)  # a clip is of no use without its line
        self._clips_folder.mkdir(exist_ok=True)
        used = sum(size for _, size in self._clips)
        growth = min(clip.wav_bytes, self._samples_bytes - used)
        # Only their own quota deletes samples. A disk that something else has filled does not.
        if (
            clip.wav_bytes > self._samples_bytes
            or shutil.disk_usage(self._clips_folder).free - growth < SAMPLES_RESERVE_BYTES
        ):
            raise OSError("no room for samples")
        while used + clip.wav_bytes > self._samples_bytes:
            oldest, size = self._clips.popleft()
            oldest.unlink(missing_ok=True)
            used -= size
            self._deleted_clips += 1
        part = self._clips_folder / f"{name}.part"
        try:
            with part.open("wb") as file:
                file.writelines(clip.wav_parts())
                file.flush()
                os.fsync(file.fileno())
            self._clips.append((part.rename(self._clips_folder / name), clip.wav_bytes))
        finally:
            part.unlink(missing_ok=True)
        return f"{self._clips_folder.name}/{name}"

    def _fail(self, error: OSError) -> None:
        if self._fault is None:
            log.warning("The log cannot be written (%s). The modem goes on without it.", error)
        self._fault = str(error)


def _old_clips(folder: Path) -> Iterator[tuple[Path, int]]:
    """Clips of earlier runs, whole or cut short, oldest first. Files of other names are not ours to count or delete."""
    for path in sorted(folder.glob("*")):
        if _CLIP_NAME.fullmatch(path.name):
            yield path, path.stat().st_size


def _sync_folder(path: Path) -> None:
    if os.name != "posix":  # Windows cannot open one
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_log(path: Path, warn: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    """The records of one log file. Lines torn by a power cut are passed over, and so is another program's file."""
    damaged = whole = 0
    with path.open("rb") as file:
        for line in iter(lambda: file.readline(_LONGEST_LINE_BYTES), b""):
            try:
                record = json.loads(line)
                version = record["version"]
            except (ValueError, TypeError, KeyError, RecursionError):
                damaged += bool(line.strip())
                continue
            if version != VERSION and not (_LOG_NAME.fullmatch(path.name) or "line" in record):
                damaged += 1
                continue
            if version != VERSION:
                raise ModemError(
                    f"{path}: log format {version!r:.20} is not this release's {VERSION}. Upgrade pynq-modem."
                )
            whole += 1
            yield record
    if not whole:
        warn(f"{path}: left out, as it is not a field log.")
    elif damaged:
        warn(f"{path}: left out {damaged} of its lines, which are damaged or not a field log's.")
