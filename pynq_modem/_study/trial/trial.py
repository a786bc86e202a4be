"""The public Trial."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from ..._errors import ModemError
from ..._modem import Modem
from ..._probe.matfile import require_channel_file
from ..._recordings import MAX_RATE_HZ, Warn, python_warning
from ..._settings import number, whole_number
from ..._water import Water
from ..folder import find_recordings
from . import playing, rehearsal
from .card import Crew
from .finding import find
from .marking import mark
from .plan import read_plan
from .schedule import Schedule
from .score import Score
from .stops import without_unplayed
from .timeline import Timeline

MAX_LOOPS = 1_000_000


class Trial:
    """A field trial, from the plan that both of its ends read. docs/field.md describes the file.

    >>> with open("plan.toml", "w") as file:
    ...     print('[[send]]', 'profile = "audio-2k"', 'level_db = [0, -10]', 'count = 1', sep="\\n", file=file)
    >>> trial = Trial("plan.toml")
    >>> trial.save("play.wav")  # play it, and record it at the far end
    >>> [row["delivered"] for row in trial.score("play.wav").rows]  # give that recording here
    [1, 1]
    """

    def __init__(self, plan: str | os.PathLike[str]) -> None:
        self._name = os.fspath(plan)
        self._schedule = Schedule(read_plan(plan))

    def __repr__(self) -> str:
        schedule = self._schedule
        minutes, seconds = divmod(self.duration_s, 60)
        length = f"{minutes:.0f} min {seconds:.0f} s" if minutes else f"{seconds:.1f} s"
        return (
            f"{self._name}: one pass takes {length}, and sends for {schedule.duty:.0%} of that. "
            f"Rows: {len(schedule.plan.rows)}. Packets and probes: {len(schedule):,}."
        )

    @property
    def duration_s(self) -> float:
        """Of one pass, with the silence after its last packet."""
        return self._schedule.duration_s

    def save(self, path: str | os.PathLike[str], rate_hz: float | None = None, loops: int = 1) -> None:
        """Write its sound as WAV, FLAC or SigMF, for any player to loop."""
        playing.write(self._schedule, path, *self._sized(path, rate_hz, loops))

    def play(self, modem: Modem, loops: int = 1, warn: Warn = python_warning) -> int:
        """Send it below the modem's own `level_db`, and wait for its end. Returns how many packets did not go out."""
        return playing.play(self._schedule, modem, whole_number("loops", loops, 1, MAX_LOOPS), warn)

    def rehearse(
        self, water: Water, path: str | os.PathLike[str], rate_hz: float | None = None, loops: int = 1
    ) -> None:
        """Write what a recorder would hear at the water's `range_m`, if the plan's 0 dB were full scale."""
        rehearsal.rehearse(self._schedule, water, path, *self._sized(path, rate_hz, loops))

    def score(
        self,
        heard: str | os.PathLike[str],
        *,
        channel: int | None = None,
        channels: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        warn: Warn = python_warning,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Score:
        """Find the plan in a recording or a folder of them, and count what arrived.

        `channel` picks one hydrophone, counted from 1. Each probe is saved in the folder `channels`, for `Water`.
        """
        if heard == "-":
            raise ModemError("A recording is read twice to score it, which a pipe cannot be. Save it in a file.")
        paths = find_recordings(Path(heard), warn) if os.path.isdir(heard) else [Path(heard)]
        folder = None if channels is None else Path(channels)
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            require_channel_file(folder / "probe.mat")
        crew = Crew(None if workers is None else whole_number("workers", workers, 1), scheduler, progress)
        files, anchors = find(self._schedule, paths, channel, crew, warn)
        if not anchors:
            raise ModemError(
                f"{heard} holds no packet of {self._name}. Check that the plan is just as it was played. "
                "`pynq-modem plot` shows what a recording holds."
            )
        timeline = Timeline(self._schedule, files, anchors)
        marks = without_unplayed(mark(self._schedule, files, timeline, channel, folder, crew), warn)
        counted = {each.file for each in marks}
        if idle := [file for file in files if file.duration_s and str(file.path) not in counted]:
            warn(f"the plan was not found in {len(idle)} of the files, such as {idle[0].path}. They are not counted.")
        return Score(self._schedule.plan, marks, 1e6 * (timeline.stretch - 1), timeline.breaks)

    def _sized(self, path: str | os.PathLike[str], rate_hz: float | None, loops: int) -> tuple[float, int]:
        """The rate and the passes, once it is known that the file can be written."""
        rate_hz = self._schedule.usual_rate_hz if rate_hz is None else number("rate_hz", rate_hz, 1, MAX_RATE_HZ)
        self._schedule.require_rate(rate_hz)
        loops = whole_number("loops", loops, 1, MAX_LOOPS)
        size = 2 * rate_hz * loops * self.duration_s
        if path != "-" and size > shutil.disk_usage(Path(path).absolute().parent).free:
            raise ModemError(f"{path} would take {size / 1e9:.3g} GB, more than its disk has free. Shorten the plan.")
        return rate_hz, loops
