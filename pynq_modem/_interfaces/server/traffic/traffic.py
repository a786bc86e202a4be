"""Turns what a modem and its link do into the console's rows and counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...._link import LINK_TYPES, SHOWN_BYTES, Delivery, LinkEnd
from ...._modem import Transmission
from ...._modem.transmission import UNDER_WAY
from ...._packet import BROADCAST, Failure, Packet, failed
from ...._pictures import FIRST_LAYER_BYTES
from ..fates import Fate, Fates
from ..modem import ServedModem, for_json
from ..transfers import Numbered
from . import outcomes
from .datagrams import DatagramRows
from .rows import Facts, Listing, Rows
from .tap import TappedLink

_FOLLOW_S = 2.0  # how often it catches up while no console asks
_COUNTS = ("sent", "lost", "received", "damaged")


class Traffic:
    """Each message or file counts once, whatever packets carried it, and one that the user cancels not at all.

    `lost` is of this modem's own. `damaged` alone counts packets, since nobody can tell what those held.
    """

    def __init__(self, served: ServedModem, link: LinkEnd, fates: Fates | None) -> None:
        self._served = served
        self._hooks = served.hooks
        self._link = link
        self._fates = fates
        self._rows = Rows()
        self._datagrams = DatagramRows(self._rows, self._hooks.lock, lambda: self._when(self._hooks.time_s))
        self._counts: Counter[str] = Counter()
        self._running: list[Numbered] = []
        with self._hooks.lock:
            self._add_what_a_restart_left()
            self._unsubscribe = self._hooks.subscribe(self._on_event)
            self._tick()

    def close(self) -> None:
        with self._hooks.lock:
            self._timer.cancel()
            self._unsubscribe()

    def follow(self, new: Numbered) -> None:
        record = new.transfer.to_dict()
        facts = {"kind": "transfer", "id": new.id, "payload": new.payload, **self._when(new.time_s)}
        self._rows.put(_listing_of(record), new.transfer, facts)
        if not self._follow_transfer(new):
            self._running.append(new)

    def link_for(self, port: str) -> LinkEnd:
        """The link that a datagram port must use, for its datagrams to be listed."""
        return TappedLink(self._link, port, self._datagrams)

    def changes(self, after: int) -> Facts:
        with self._hooks.lock:
            self._catch_up()
            for fate in self._fates.of(self._served.modem) if self._fates else ():
                if fate.own and fate.type in LINK_TYPES:
                    self._show_fate(Listing.FRAMES, fate)
            changes = self._rows.changes(after)
            counts = {name: self._counts[name] for name in _COUNTS}
        return changes | {"counts": counts, "rows": [_as_json(row) for row in changes["rows"]]}

    def clear(self, listing: Listing, seen: int) -> None:
        with self._hooks.lock:
            self._rows.clear(listing, seen)

    def _when(self, time_s: float) -> Facts:
        return {"time_s": time_s, "utc": self._hooks.stamp(time_s)["utc"]}

    def _add_what_a_restart_left(self) -> None:
        """These have no times, since the modem's clock has started again."""
        for dropped in self._link.status()["dropped_at_restart"]:
            self._rows.add(Listing.MESSAGES, {"kind": "dropped", **dropped})
        for waiting in self._link.inbox():
            payload = self._link.read(waiting["id"]) or b""
            if waiting["datagram"]:
                self._datagrams.add_received(None, payload, waiting["source"], {})
            else:
                self._add_delivery(waiting, payload, {})

    def _on_event(self, event: object) -> None:
        if isinstance(event, Transmission):
            self._on_transmission(event)
        elif isinstance(event, Packet | Failure):
            self._on_detection(event)
        elif isinstance(event, Delivery) and event.datagram:
            self._datagrams.add_received(None, event.payload, event.source)
        elif isinstance(event, Delivery):
            self._counts["received"] += 1
            self._add_delivery(event.to_dict(), event.payload, self._when(event.time_s))

    def _add_delivery(self, record: Mapping[str, Any], payload: bytes, when: Facts) -> None:
        facts = {name: record[name] for name in ("source", "destination", "name", "bytes", "missing_bytes")}
        is_shown = record["name"] is None and len(payload) <= SHOWN_BYTES
        self._rows.add(Listing.MESSAGES, {"kind": "delivery", "payload": payload if is_shown else None} | facts | when)

    def _on_detection(self, found: Packet | Failure) -> None:
        facts = {"profile": found.profile, "snr_db": found.snr_db, "airtime_s": found.airtime_s}
        facts |= self._when(found.time_s)
        if isinstance(found, Failure) or failed(found):
            reason = self._served.explained(found).reason if isinstance(found, Failure) else "its cargo failed"
            self._counts["damaged"] += 1
            self._rows.add(Listing.DAMAGED, facts | {"kind": "failure", "reason": reason})
            return
        is_ours = found.destination in (self._hooks.settings.address, BROADCAST)
        facts |= {"kind": "packet" if is_ours else "overheard", **_content(found)}
        facts |= {"source": found.source, "padded": "cargo_check" in found.details}
        self._counts["received"] += bool(is_ours and found.type not in LINK_TYPES)
        self._rows.add(Listing.FRAMES if found.type in LINK_TYPES else Listing.MESSAGES, facts)

    def _on_transmission(self, sent: Transmission) -> None:
        is_message = sent.profile is not None and sent.type not in LINK_TYPES
        listing = Listing.MESSAGES if is_message else Listing.FRAMES
        facts = {"kind": "transmission", "id": sent.id, "profile": sent.profile, "airtime_s": sent.airtime_s}
        facts |= {"state": sent.state, "error": sent.error, "began": bool(sent.utc), **_content(sent)}
        facts |= {"cancel": f"transmissions/{sent.id}" if sent.state in UNDER_WAY else None}
        if sent.utc:
            facts |= {"time_s": sent.start_s, "utc": sent.utc}
        elif not self._rows.get(listing, sent.id):
            facts |= self._when(self._hooks.time_s)
        self._rows.put(listing, sent.id, facts | outcomes.of_packet(facts)._asdict())
        self._counts["sent"] += is_message and sent.state == "done"
        self._counts["lost"] += is_message and sent.state == "failed"

    def _tick(self) -> None:
        self._timer = self._hooks.call_at(self._hooks.time_s + _FOLLOW_S, self._tick)
        self._catch_up()

    def _catch_up(self) -> None:
        """Neither a transfer's progress nor a packet's fate is an event."""
        self._running = [each for each in self._running if not self._follow_transfer(each)]
        self._datagrams.catch_up()
        for before, fate in self._fates.news(self._served.modem) if self._fates else ():
            if fate.own:
                self._counts["lost"] += fate.is_lost - bool(before and before.is_lost)
                self._show_fate(Listing.MESSAGES, fate)
            elif fate.is_lost:
                facts = {"kind": "missed", "source": fate.source, "profile": fate.profile, "note": outcomes.cause(fate)}
                self._rows.put(Listing.MESSAGES, (fate.source, fate.id), facts | self._when(fate.clock_s))
            else:  # a slow receiver may give a packet after its time
                self._rows.remove(Listing.MESSAGES, (fate.source, fate.id))

    def _show_fate(self, listing: Listing, fate: Fate) -> None:
        if sent := self._rows.get(listing, fate.id):
            self._rows.put(listing, fate.id, outcomes.of_packet(sent, fate)._asdict())

    def _follow_transfer(self, numbered: Numbered) -> bool:
        """Whether it has ended."""
        record = numbered.transfer.to_dict()
        state = record["state"]
        outcome = outcomes.of_transfer(record, self._lost_frame(numbered, record))
        if out_of_time := self._is_a_picture_out_of_time(record):
            outcome = outcomes.Outcome("time is up")
        cancel = f"link/transfers/{numbered.id}" if state in UNDER_WAY else None
        self._rows.put(_listing_of(record), numbered.transfer, record | outcome._asdict() | {"cancel": cancel})
        is_lost = state in ("failed", "expired") and not out_of_time
        had_enough = out_of_time or (state == "cancelled" and bool(record["error"]))
        self._counts["sent"] += state == "done" or had_enough or (is_lost and record["packets"] > 0)
        self._counts["lost"] += is_lost
        return cancel is None

    def _lost_frame(self, numbered: Numbered, record: Mapping[str, Any]) -> Fate | None:
        if not (self._fates and record["fruitless_tries"]):
            return None
        return self._fates.last_lost_frame(self._served.modem, record["destination"], numbered.time_s)

    def _is_a_picture_out_of_time(self, record: Mapping[str, Any]) -> bool:
        """The far end keeps what has come, unless there is a relay, which passes on only a whole one."""
        is_picture = (record["name"] or "").endswith(".j2k")
        if not (is_picture and record["state"] == "expired" and record["bytes"] >= FIRST_LAYER_BYTES):
            return False
        return all(route["address"] != record["destination"] for route in self._link.status()["routes"])


def _as_json(row: Facts) -> Facts:
    """Payloads are kept as bytes, which take half the room of hex."""
    payload = row.pop("payload", None)
    return for_json(row if payload is None else row | {"payload_hex": payload.hex()})


def _listing_of(transfer: Mapping[str, Any]) -> Listing:
    return Listing.MESSAGES if transfer["name"] is None else Listing.FILES


def _content(packet: Packet | Transmission) -> Facts:
    facts = {"destination": packet.destination, "type": packet.type, "bytes": len(packet.payload)}
    return facts if packet.type in LINK_TYPES else facts | {"payload": packet.payload}
