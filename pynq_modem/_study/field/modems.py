"""Works out which field logs are one modem's, however they were copied into folders."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from .runs import Run


def without_copies(runs: Sequence[Run], warn: Callable[[str], None]) -> list[Run]:
    """Of a log and its backups, the longest. Of equals, the one among the most other logs."""
    neighbours = Counter(run.path.parent for run in runs)
    kept: dict[str, Run] = {}
    for run in sorted(runs, key=lambda run: (-run.lines, -neighbours[run.path.parent], len(str(run.path)))):
        if (original := kept.setdefault(run.first_line, run)) is not run:
            warn(f"{run.path}: left out, as it is a copy of {original.path}.")
    return [run for run in runs if kept[run.first_line] is run]


def assign_modems(runs: Sequence[Run]) -> None:
    """Runs in one folder are one modem's, unless they share no address or one of them heard the other."""
    modems: defaultdict[Path, list[list[Run]]] = defaultdict(list)
    for run in runs:
        beside = modems[run.path.parent]
        if own := next((modem for modem in beside if _is_run_of(run, modem)), None):
            own.append(run)
        else:
            beside.append([run])
    for folder, beside in modems.items():
        for modem in beside:
            for run in modem:
                run.modem = folder if len(beside) == 1 else modem[0].path


def _is_run_of(run: Run, modem: Sequence[Run]) -> bool:
    addresses = {address for other in modem for _, address in other.addresses}
    shared = any(address in addresses for _, address in run.addresses)
    return shared and not any(_heard(run, other) or _heard(other, run) for other in modem)


def _heard(receiver: Run, sender: Run) -> bool:
    """What it sent itself does not count, since a modem in loopback hears that."""
    heard, own = ({entry.content for entry in entries} for entries in (receiver.heard, receiver.sent.values()))
    return not (heard - own).isdisjoint(entry.content for entry in sender.sent.values())
