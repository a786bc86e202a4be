"""Where decoding runs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from .._kernels.blas import one_blas_thread

_BODY_THREADS = 3  # so that the bodies of a burst are read side by side
_HARD_THREADS = 2  # one for each of a board's cores. More would only hold more memory


@one_blas_thread()
def _run(function: Callable[..., Any], /, *args: Any, **keys: Any) -> Any:
    return function(*args, **keys)


class _Inline(Executor):
    """Does each job at once, on the caller's thread."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(_run(function, *args, **keys))
        return future


class _Threads(ThreadPoolExecutor):
    """Does jobs on threads, with BLAS held to one thread in each."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        return super().submit(_run, function, *args, **keys)


@dataclass(frozen=True)
class Workers:
    """By default the caller does the work itself, so that runs repeat.

    `quick` searches and reads headers. Whatever its cheap stage cannot read goes on to `hard`, where it holds up no
    easy packet. Work that has waited `budget_s` of the stream's time is given up.
    """

    quick: Executor = field(default_factory=_Inline)
    bodies: Executor = field(default_factory=_Inline)
    hard: Executor = field(default_factory=_Inline)
    budget_s: float = math.inf
    patient: bool = False  # as with a file, where nobody waits for a packet as it arrives

    @classmethod
    def threads(cls, budget_s: float) -> Workers:
        """For a modem on the wall clock, which must go on listening meanwhile."""
        name = "pynq-modem decoder"
        return cls(_Threads(1, name), _Threads(_BODY_THREADS, name), _Threads(_HARD_THREADS, name), budget_s)

    @classmethod
    def charged(cls, budget_s: float, slowdown: float, now_s: Callable[[], float]) -> Workers:
        """For a simulated clock: two cores, each `slowdown` times slower than this computer's.

        Neither shares its time, so here a body does wait for a hard packet before it.
        """
        first, second = _SlowCore(slowdown, now_s), _SlowCore(slowdown, now_s)
        return cls(first, second, second, budget_s)

    def close(self) -> None:
        for executor in (self.quick, self.bodies, self.hard):
            executor.shutdown(wait=False, cancel_futures=True)


class _SlowCore(Executor):
    """It does the work at once, and withholds the result until a slower core would have had it."""

    def __init__(self, slowdown: float, now_s: Callable[[], float]) -> None:
        self._slowdown, self._now_s, self._free_s = slowdown, now_s, 0.0

    def submit(self, function: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        began_s = time.thread_time()
        result = _run(function, *args, **keys)
        self._free_s = max(self._free_s, self._now_s()) + self._slowdown * (time.thread_time() - began_s)
        future = _Withheld(self._free_s, self._now_s)
        future.set_result(result)
        return future


class _Withheld(Future):
    """A result that is ready, but seems not to be until a simulated clock reaches its time."""

    def __init__(self, until_s: float, now_s: Callable[[], float]) -> None:
        super().__init__()
        self._until_s, self._now_s = until_s, now_s

    def done(self) -> bool:
        return self._now_s() >= self._until_s
