"""Runs jobs on local processes or a Dask cluster, and runs again those whose worker dies."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from importlib.metadata import version
from itertools import islice
from typing import Any, TypeVar

from .._errors import ModemError

Job = TypeVar("Job")
Result = TypeVar("Result")

_TRIES = 3
_CONNECT_S = 10
_IDLE_S = 300


class WorkerDied(ModemError):
    """A job took down every worker that tried it."""


class _OtherRelease(ModemError):
    """A worker's numbers would not be this release's."""


def run_jobs(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Job, Result | BaseException], None, None]:
    """Each job with its result or what it raised, as they finish. A job is drawn only when a worker has room."""
    if scheduler is not None and workers is not None:
        raise ModemError("A cluster has its own workers. Give --workers or --scheduler, not both.")
    waiting = iter(jobs)
    running: dict[Future[Result], tuple[Job, int]] = {}
    # A death breaks the whole local pool. Its jobs then run one at a time, so that only the guilty one is blamed.
    suspects: deque[tuple[Job, int]] = deque()
    with closing(_Local(workers) if scheduler is None else _Cluster(scheduler)) as pool:
        while True:
            if suspects and not running:
                job, tries = suspects.popleft()
                running[pool.submit(function, job)] = job, tries + 1
            elif not suspects and all(tries == 1 for _, tries in running.values()):
                for job in islice(waiting, max(pool.room() - len(running), 0)):
                    running[pool.submit(function, job)] = job, 1
            if not running:
                return
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                job, tries = running.pop(future)
                error = pool.error_of(future)
                if isinstance(error, BrokenProcessPool) and tries < _TRIES:
                    suspects.append((job, tries))
                elif isinstance(error, pool.death):
                    yield job, WorkerDied("every worker that tried it died. Check the memory, or use fewer workers.")
                else:
                    yield job, future.result() if error is None else error


class _Local:
    """Loky replaces a broken pool, and carries along a waveform that was defined in a notebook."""

    death: type[Exception] = BrokenProcessPool

    def __init__(self, count: int | None) -> None:
        import loky

        warnings.filterwarnings("ignore", "A worker stopped while some jobs")  # it was idle or large, and is replaced
        self._count: int = count or loky.cpu_count()
        self._pool = partial(
            loky.get_reusable_executor, self._count, timeout=_IDLE_S, initializer=_follow, initargs=(os.getpid(),)
        )

    def room(self) -> int:
        return self._count

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        try:
            return self._pool().submit(function, job)
        except BrokenProcessPool:  # just now
            return self.submit(function, job)

    def error_of(self, future: Future[Any]) -> BaseException | None:
        return future.exception()

    def close(self) -> None:
        self._pool().shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends soon after that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """Dask itself moves the jobs of a dead worker to another."""

    def __init__(self, address: str) -> None:
        from distributed import Client, KilledWorker

        # It logs tracebacks for faults that are reported here in a line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self.death: type[Exception] = KilledWorker
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ModemError(
                f"No Dask scheduler answers at {address!r} ({error}). Give the address that `dask scheduler` prints."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._release = version("pynq-modem")
        self._warned = False

    def room(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            raise self._gone() from None
        if not threads and not self._warned:
            warnings.warn(f"the cluster has no workers. Waiting for: dask worker {self._address}", stacklevel=1)
        self._warned = not threads
        return 2 * threads + 1

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        future: Future[Result] = self._executor.submit(_on_release, self._release, function, job)
        return future

    def error_of(self, future: Future[Any]) -> BaseException | None:
        if future.cancelled():
            raise self._gone()
        if isinstance(error := future.exception(), ModuleNotFoundError):
            raise ModemError(f"A worker lacks {error.name}. Install this release of pynq-modem on every worker.")
        if isinstance(error, _OtherRelease):
            raise error
        return error

    def close(self) -> None:
        self._client.close()

    def _gone(self) -> ModemError:
        return ModemError(f"The scheduler at {self._address} has gone. Start it, and run the command again.")


def _on_release(release: str, function: Callable[[Job], Result], job: Job) -> Result:
    if (own := version("pynq-modem")) != release:
        raise _OtherRelease(f"A worker has pynq-modem {own}, and this is {release}. Install {release} on every worker.")
    return function(job)
