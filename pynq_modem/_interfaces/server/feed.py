"""Numbered records, already in JSON, that any thread adds and any number of coroutines wait for."""

from __future__ import annotations

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from itertools import islice


class Feed:
    """Keeps the newest `length` records. Numbers count up from 1 with no gaps, so a reader can tell what it missed."""

    def __init__(self, length: int) -> None:
        self.last = 0
        self.closed = False
        self._records: deque[tuple[int, str]] = deque(maxlen=length)
        self._wakers: set[Callable[[], object]] = set()
        self._lock = threading.Lock()

    def add(self, record: str) -> None:
        with self._lock:
            self.last += 1
            self._records.append((self.last, record))
            self._wake()

    def after(self, number: int) -> list[tuple[int, str]]:
        with self._lock:
            count = min(max(self.last - number, 0), len(self._records))
            return list(islice(reversed(self._records), count))[::-1]

    async def wait_until(self, condition: Callable[[], bool], timeout_s: float) -> None:
        """Tests `condition` after each new record, until it holds, the time is up or the feed closes."""
        loop, news = asyncio.get_running_loop(), asyncio.Event()
        deadline = loop.time() + timeout_s

        def wake() -> None:
            loop.call_soon_threadsafe(news.set)

        with self._lock:
            self._wakers.add(wake)
        timer = loop.call_at(deadline, news.set)
        try:
            while not (condition() or self.closed or loop.time() >= deadline - 1e-3):  # timers can be a hair early
                await news.wait()
                news.clear()
        finally:
            timer.cancel()
            with self._lock:
                self._wakers.discard(wake)

    def close(self) -> None:
        """Releases everyone who waits, so that the server can stop."""
        with self._lock:
            self.closed = True
            self._wake()

    def _wake(self) -> None:
        for wake in self._wakers:
            wake()
