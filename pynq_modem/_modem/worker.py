"""Where decoding runs."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **keys))
        return future


def new_worker(realtime: bool) -> Executor:
    """A thread, so that listening goes on. On a simulated clock, the caller itself, so that runs repeat."""
    return ThreadPoolExecutor(1, "pynq-modem decoder") if realtime else _Inline()
