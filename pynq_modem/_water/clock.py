"""What makes time pass: the callers that wait for it, or a thread that keeps to the wall clock."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import FrameType

from .._errors import ModemError

_LONGEST_CATCH_UP_S = 1.0
_RECHECK_S = 0.5  # in case the clock has stopped
_SHORTEST_PAUSE_S = 0.001  # lets other threads in when the steps cannot keep up


@contextmanager
def _ctrl_c_held_back() -> Iterator[list[int]]:
    """Ctrl-C takes effect after the block, so that no modem is left half way through a step. A second one breaks in.

    The list is empty until it has been pressed.
    """
    pressed: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield pressed
        return

    def note(number: int, frame: FrameType | None) -> None:
        pressed.append(number)
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        handler(signal.SIGINT, None)


class Clock:
    """Calls `step` once for each `period_s` of time. Without `realtime`, only while someone waits.

    With `pause`, that does the waiting between two steps in place of the wall clock.
    """

    def __init__(
        self, step: Callable[[], None], period_s: float, realtime: bool, pause: Callable[[], None] | None = None
    ) -> None:
        self.realtime, self._step, self._period_s, self._pause = realtime, step, period_s, pause
        self._stepping = threading.RLock()  # it knows its owner, so `_step_unless` need not
        self._stepper: threading.Thread | None = None
        self._waiters: dict[threading.Event, Callable[[], object]] = {}
        self._stop: threading.Event | None = None
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None

    def start(self) -> None:
        if self.realtime and self._stop is None:
            self._stop, self._error = threading.Event(), None
            self._thread = threading.Thread(target=self._run, args=[self._stop], name="pynq-modem clock", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        stop, thread, self._stop = self._stop, self._thread, None
        if stop and thread:
            stop.set()
            if thread is not threading.current_thread():
                thread.join()

    def paused(self) -> AbstractContextManager[object]:
        """No step runs while this is held."""
        self._refuse_callbacks()
        return self._stepping

    def wait_for(self, predicate: Callable[[], object]) -> None:
        while not predicate():
            self._refuse_callbacks()
            if self._error:
                raise ModemError(f"The modem has stopped: {self._error}") from self._error
            if self.realtime:
                self._sleep_until(predicate)
            else:
                with _ctrl_c_held_back() as pressed:
                    while not pressed and not predicate():
                        self._step_unless(predicate)

    def _sleep_until(self, predicate: Callable[[], object]) -> None:
        """The clock's thread tries the predicate, as waking this one at each step would cost more than the step."""
        ready = threading.Event()
        self._waiters[ready] = predicate
        try:
            ready.wait(_RECHECK_S)
        finally:
            del self._waiters[ready]

    def _wake_waiters(self) -> None:
        for ready, predicate in self._waiters.copy().items():
            with suppress(BaseException):  # the waiter tries it again, and gets the error
                if not predicate():
                    continue
            ready.set()

    def _refuse_callbacks(self) -> None:
        if self._stepper is threading.current_thread():
            raise ModemError("A callback of the modem cannot wait for it. Make the call from your own thread.")

    def _step_unless(self, predicate: Callable[[], object]) -> None:
        # Locks are not fair, so give up now and then to see whether another thread's steps have done it.
        try:
            if self._stepping.acquire(timeout=self._period_s) and not predicate():
                try:
                    self._stepper = threading.current_thread()
                    self._step()
                finally:
                    self._stepper = None
        finally:
            with suppress(RuntimeError):  # it was not acquired
                self._stepping.release()

    def _run(self, stop: threading.Event) -> None:
        due = time.monotonic()
        try:
            while not stop.is_set():
                due = max(due + self._period_s, time.monotonic() - _LONGEST_CATCH_UP_S)
                time.sleep(_SHORTEST_PAUSE_S if self._pause else max(due - time.monotonic(), _SHORTEST_PAUSE_S))
                if self._pause:
                    self._pause()
                self._step_unless(stop.is_set)
                self._wake_waiters()
        except Exception as error:
            self._error = error
            raise
