"""Puts field logs on one clock."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator, Sequence

from .runs import Run, by_content

CLOCKS_AGREE_S = 5.0


def align_clocks(runs: Sequence[Run], warn: Callable[[str], None]) -> None:
    """A board with no network has no date. Such a run is moved onto the clock of one that it exchanged packets with."""
    _join_scenes(runs)
    # The latest date leads, since a clock that was never set is behind.
    waiting = sorted(runs, key=lambda run: -run.last_s)
    while waiting:
        placed = [waiting.pop(0)]
        for known in placed:
            for run in [run for run in waiting if run.modem != known.modem]:
                leads_s = [*_lags_s(run, known), *(-lag_s for lag_s in _lags_s(known, run))]
                if leads_s:
                    shift_s = statistics.median_low(leads_s) + known.shift_s
                    agreeing = sum(abs(lead_s + known.shift_s - shift_s) < CLOCKS_AGREE_S for lead_s in leads_s)
                    # One packet proves nothing: the same words may have been sent on another day.
                    if abs(shift_s) > CLOCKS_AGREE_S and agreeing < max(2, len(leads_s) / 2):
                        continue
                    waiting.remove(run)
                    placed.append(run)
                    if abs(shift_s) > CLOCKS_AGREE_S:
                        run.shift_s = shift_s
                        warn(f"{run.path}: its times are moved {shift_s:+.1f} s, onto the clock of {known.path}.")


def _join_scenes(runs: Sequence[Run]) -> None:
    """Simulated modems that ran at the same time are of one scene, and so count `time_s` from one origin."""
    origins = [(run.timeline.origin_s, run) for run in runs if run.timeline.origin_s is not None]
    scene_origin_s = scene_end_s = -math.inf
    for origin_s, run in sorted(origins, key=lambda pair: pair[0]):
        if origin_s > scene_end_s:
            scene_origin_s = origin_s
        scene_end_s = max(scene_end_s, run.timeline.last_utc_s)
        run.redate(scene_origin_s - origin_s)


def _lags_s(sender: Run, receiver: Run) -> Iterator[float]:
    """From sending to hearing, by their own clocks, of each packet that is like no other."""
    heard = by_content(receiver.heard)
    for content, sent in by_content(sender.sent.values()).items():
        if len(sent) == len(heard.get(content, ())) == 1:
            yield heard[content][0].at_s - sent[0].at_s
