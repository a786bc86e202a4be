"""Tells an authentic packet that is new from a recording of one, with no clock that anyone must trust.

Each packet of a run is accepted once. One that a later packet overtook is still accepted for half a minute. A run that
is new, as after a restart, is believed at once. That address's older runs are then in doubt: what comes from them is
either a recording that was held back, or a second modem with the same address. Only a modem can answer a challenge.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto

from ..._errors import ModemError
from ..context import Context
from ..database import Database, state_folder
from .cipher import Serial

OVERTAKEN_S = 30.0
MOST_OVERTAKEN = 64
_VERSIONS = (
    "",  # its table, of the counters of AES-CCM, means nothing to this cipher
    "CREATE TABLE runs (key TEXT, source INTEGER, run INTEGER, highest INTEGER, PRIMARY KEY (key, source, run))",
)
_RAISE = "INSERT INTO runs VALUES (?, ?, ?, ?) ON CONFLICT (key, source, run) DO UPDATE SET highest = MAX(highest, ?)"


class Verdict(Enum):
    """What a packet's serial says of it."""

    NEW = auto()
    REPLAYED = auto()
    DOUBTED = auto()


@dataclass
class _Run:
    """What has been accepted of one run."""

    highest: int = 0
    overtaken_until_s: dict[int, float] = field(default_factory=dict)  # by number


class Freshness:
    """The runs that this computer's modems have heard, kept on the disk so that a restart forgets none."""

    def __init__(self, context: Context, key_name: str) -> None:
        self._context = context
        self._key_name = key_name
        # This journal keeps its place on the disk, so a full one can still be updated.
        self._database = Database(state_folder() / "counters.sqlite", _VERSIONS, journal="PERSIST")
        self._runs: dict[tuple[int, int], _Run] = {}  # by source and run
        self._believed: dict[int, set[int]] = {}  # each source's runs that are not in doubt
        self._unsaved: set[tuple[int, int]] = set()
        query = "SELECT source, run, highest FROM runs WHERE key = ? ORDER BY rowid"
        for source, run, highest in self._database.read(query, key_name):
            self._runs[source, run] = _Run(highest)
            self._believed[source] = {run}
        self._believed.pop(context.address, None)  # they may be this modem's own

    def judge(self, source: int, serial: Serial) -> Verdict:
        """A packet that is judged new is noted, and reaches the disk with the next `save`."""
        now_s = self._context.now_s
        if (source, serial.run) not in self._runs:
            self._runs[source, serial.run] = _Run()
            if source != self._context.address:
                self._believed[source] = {serial.run}
        run = self._runs[source, serial.run]
        if serial.number <= run.highest:
            return Verdict.NEW if now_s <= run.overtaken_until_s.pop(serial.number, -1) else Verdict.REPLAYED
        if serial.run not in self._believed.get(source, ()):
            return Verdict.DOUBTED
        skipped = range(max(run.highest + 1, serial.number - MOST_OVERTAKEN), serial.number)
        still_open = {number: until_s for number, until_s in run.overtaken_until_s.items() if until_s >= now_s}
        run.overtaken_until_s = still_open | dict.fromkeys(skipped, now_s + OVERTAKEN_S)
        run.highest = serial.number
        self._unsaved.add((source, serial.run))
        return Verdict.NEW

    def believe(self, source: int, run: int) -> None:
        self._believed.setdefault(source, set()).add(run)

    def close(self) -> None:
        self.save()
        self._database.close()

    def save(self) -> None:
        """A disk that fails must not make the modem deaf, so what it refuses is tried again with the next packet."""
        if not self._unsaved:
            return
        try:
            with self._database.transaction() as tables:
                for source, run in self._unsaved:
                    highest = self._runs[source, run].highest
                    tables.execute(_RAISE, (self._key_name, source, run, highest, highest))
        except ModemError as error:
            text = f"After a restart, a recording of the packets that come now would be accepted. {error}"
            self._context.warnings.add("counters", text)
        else:
            self._unsaved.clear()
