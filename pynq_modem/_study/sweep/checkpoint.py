"""A sweep's finished trials, appended to a file as they come, so that a second run need not repeat them."""

from __future__ import annotations

import json
import os
import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..._errors import ModemError
from .tally import Outcome

FORMAT = 2


class Checkpoint:
    """A header line, then a JSON line for each batch. With no `path` it only remembers.

    Only this release's trials count, since another's water and receivers differ. The others stay in the file.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        # By a point's digest and the trial's number.
        self.outcomes: defaultdict[str, dict[int, Outcome]] = defaultdict(dict)
        self._release = version("pynq-modem")
        if path is None:
            return
        if path.exists() and path.stat().st_size:
            self._load(path)
        else:
            path.write_text(json.dumps({"checkpoint_format": FORMAT, "release": self._release}))

    def add(self, digest: str, first: int, outcomes: list[Outcome]) -> None:
        self.outcomes[digest].update(enumerate(outcomes, first))
        if self.path:
            batch = {"release": self._release, "point": digest, "first": first, "trials": outcomes}
            # The newline goes first, so that a line torn by a crash spoils no other.
            with self.path.open("a") as file:
                file.write("\n" + json.dumps(batch))

    def _load(self, path: Path) -> None:
        unmatched: Counter[str] = Counter()  # trials, by their release
        with path.open("rb") as lines:
            first_release = _read_header(lines.readline(1000), path)
            for line in lines:
                with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):  # it is run again
                    batch = json.loads(line)
                    if batch.get("release") == self._release:
                        self._take(batch)
                    else:  # format 1 gave the release only in the header
                        unmatched[batch.get("release", first_release)] += len(batch.get("trials") or batch["errors"])
        for release, count in unmatched.items():
            warnings.warn(
                f"{path} holds {count} trials from release {release!r:.40}, which no longer match the simulation. "
                "They stay in the file, and their points are measured again.",
                stacklevel=1,
            )

    def _take(self, batch: dict[str, Any]) -> None:
        outcomes = [Outcome(*trial) for trial in batch["trials"]]
        if all(n is None or (isinstance(n, int) and 0 <= n < 2**32) for each in outcomes for n in each):
            self.outcomes[batch["point"]].update(enumerate(outcomes, batch["first"]))


def _read_header(line: bytes, path: Path) -> str:
    """The release that began the file."""
    try:
        header = json.loads(line)
        file_format = header["checkpoint_format"]
        release = str(header["release"])
    except (ValueError, TypeError, KeyError, RecursionError):
        raise ModemError(f"{path} is not a sweep's checkpoint. Name another file.") from None
    if file_format not in (1, FORMAT):
        raise ModemError(f"{path} is from release {release!r}, in a later format. Upgrade, or name another file.")
    return release


def cache_path(name: str) -> Path:
    """Where a sweep keeps its checkpoint when it is given none."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pynq-modem" / "sweeps"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{version('pynq-modem')}-{name}.jsonl"
