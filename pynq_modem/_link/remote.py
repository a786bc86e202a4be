"""The link of a served modem. It runs in the server, since slots and ranges need the modem's clock."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NoReturn, TypeVar
from urllib.parse import urlencode

from .._errors import ModemError
from .._keys import declared
from .._modem import Modem
from .._modem.connection import Http
from .._modem.remote import polls
from .._profiles import Profile
from .._settings import known_keys, number, whole_number
from .delivery.store import Delivery
from .delivery.transfer import State, Transfer
from .end import LONGEST_CALL_S, LONGEST_WAIT_S, SHOWN_BYTES, Handling, Record, patience_s, position_patience_s
from .measuring.position import Position
from .measuring.sounding import Sounding
from .neighbours import Range
from .settings import FIXED_KEYS, LinkSettings

Measurement = TypeVar("Measurement", Range, Sounding, Position)


class RemoteTransfer(Transfer):
    """Each look at one that is under way asks the server."""

    def __init__(self, http: Http, record: Record) -> None:
        self._http = http
        self._run = http.run
        self._path = f"/link/transfers/{record['id']}"
        self._record = record

    def wait(self, timeout_s: float | None = None) -> bool:
        return any(self._refresh(wait_s).ended for wait_s in polls(timeout_s)) and self._refresh(0) is State.DONE

    def cancel(self) -> bool:
        if self._refresh(0).ended:
            return False
        self._record = self._http.json("DELETE", self._path)
        return self._refresh(0) is State.CANCELLED

    def to_dict(self) -> Record:
        self._refresh(0)
        return {key: value for key, value in self._record.items() if key != "id"}

    def _refresh(self, wait_s: float) -> State:
        if not State(self._record["state"]).ended:
            try:
                record = self._http.json("GET", f"{self._path}?wait_s={wait_s:.3f}", wait_s=wait_s)
            finally:
                if self._http.run != self._run:  # the id is now another transfer's
                    raise ModemError(f"{self._http.url} has restarted, and this may not have arrived. Send it again.")
            self._record = record
        return State(self._record["state"])


class RemoteLink:
    """`LinkEnd` and `Link` document each method. Timeouts are on the wall clock."""

    def __init__(self, modem: Modem, http: Http, keys: Mapping[str, Any]) -> None:
        self.modem = modem
        self.closed = False
        self._connection = http
        self.configure(**keys)

    @property
    def _http(self) -> Http:
        if self.closed:
            raise ModemError("The link is closed. Open a new one.")
        return self._connection

    def close(self) -> None:
        self.closed = True

    def status(self) -> Record:
        return self._http.json("GET", "/link")

    def configure(self, **given: Any) -> None:
        keys = known_keys(given, declared(LinkSettings))
        if fixed := [key for key in FIXED_KEYS if key in keys]:
            raise ModemError(f"A served modem takes {fixed[0]} from the settings of `pynq-modem serve`. Give it there.")
        profiles = keys.pop("profiles", None)
        checked = LinkSettings().changed(keys).to_dict()
        body = {key: checked[key] for key in keys}
        if profiles is not None:
            body["profiles"] = [*map(_name_of, profiles)] if isinstance(profiles, list | tuple) else profiles
        self._http.json("PUT", "/link", body)

    def send(self, payload: bytes, destination: int, handling: Handling) -> Transfer:
        name = handling.name
        given = {key: value for key, value in vars(handling).items() if value not in (None, math.inf, False)}
        options = given | {"destination": destination} | ({} if name is None else {"name": name[:255]})
        if name is None and len(payload) <= SHOWN_BYTES:
            record = self._http.json("POST", "/link/messages", options | {"payload_hex": payload.hex()})
        else:
            path = f"/link/{'bytes' if name is None else 'files'}?{urlencode(options, errors='replace')}"
            record = json.loads(self._http.request("POST", path, payload)[0])
        return RemoteTransfer(self._http, record)

    def transfers(self) -> list[Transfer]:
        records = self._http.json("GET", "/link/transfers")
        return [RemoteTransfer(self._http, record) for record in records if not State(record["state"]).ended]

    def read_part(self, number: int) -> bytes | None:
        return self._item("GET", f"receiving/{whole_number('id', number)}")

    def stop_receiving(self, number: int) -> bool:
        return self._item("DELETE", f"receiving/{whole_number('id', number)}") is not None

    def receive(self, timeout_s: float | None) -> Delivery | None:
        for wait_s in polls(timeout_s):
            while not self.closed and (listed := self._listing(f"limit=1&wait_s={wait_s:.3f}", wait_s)):
                [record] = listed
                payload = bytes.fromhex(record["payload_hex"]) if "payload_hex" in record else self.read(record["id"])
                if payload is not None and self.remove(record["id"]):  # or another client took it first
                    return Delivery(payload, *(record[key.name] for key in fields(Delivery)[1:]))
            if self.closed:
                break
        return None

    def inbox(self, after: int = 0, wait_s: float = 0.0) -> list[Record]:
        listings = (self._listing(f"after={after}&wait_s={each_s:.3f}", each_s) for each_s in polls(wait_s))
        return next(filter(None, listings), [])

    def read(self, number: int) -> bytes | None:
        return self._item("GET", f"inbox/{number}")

    def remove(self, number: int) -> Record | None:
        removed = self._item("DELETE", f"inbox/{number}")
        return None if removed is None else json.loads(removed)

    def ping(self, destination: int, timeout_s: float | None) -> Range | None:
        return self._measure(Range, "ping", timeout_s, destination=destination)

    def sound(self, destination: int, band_hz: Any, timeout_s: float | None) -> Sounding | None:
        return self._measure(Sounding, "sound", timeout_s, destination=destination, band_hz=band_hz)

    def position(self, depth_m: float, timeout_s: float | None) -> Position | None:
        return self._measure(Position, "position", timeout_s, depth_m=depth_m)

    def _refuse_port(self, *_: Any, **__: Any) -> NoReturn:
        raise ModemError("A port runs beside the modem. Open it in the settings of `pynq-modem serve`.")

    send_datagram = open_port = open_feed = call = sniff = _refuse_port

    def _measure(self, kind: type[Measurement], path: str, timeout_s: float | None, **body: Any) -> Measurement | None:
        if timeout_s in (None, math.inf):
            timeout_s = max(position_patience_s(self) if kind is Position else patience_s(self), LONGEST_WAIT_S)
        wait_s = min(number("timeout_s", timeout_s), LONGEST_CALL_S)
        found = self._http.json("POST", f"/link/{path}", body | {"timeout_s": wait_s}, max(wait_s, 0))
        if not found["answered"]:
            return None
        values = (found.get(key.name) for key in fields(kind))
        arguments: list[Any] = [tuple(value) if isinstance(value, list) else value for value in values]
        return kind(*arguments)

    def _listing(self, query: str, wait_s: float) -> list[Record]:
        return self._http.json("GET", f"/link/inbox?{query}", wait_s=wait_s)

    def _item(self, method: str, path: str) -> bytes | None:
        try:
            return self._http.request(method, f"/link/{path}")[0]
        except ModemError as error:
            if "no such" not in str(error):
                raise
            return None


def _name_of(profile: object) -> object:
    """The server looks it up among its own."""
    if isinstance(profile, Profile) and profile not in Profile.built_in():
        raise ModemError(f"Define {profile.name} in the settings of `pynq-modem serve`, and give its name here.")
    return profile.name if isinstance(profile, Profile) else profile
