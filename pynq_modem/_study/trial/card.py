"""A recorder's files, and the workers that read them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from ..._errors import ModemError
from ..._recordings import Recording, Warn, open_recording
from ..folder import MOST_FOLLOWING, following, require_file
from ..workers import run_jobs

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_LEAST_PART_S = 60.0
_MOST_PARTS = 16  # of one file. Each reads up to its start, which is far quicker than decoding, but not free


@dataclass(frozen=True)
class Source:
    """A file, with those that come after it on the card."""

    paths: tuple[Path, ...]
    channel: int | None

    @classmethod
    def of(cls, paths: Sequence[Path], number: int, channel: int | None) -> Source:
        return cls(tuple(path.absolute() for path in paths[number : number + 1 + MOST_FOLLOWING]), channel)

    @contextmanager
    def opened(self, warn: Warn, beyond_s: float) -> Iterator[tuple[Recording, Iterator]]:
        """The file, and the blocks of about `beyond_s` more from those after it."""
        require_file(self.paths[0])
        with (
            open_recording(self.paths[0], warn) as recording,
            closing(following(self.paths[1:], recording, self.channel, beyond_s)) as sequel,
        ):
            yield recording.only(self.channel), sequel

    @contextmanager
    def joined(self, beyond_s: float) -> Iterator[Recording]:
        with self.opened(lambda warning: None, beyond_s) as (recording, sequel):
            yield replace(recording, blocks=itertools.chain(recording.blocks, sequel))


@dataclass(frozen=True)
class File:
    """Where a file lies on the card's clock, which leaves no time between files."""

    path: Path
    start_s: float
    duration_s: float
    kind: object  # a file can follow on only from one of its own kind

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


def parts_of(duration_s: float) -> int:
    """How many workers share a file."""
    return max(min(math.floor(duration_s / _LEAST_PART_S), _MOST_PARTS), 1)


@dataclass(frozen=True)
class Crew:
    """Local processes or a cluster. `tell` is given the share of the whole work that each finished job was."""

    workers: int | None
    scheduler: str | None
    tell: Callable[[float], None]

    def run(
        self, work: Callable[[_Job], _Result], jobs: Sequence[_Job], share: float
    ) -> Iterator[tuple[_Job, _Result]]:
        """In any order."""
        if self.scheduler is None and (self.workers == 1 or len(jobs) <= 1):
            for job in jobs:
                yield job, work(job)
                self.tell(share / len(jobs))
            return
        with closing(run_jobs(work, jobs, self.workers, self.scheduler)) as results:
            for job, result in results:
                if isinstance(result, BaseException):
                    raise ModemError(f"A part of the recording was not scored: {str(result) or repr(result)}")
                yield job, result
                self.tell(share / len(jobs))
