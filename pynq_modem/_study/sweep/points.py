"""Measures points until each has its bits or is sure enough.

Trials are seeded by their number and counted in that order, so the workers' number and pace change nothing.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any

from ..._errors import ModemError
from ..workers import run_jobs
from .checkpoint import Checkpoint
from .tally import CodeTally, Tally
from .theory import theory_for
from .trials import Batch, Point, run_batch

MAX_POINTS = 10_000
MAX_BITS = 10**9
PRECISION = 0.1
_BATCH_SAMPLES = 4_000_000
_BATCH_TRIALS = 16

Row = dict[str, Any]


class _Measurement:
    """One point's trials so far, and whether they are enough."""

    def __init__(self, point: Point, bits: int, precision: float, checkpoint: Checkpoint) -> None:
        self.point, self.done = point, False
        self._trials, self._precision = math.ceil(bits / point.bits), precision
        self._tally, self._code = Tally(point.bits, point.raw), CodeTally(point.bits)
        self._known = checkpoint.outcomes[point.digest]

    def count(self) -> float:
        """Counts the trials that are next in order, and returns how much further that takes it, from 0 to 1."""
        tally, before = self._tally, self._share
        while not self.done and tally.packets in self._known:
            outcome = self._known[tally.packets]
            tally.add(outcome.errors)
            self._code.add(outcome)
            sure = tally.sure(self._precision) and self._code.sure(self._precision)
            self.done = tally.packets == self._trials or sure
        return self._share - before

    @property
    def _share(self) -> float:
        return 1.0 if self.done else self._tally.packets / self._trials

    def batches(self) -> Iterator[Batch]:
        samples = self.point.airtime_s * self.point.rate_hz * self.point.hydrophones
        size = max(1, min(_BATCH_TRIALS, int(_BATCH_SAMPLES / samples)))
        for first in range(0, self._trials, size):
            if self.done:
                return
            trials = range(first, min(first + size, self._trials))
            if any(number not in self._known for number in trials):
                yield Batch(self.point, trials)

    def row(self) -> Row:
        theory = float(theory_for(self.point.profile).ber(self.point.ebn0_db))
        measured = {"ebn0_db": self.point.ebn0_db, **self._tally.to_dict(), "theory_ber": float(f"{theory:.6g}")}
        return measured | self.point.describe() | ({} if self.point.raw else self._code.to_dict(self.point.ebn0_db))


def sweep(
    points: Sequence[Point],
    bits: int,
    *,
    precision: float = PRECISION,
    checkpoint: Checkpoint | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    advance: Callable[[float], None] = lambda points: None,
) -> Generator[Row, None, None]:
    """A row for each point, in order, as soon as it is known."""
    checkpoint = checkpoint or Checkpoint()
    measurements = {point.digest: _Measurement(point, bits, precision, checkpoint) for point in points}
    advance(sum(each.count() for each in measurements.values()))
    unreported = deque(measurements[point.digest] for point in points)
    batches = (batch for each in measurements.values() for batch in each.batches())
    with closing(run_jobs(run_batch, batches, workers, scheduler)) as results:
        while unreported:
            if unreported[0].done:
                yield unreported.popleft().row()
                continue
            (point, trials), outcomes = next(results)
            if isinstance(outcomes, ModemError):
                raise ModemError(f"{point.profile.name} at {point.ebn0_db:g} dB: {outcomes}")
            if isinstance(outcomes, BaseException):
                raise outcomes
            checkpoint.add(point.digest, trials.start, outcomes)
            advance(measurements[point.digest].count())
