"""Joins a byte stream (a serial port or a TCP client) to a session that speaks a protocol over it."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

OUTBOX_BYTES = 64 * 1024

Write = Callable[[bytes], None]


class Session(ABC):
    """Speaks one protocol with a host."""

    @abstractmethod
    def feed(self, data: bytes) -> None:
        """Takes bytes from the host. While this blocks the stream is not read, which holds the host back."""

    @abstractmethod
    def close(self) -> None: ...

    def interrupt(self) -> None:  # noqa: B027
        """The stream failed, so the next bytes do not follow on from the last."""

    def status(self) -> dict[str, Any]:
        """Its counts, for `/status`."""
        return {}


class Outbox:
    """Messages on their way to the host. The modem never waits for a slow reader: the oldest are dropped, whole."""

    def __init__(self) -> None:
        self.dropped = 0
        self._messages: deque[bytes] = deque()
        self._size = 0
        self._writing = False
        self._changed = threading.Condition()

    def put(self, message: bytes) -> None:
        with self._changed:
            self._messages.append(message)
            self._size += len(message)
            while self._size > OUTBOX_BYTES and len(self._messages) > 1:
                self._size -= len(self._messages.popleft())
                self.dropped += 1
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> None:
        """Waits until all has been written."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._messages or self._writing), timeout_s)

    def drain(self, write: Callable[[bytes], object], ended: threading.Event) -> None:
        """Writes messages as they come until `ended` is set, and sets it if the stream fails."""
        while not ended.is_set():
            with self._changed:
                self._writing = bool(self._messages)
                if not self._writing:
                    self._changed.notify_all()
                    self._changed.wait(0.1)
                    continue
                message = self._messages.popleft()
                self._size -= len(message)
            try:
                write(message)
            except Exception:  # pyserial's handlers raise all sorts once their device has gone
                with self._changed:
                    self.dropped += 1
                ended.set()


def pump(
    read: Callable[[], bytes], write: Callable[[bytes], object], session: Session, outbox: Outbox, stop: threading.Event
) -> None:
    """Carries bytes both ways until the stream fails or `stop` is set. `read` gives b"" after a short wait."""
    ended = threading.Event()
    threading.Thread(target=outbox.drain, args=(write, ended), name="host-writer", daemon=True).start()
    try:
        while not (stop.is_set() or ended.is_set()):
            if data := read():
                session.feed(data)
    finally:
        ended.set()
