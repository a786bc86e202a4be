"""A sweep's finished trials, appended to a file as they come, so that a second run need not repeat them."""

from __future__ import annotations

import json
import os
import warnings
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from ..._errors import ModemError
from .tally import Outcome

FORMAT = 1


class Checkpoint:
    """A header line, then a JSON line for each batch. With no `path` it only remembers."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        # By a point's digest and the trial's number.
        self.outcomes: defaultdict[str, dict[int, Outcome]] = defaultdict(dict)
        if path is None:
            return
        header = {"checkpoint_format": FORMAT, "release": version("pynq-modem")}
        if path.exists() and path.stat().st_size:
            self._load(path, header)
        else:
            path.write_text(json.dumps(header))

    def add(self, digest: str, first: int, outcomes: list[Outcome]) -> None:
        self.outcomes[digest].update(enumerate(outcomes, first))
        if self.path:
            # Release 1.0 knows only "errors", and passes over "counts".
            trials = {"errors": [each.errors for each in outcomes], "counts": [each[1:] for each in outcomes]}
            # The newline goes first, so that a line torn by a crash spoils no other.
            with self.path.open("a") as file:
                file.write("\n" + json.dumps({"point": digest, "first": first, **trials}))

    def _load(self, path: Path, header: dict[str, object]) -> None:
        with path.open("rb") as lines:
            try:
                found = json.loads(lines.readline(1000))
                made_by = {key: found[key] for key in header}
            except (ValueError, TypeError, KeyError, RecursionError):
                raise ModemError(f"{path} is not a sweep's checkpoint. Name another file.") from None
            origin = f"{path} is from release {made_by['release']!r}"
            if made_by["checkpoint_format"] != FORMAT:
                raise ModemError(f"{origin}, in a format that this one cannot read. Delete it, or name another file.")
            if made_by != header:
                warnings.warn(f"{origin}, whose receivers may differ. Name another file to start anew.", stacklevel=1)
            for line in lines:
                try:
                    batch = json.loads(line)
                    counts = batch.get("counts", [()] * len(batch["errors"]))
                    outcomes = [Outcome(errors, *more) for errors, more in zip(batch["errors"], counts, strict=True)]
                    if all(n is None or (isinstance(n, int) and 0 <= n < 2**32) for each in outcomes for n in each):
                        self.outcomes[batch["point"]].update(enumerate(outcomes, batch["first"]))
                except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                    continue  # its trials are run again


def cache_path(name: str) -> Path:
    """Where a sweep keeps its checkpoint when it is given none."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pynq-modem" / "sweeps"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{version('pynq-modem')}-{name}.jsonl"
