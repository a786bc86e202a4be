"""What a report needs from one field log."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._packet import BROADCAST, COMBINING
from .timeline import Timeline

Row = dict[str, Any]
COMBINED = "only together with earlier copies"  # a note
_MEASURES = ("snr_db", "speed_mps", "range_m", "sound_speed_mps")
_OPENING_KEYS = ("line", "event", "utc", "address", "time_s", "config")


@dataclass(eq=False)
class Entry:
    """A line of a log that a report uses."""

    at_s: float  # by its modem's clock
    address: int
    facts: Row
    # Packets and transmissions only. Two with the same `content` may be the same packet.
    content: tuple[int, str] | None = None
    destination: int = BROADCAST
    airtime_s: float = 0.0


@dataclass(eq=False)
class Run:
    """One log file: a modem from when it started until it stopped or lost power."""

    path: Path
    timeline: Timeline = field(default_factory=Timeline)
    sent: dict[int, Entry] = field(default_factory=dict)
    heard: list[Entry] = field(default_factory=list)
    others: list[Entry] = field(default_factory=list)
    # From each time on, the modem had that address.
    addresses: list[tuple[float, int]] = field(default_factory=list)
    last_s: float = -math.inf
    shift_s: float = 0.0
    first_line: str = ""  # which a copy of the log shares
    lines: int = 0
    # The same for all of one modem's runs: their folder, or if that is shared the first one's file.
    modem: Path = Path()

    def redate(self, by_s: float) -> None:
        """Moves all that has been read so far."""
        for entry in [*self.sent.values(), *self.heard, *self.others]:
            entry.at_s += by_s
        self.addresses = [(since_s + by_s, address) for since_s, address in self.addresses]
        self.last_s += by_s

    def address_during(self, start_s: float, end_s: float) -> int | None:
        """None unless it was listening all through. The times are on the common clock."""
        before = [address for since_s, address in self.addresses if since_s + self.shift_s <= start_s]
        return before[-1] if before and end_s <= self.last_s + self.shift_s else None


def read_run(path: Path, records: Iterable[Mapping[str, Any]], warn: Callable[[str], None]) -> Run:
    run, malformed = Run(path), 0
    for record in records:
        run.first_line, run.lines = run.first_line or repr([record.get(key) for key in _OPENING_KEYS]), run.lines + 1
        try:
            _take(run, record)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            malformed += 1
    if malformed:
        warn(f"{path}: left out {malformed} of its lines, whose fields are missing or of the wrong kind.")
    return run


def _take(run: Run, record: Mapping[str, Any]) -> None:
    event = record["event"]
    if event not in ("start", "stop", "alive", "config", "transmission", "packet", "failure", "range"):
        return  # a later release may add kinds
    address = int(record["address"])
    measures = {key: float(record[key]) for key in _MEASURES if record.get(key) is not None}
    if not all(map(math.isfinite, measures.values())):
        raise ValueError("out of range")
    at_s, date_set_s = run.timeline.read(record)
    if date_set_s:  # a board that started with no date has found a network
        run.redate(date_set_s)
    entry = Entry(at_s, address, {"event": event, "profile": str(record.get("profile") or ""), **measures})
    entry = replace(entry, airtime_s=float(record.get("airtime_s") or 0))
    if event == "packet":
        if record.get("decoded_by") == COMBINING:
            entry.facts["note"] = COMBINED
        run.heard.append(_with_payload(entry, record, int(record["source"])))
    elif event == "transmission" and record["state"] in ("sending", "done") and record["profile"]:
        run.sent[int(record["id"])] = _with_payload(entry, record, address)
    elif event == "transmission":
        run.sent.pop(record["id"], None)  # cut off in mid-air, so it could not arrive
    elif event in ("failure", "range"):
        note = {"note": str(record["failure"])} if event == "failure" else {"peer": int(record["peer"])}
        run.others.append(replace(entry, facts=entry.facts | note))
    if not run.addresses or (event == "config" and run.addresses[-1][1] != address):
        run.addresses.append((at_s, address))
    run.last_s = max(run.last_s, at_s + entry.airtime_s)


def _with_payload(entry: Entry, record: Mapping[str, Any], source: int) -> Entry:
    payload = bytes.fromhex(record["payload_hex"])
    # JANUS may pad a payload with zeros.
    content, facts = (source, payload.rstrip(b"\0").hex()), entry.facts | {"bytes": len(payload)}
    return replace(entry, facts=facts, content=content, destination=int(record["destination"]))


def by_content(entries: Iterable[Entry]) -> dict[object, list[Entry]]:
    grouped: defaultdict[object, list[Entry]] = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.at_s):
        grouped[entry.content].append(entry)
    return dict(grouped)
