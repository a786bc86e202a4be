"""A progress bar on standard error, shown only on a terminal and only once the work has proved long."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import click
import numpy as np

from ..._recordings import Recording

_PATIENCE_S = 1.0


class Progress:
    def __init__(self, unit: str) -> None:
        self.total: float | None = None
        self._unit, self._done = unit, 0.0
        self._due = time.monotonic() + _PATIENCE_S if sys.stderr.isatty() else float("inf")
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(min(self._done, self.total or self._done) - self._bar.n)
        elif time.monotonic() > self._due:
            from tqdm import tqdm

            done = min(self._done, self.total or self._done)
            self._bar = tqdm(total=self.total, initial=done, unit=self._unit, unit_scale=True, leave=False)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Takes the bar off the screen while something else is printed."""
        with nullcontext() if self._bar is None else self._bar.external_write_mode():
            yield

    def warn(self, text: str) -> None:
        with self.aside():
            click.echo(f"warning: {text}", err=True)

    def following(self, recording: Recording) -> Recording:
        """The same recording, which moves the bar as its samples are used."""

        def blocks() -> Iterator[np.ndarray]:
            for block in recording.blocks:
                yield block
                self.advance(block.shape[1])

        self.total = recording.frames
        return replace(recording, blocks=blocks())
