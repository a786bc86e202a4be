"""Keeps NumPy's BLAS to one thread while the modem decodes.

Our matrices are small. BLAS would still share some out, and its threads then spin on the core that others need.
"""

from __future__ import annotations

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """The setting is the whole process's, so the program gets its own back when the last thread leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before = [library.get_num_threads() for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, threads in zip(_libraries(), self._before):
                    library.set_num_threads(threads)


_ONE_THREAD = _OneThread()


def one_blas_thread() -> _OneThread:
    """A context, or a decorator."""
    return _ONE_THREAD


@cache
def _libraries() -> list[Any]:
    """Finding them takes milliseconds."""
    return ThreadpoolController().select(user_api="blas").lib_controllers
