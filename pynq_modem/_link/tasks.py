"""Runs a link's protocols on the modem's clock. Each is a generator, so that it reads from top to bottom."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from .._errors import ModemError
from .._modem.hooks import Cancellable, Hooks

TICK_S = 0.02  # how often a modem runs its timers
Result = TypeVar("Result")
# It yields the time at which it must go on. It also goes on after each `Tasks.wake`, to look at what has changed.
Steps = Generator[float, None, Result]


@dataclass(eq=False)
class Task:
    """A generator under way, and how it ended."""

    steps: Steps[Any]
    restart: Callable[[], Steps[Any]] | None = None
    ended: bool = False
    result: Any = None
    error: ModemError | None = None


class Tasks:
    """All the tasks of one link. Nothing runs while nothing happens."""

    def __init__(self, hooks: Hooks) -> None:
        self._hooks = hooks
        self._tasks: list[Task] = []
        self._timer: Cancellable | None = None
        self._due_s = math.inf

    def start(self, steps: Steps[Any]) -> Task:
        task = Task(steps)
        self._tasks.append(task)
        self.wake()
        return task

    def keep_running(self, steps: Callable[[], Steps[Any]]) -> Task:
        """For a loop that must outlive Ctrl-C, or a fault in one of its rounds."""
        task = self.start(steps())
        task.restart = steps
        return task

    def cancel(self, task: Task) -> None:
        if not task.ended:
            self._end(task)
            task.steps.close()

    def close(self) -> None:
        for task in self._tasks.copy():
            self.cancel(task)

    def wake(self) -> None:
        self._run_by(self._hooks.time_s)

    def until(
        self, condition: Callable[[], object], deadline_s: float = math.inf, poll_s: float = math.inf
    ) -> Steps[bool]:
        """Whether it came true in time. Give `poll_s` for a condition that changes with no event."""
        while not condition():
            if self._hooks.time_s >= deadline_s:
                return False
            yield min(deadline_s, self._hooks.time_s + poll_s)
        return True

    def sleep(self, duration_s: float) -> Steps[None]:
        yield from self.until(lambda: False, self._hooks.time_s + duration_s)

    def _run_by(self, time_s: float) -> None:
        if time_s < self._due_s:
            if self._timer:
                self._timer.cancel()
            self._due_s = time_s
            self._timer = self._hooks.call_at(time_s, self._run)

    def _run(self) -> None:
        self._timer = None
        self._due_s = math.inf
        try:
            self._run_by(min([self._advance(task) for task in self._tasks.copy()], default=math.inf))
        except BaseException:
            self._run_by(self._hooks.time_s + TICK_S)
            raise

    def _advance(self, task: Task) -> float:
        if task.ended:
            return math.inf
        try:
            return next(task.steps)
        except StopIteration as stop:
            task.result = stop.value
        except BaseException as error:
            if task.restart:
                task.steps = task.restart()
                raise
            if not isinstance(error, ModemError):
                task.error = ModemError(f"The link was interrupted by {error!r}. Try again.")
                self._end(task)
                raise
            task.error = error
        self._end(task)
        self.wake()
        return math.inf

    def _end(self, task: Task) -> None:
        task.ended = True
        self._tasks.remove(task)
