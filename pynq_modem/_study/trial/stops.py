"""Where the player was stopped in the middle of a pass. The rest of that pass was never sent, and so was not lost."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from ..._recordings import Warn
from .marking import Mark, Marked


def without_unplayed(found: Sequence[Marked], warn: Warn) -> list[Mark]:
    """A player has stopped if nothing more of its pass leaves a trace, not even a row that has arrived at other times.

    Packets that fade away leave traces long after they can be read, so they still count as lost.
    """
    arriving_rows = {each.mark.row for each in found if each.mark.delivered}
    kept: list[Mark] = []
    stops_s = []
    for _, group in itertools.groupby(found, lambda each: each.arrival.after):
        run = list(group)
        played = max((number + 1 for number, each in enumerate(run) if each.traced), default=0)
        stopped = any(each.mark.row in arriving_rows for each in run[played:])
        kept += [each.mark for each in (run[:played] if stopped else run)]
        if stopped:
            stops_s.append(run[played].mark.time_s)
            if kept and not kept[-1].delivered:  # the stop may have cut it short
                kept.pop()
    if stops_s:
        warn(
            f"the sound stops in the middle of a pass, first before {stops_s[0]:.1f} s, so the player is taken to have "
            f"been stopped. {len(found) - len(kept)} packets that were due are not counted."
        )
    return kept
