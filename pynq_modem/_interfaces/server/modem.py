"""A served modem: what it did lately, as records that the routes and the log share."""

from __future__ import annotations

import json
import math
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..._link import LINK_TYPES, Expired, Range
from ..._modem import Changed, Modem, Transmission, hooks_of
from ..._modem.clip import Clip
from ..._modem.wire import profile_from_wire, profile_to_wire
from ..._packet import Failure, Packet
from ..._profiles import Profile
from .detections import Detections
from .feed import Feed
from .log import FieldLog

KEPT_PACKETS = KEPT_TRANSMISSIONS = 1000
KEPT_EVENTS = 500
CLIP_MARGIN_S = 0.1
ALIVE_S = 30.0
SENT_OVER = "this modem sent while it was arriving, and cannot hear while it sends"

Record = dict[str, Any]


class ServedModem:
    """Turns a modem's events into records."""

    def __init__(self, modem: Modem, profiles: Mapping[str, Profile], log: FieldLog | None = None) -> None:
        self.modem = modem
        self.hooks = hooks_of(modem)
        self.profiles = profiles
        self.log = log
        self._configuring = threading.Lock()
        self.run = os.urandom(6).hex()  # tells a client that ids have started again
        self.packets, self.events = Feed(KEPT_PACKETS), Feed(KEPT_EVENTS)
        self.under_way: dict[int, Transmission] = {}
        self.ended: OrderedDict[int, Record] = OrderedDict()
        self.last_detection: Packet | Failure | None = None
        self.detections = Detections(self.hooks)
        self.parts: dict[str, Callable[[], Record]] = {"log": log.status} if log else {}
        with self.hooks.lock:
            self.publish("start", {"backend": modem.status()["backend"], "config": self.config()})
            self._unsubscribe = self.hooks.subscribe(self._on_event)
            self._alive = self.hooks.call_at(self.hooks.time_s + ALIVE_S, self._log_alive)

    def close(self) -> None:
        with self.hooks.lock:
            self._alive.cancel()
            self._unsubscribe()
            self.publish("stop", {})

    def status(self) -> Record:
        own = {"band_hz": self.modem.profile.band_hz, "last_packet_id": self.packets.last}
        own |= {"given_band_hz": self.hooks.settings.band_hz}
        return for_json(self.modem.status() | own | {name: status() for name, status in self.parts.items()})

    def config(self) -> Record:
        settings = self.hooks.settings
        return profile_to_wire(settings.profile) | settings.to_dict()

    def configure(self, change: Mapping[str, Any]) -> Record:
        keys = dict(change)
        with self._configuring:
            named = {key: keys.pop(key) for key in ("profile", "base") if key in keys}
            config = self.config()
            # All that GET gave, sent back, is no choice of a profile, so the link goes on adapting.
            is_sent_back = config.keys() <= change.keys() and named.items() <= config.items()
            profile = self.profile(named) if named and not is_sent_back else None
            # In any spelling, since `Modem.configure` would take a name under `listen` for a file's.
            for key in [key for key in keys if key.strip().lower() == "listen"]:
                wanted = keys[key] if isinstance(keys[key], list) else [keys[key]]
                keys[key] = [self.profile(each) for each in wanted if each is not None]
            self.modem._device.configure(profile, keys)
            return self.config()

    def profile(self, wire: Any) -> Profile:
        in_use = {profile.name: profile for profile in self.hooks.settings.heard}
        return profile_from_wire(wire, in_use | dict(self.profiles))

    def transmission(self, number: int) -> Record | None:
        # In this order, because one that ends is put into `ended` before it leaves `under_way`.
        live = self.under_way.get(number)
        return describe(live) if live else self.ended.get(number)

    def last_heard(self) -> Record | None:
        """The measures of the last packet or failure."""
        last = self.last_detection
        return for_json(last.to_dict() | {"airtime_s": last.airtime_s, "payload_hex": None}) if last else None

    def explained(self, failure: Failure) -> Failure:
        return replace(failure, reason=SENT_OVER) if self._sent_over(failure) else failure

    def publish(self, event: str, facts: Record, clip: Clip | None = None) -> None:
        record = self._stamped(event, facts)
        self.events.add(json.dumps(record))
        if self.log:
            self.log.write(record | {"samples_start_s": clip.start_s} if clip else record, clip)

    def _stamped(self, event: str, facts: Record) -> Record:
        hooks = self.hooks
        record = {"event": event, "time_s": hooks.time_s, "address": hooks.settings.address, **for_json(facts)}
        return record if record.get("utc") else record | hooks.stamp(record["time_s"])

    def _log_alive(self) -> None:
        """After a power cut, only these lines tell a modem that heard nothing from one that was already off."""
        if self.log:
            self.log.write(self._stamped("alive", {"noise_db": self.modem.status()["noise_db"]}))
            self._alive = self.hooks.call_at(self.hooks.time_s + ALIVE_S, self._log_alive)

    def _on_event(self, event: object) -> bool:
        if isinstance(event, Packet | Failure):
            self.detections.add(event)
        if isinstance(event, Packet):
            self._on_packet(event)
        elif isinstance(event, Failure):
            self.last_detection = event = self.explained(event)
            self.publish("failure", {**event.to_dict(), "airtime_s": event.airtime_s}, self._clip(event))
        elif isinstance(event, Transmission):
            self._follow(event)
        elif isinstance(event, Changed):
            self.publish("config", {"config": self.config()})
        elif isinstance(event, Range):
            facts = event.to_dict()
            self.publish("range", {"peer": facts.pop("address"), **facts})
        elif isinstance(event, Expired):
            self.publish("expired", vars(event))
        return True  # nobody reads a served modem's own inbox

    def _on_packet(self, packet: Packet) -> None:
        self.last_detection = packet
        facts = describe(packet)
        if packet.type not in LINK_TYPES:
            facts["id"] = self.packets.last + 1
            self.packets.add(json.dumps(facts))
        self.publish("packet", facts, self._clip(packet))

    def _sent_over(self, failure: Failure) -> bool:
        """To the receiver, the silence while its own modem sends looks like a fade."""
        lately = [*map(describe, self.under_way.values()), *islice(reversed(self.ended.values()), 8)]
        starts_s = [sent["start_s"] for sent in lately if sent["utc"]]  # one that has begun has a `utc`
        end_s = failure.time_s + (failure.airtime_s or self.modem.profile.airtime_s(0))
        return any(failure.time_s < start_s < end_s for start_s in starts_s)

    def _follow(self, transmission: Transmission) -> None:
        record = describe(transmission)
        if transmission.state in ("queued", "sending"):
            self.under_way[transmission.id] = transmission._live or transmission
        else:
            self.ended[transmission.id] = record
            self.under_way.pop(transmission.id, None)
            if len(self.ended) > KEPT_TRANSMISSIONS:
                self.ended.popitem(last=False)
        # Once it has begun, its `utc` is that of its start, and so its `time_s` must be.
        self.publish("transmission", record | {"time_s": record["start_s"]} if record["utc"] else record)

    def _clip(self, event: Packet | Failure) -> Clip | None:
        if not (self.log and self.log.keeps_samples):
            return None
        start_s = max(event.time_s - CLIP_MARGIN_S, 0)
        end_s = min(event.time_s + (event.airtime_s or 0.5) + CLIP_MARGIN_S, self.hooks.heard_until_s)
        return self.hooks.clip(start_s, max(end_s - start_s, 0))


def describe(item: Packet | Transmission) -> Record:
    try:
        text = item.payload.decode()
    except UnicodeDecodeError:
        text = None
    return for_json({**item.to_dict(), "text": text})


def for_json(record: Record) -> Record:
    """JSON has no NumPy numbers, and no infinity."""
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in record.items()}
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in plain.items()}
