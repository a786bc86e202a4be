"""Joins field logs: what each modem sent, with what the others heard of it."""

from __future__ import annotations

import bisect
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timezone

from ..._packet import BROADCAST
from .clocks import align_clocks
from .modems import assign_modems, without_copies
from .runs import COMBINED, Entry, Row, Run, by_content

COLUMNS = (
    "utc",
    "elapsed_s",
    "event",
    "sender",
    "receiver",
    "profile",
    "bytes",
    "snr_db",
    "speed_mps",
    "range_m",
    "note",
    "sound_speed_mps",
)
MATCH_S = 20.0  # 20 km of travel, and clocks set by hand


def join(runs: Sequence[Run], warn: Callable[[str], None]) -> list[Row]:
    """Rows of COLUMNS in time order. Each transmission gives one for each logged modem that it was meant for."""
    runs = without_copies(runs, warn)
    assign_modems(runs)
    align_clocks(runs, warn)
    name = _namer(runs)
    rows: list[tuple[float, Row]] = []
    for receiver in runs:
        senders = [run for run in runs if run.modem != receiver.modem]
        heard_as = _match(senders, receiver)
        for sender, sent in ((run, entry) for run in senders for entry in run.sent.values()):
            at_s, heard = sent.at_s + sender.shift_s, heard_as.get(sent)
            address = heard.address if heard else receiver.address_during(at_s, at_s + sent.airtime_s)
            meant = address is not None and sent.destination in (BROADCAST, address)
            if heard or meant:
                event = ("delivered" if meant else "heard") if heard else "lost"
                ends = {"sender": name(sent.address, sender), "receiver": name(address, receiver)}
                rows.append((at_s, sent.facts | (heard.facts if heard else {}) | ends | {"event": event}))
        matched = set(heard_as.values())
        for entry in [*(heard for heard in receiver.heard if heard not in matched), *receiver.others]:
            facts: Row = dict(entry.facts, event="heard") if entry.content else dict(entry.facts)
            peer = entry.content[0] if entry.content else facts.pop("peer", None)
            ends = {"sender": name(peer, None), "receiver": name(entry.address, receiver)}
            rows.append((entry.at_s + receiver.shift_s, facts | ends))
    rows.sort(key=lambda row: row[0])
    return [{"utc": _utc(at_s), "elapsed_s": round(at_s - rows[0][0], 3), **row} for at_s, row in rows]


def _utc(at_s: float) -> str:
    return f"{datetime.fromtimestamp(at_s, timezone.utc):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"


def _namer(runs: Sequence[Run]) -> Callable[[int | None, Run | None], str]:
    """A modem goes by its address, and by its folder too where several have that address."""
    folders = defaultdict(set)
    for run in runs:
        for _, address in run.addresses:
            folders[address].add(run.modem)

    def name(address: int | None, run: Run | None) -> str:
        if address is None:
            return ""
        return f"{address} ({run.modem})" if run and len(folders[address]) > 1 else str(address)

    return name


def _match(senders: Sequence[Run], receiver: Run) -> dict[Entry, Entry]:
    """Each transmission's reception. Of equal packets, those nearest in time are paired first."""
    heard = by_content(receiver.heard)
    times = {content: [entry.at_s + receiver.shift_s for entry in group] for content, group in heard.items()}
    pairs = []
    for sender in senders:
        for sent in (sent for sent in sender.sent.values() if sent.content in heard):
            at_s, near = sent.at_s + sender.shift_s, times[sent.content]
            for index in range(bisect.bisect(near, at_s - MATCH_S), bisect.bisect(near, at_s + MATCH_S)):
                pairs.append((abs(near[index] - at_s), sent, heard[sent.content][index]))
    heard_as: dict[Entry, Entry] = {}
    taken = set()
    for _, sent, entry in sorted(pairs, key=lambda pair: pair[0]):
        if sent not in heard_as and entry not in taken:
            heard_as[sent] = entry
            taken.add(entry)
    return heard_as


def summarise(rows: Iterable[Row]) -> list[Row]:
    """A row for each sender and receiver."""
    links = defaultdict(list)
    for row in rows:
        links[row["sender"], row["receiver"]].append(row)
    summary = []
    for (sender, receiver), group in sorted(links.items(), key=lambda link: (not link[0][0], link[0])):
        events = [row["event"] for row in group]
        counts = {event: events.count(event) for event in ("delivered", "lost", "heard", "failure")}
        sent = counts["delivered"] + counts["lost"]
        link = {"sender": sender, "receiver": receiver, "sent": sent, "delivered": counts["delivered"]}
        link |= {"delivery": round(counts["delivered"] / sent, 4) if sent else None}
        link["combined"] = sum(row["event"] == "delivered" and row.get("note") == COMBINED for row in group)
        link |= {"heard": counts["heard"], "failures": counts["failure"]}
        ranges = [row for row in group if row["event"] == "range"]
        link["snr_db"] = _median([row for row in group if row["event"] != "range"], "snr_db")
        link |= {"range_m": _median(ranges, "range_m"), "ranges": len(ranges)}
        link["sound_speed_mps"] = _median(ranges, "sound_speed_mps")
        summary.append(link)
    return summary


def _median(rows: Sequence[Row], key: str) -> float | None:
    values = [row[key] for row in rows if key in row]
    return round(statistics.median(values), 3) if values else None
