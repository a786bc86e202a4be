"""The `Device` behind a Modem that `pynq-modem serve` owns."""

from __future__ import annotations

import json
import math
import os
import threading
import time
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from .._bearing.attitude import Attitude
from .._errors import ModemError
from .._packet import Packet, packet_from_dict
from .._profiles import Profile
from .._receiver import Stream
from .._settings import number, require_range
from .._water.motion import Place, Position
from .clip import Clip
from .connection import Busy, Http
from .settings import KEYS, ProfileLike
from .transmission import UNDER_WAY, Transmission
from .unread import Unread
from .wire import profile_from_wire, profile_to_wire

POLL_S = 2.0
COLLECT_S = 10.0  # a server remembers 1,000 packets, which take a minute or more to come
_RETRY_S = 0.1
_BUSY_PATIENCE_S = 60.0  # longer than another client's capture can keep its place


class RemoteTransmission(Transmission):
    """Reading `state` brings every field up to date."""

    def __init__(self, http: Http, record: dict[str, Any]) -> None:
        self._http, self._path, self._run = http, f"/transmissions/{record['id']}", http.run
        self._take(record)

    @property  # type: ignore[misc]
    def state(self) -> str:  # type: ignore[override]
        return self._refresh(0)

    def wait(self, timeout_s: float | None = None) -> bool:
        try:
            return any(self._refresh(wait_s) not in UNDER_WAY for wait_s in polls(timeout_s)) and self.state == "done"
        except KeyboardInterrupt:
            self.cancel()
            raise

    def cancel(self) -> bool:
        if self.state not in UNDER_WAY:
            return False
        try:
            self._take(self._http.json("DELETE", self._path))
        except ModemError:
            if self.state in UNDER_WAY:
                raise
            return False
        return True

    def _refresh(self, wait_s: float) -> str:
        if self._state in UNDER_WAY:
            try:
                self._take(self._http.json("GET", f"{self._path}?wait_s={wait_s:.3f}", wait_s=wait_s))
            finally:
                if self._http.run != self._run:
                    raise ModemError(f"{self._http.url} has restarted, and no longer knows this transmission.")
        return self._state

    def _take(self, record: dict[str, Any]) -> None:
        if self._http.run == self._run:
            vars(self).update({field.name: record[field.name] for field in fields(self) if field.name in record})
            self.payload, self._state = bytes.fromhex(record["payload_hex"]), str(record["state"])


class RemoteModem:
    """It receives what arrives after it opens. Each client gets every packet, and timeouts are on the wall clock."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self.http = Http(url, token or os.environ.get("PYNQ_MODEM_TOKEN"))
        self._unread = Unread()
        self._missed = 0  # that the server had forgotten
        self._missed_told = 0
        self._lock = threading.Lock()
        status = self.status()
        self._last_id, self._run = status["last_packet_id"], self.http.run
        self.rate_hz: int = status["rate_hz"]
        self._closed = threading.Event()
        how = weakref.ref(self), self._closed
        threading.Thread(target=_collect, args=how, name="pynq-modem packets", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self.http.closed = True

    @property
    def profile(self) -> Profile:
        return _profile_of(self.http.json("GET", "/config"))

    def own_keys(self) -> dict[str, Any]:
        return {key: value for key, value in self.http.json("GET", "/config").items() if key in KEYS}

    def configure(self, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Profile:
        keys = dict(keys)
        if "band_hz" in keys and profile is not None and len(_to_wire(profile)) > 1:
            # Its own keys travel too, and the server would take them to overrule the band.
            profile = Profile.load(profile, band_hz=keys.pop("band_hz"))
        if (listen := keys.get("listen")) is not None:
            keys["listen"] = [_to_wire(each) for each in (listen if isinstance(listen, list | tuple) else [listen])]
        return _profile_of(self.http.json("PUT", "/config", keys if profile is None else _to_wire(profile) | keys))

    def status(self) -> dict[str, Any]:
        return self.http.json("GET", "/status")

    @property
    def time_s(self) -> float:
        return self.status()["time_s"]

    def sleep(self, seconds: float) -> None:
        require_range("seconds", seconds, 0, math.inf)
        self._sleep_until(self.time_s + seconds, self.http.run)

    def send(
        self, payload: bytes, profile: ProfileLike | None, destination: int, type: int, start_s: float | None
    ) -> Transmission:
        packet = {"payload_hex": payload.hex(), "destination": destination, "type": type, "start_s": start_s}
        wire = None if profile is None else _to_wire(profile)
        return RemoteTransmission(self.http, self.http.json("POST", "/packets", packet | {"profile": wire}))

    def receive(self, timeout_s: float | None) -> Packet | None:
        for wait_s in polls(timeout_s):
            if not len(self._unread):
                self.fetch(wait_s)
            if (missed := self._missed + self._unread.dropped) > self._missed_told:
                self._missed_told = missed
                warnings.warn(f"{missed} packets were missed so far: there was no room to keep them.", stacklevel=3)
            if packet := self._unread.take():
                return packet
        return None

    def clips(self, duration_s: float) -> Iterator[Clip]:
        """A second at a time. The server keeps 5 s, so they join without a gap."""
        rate_hz = self.rate_hz
        first, run = round(self.time_s * rate_hz), self.http.run
        end = first + round(duration_s * rate_hz)
        for at in range(first, end, rate_hz):
            stop = min(at + rate_hz, end)
            self._sleep_until(stop / rate_hz, run)  # to wait in the request would keep one of the server's few places
            clip = self._clip(at, stop) if self.http.run == run else None
            if not clip or self.http.run != run:
                raise ModemError(f"{self.http.url} restarted during the capture.")
            yield clip

    @property
    def position_m(self) -> Place:
        place = self.http.json("GET", "/water")["position_m"]
        return tuple(place) if isinstance(place, list) else place

    def move(self, position_m: Position, velocity_mps: Place) -> None:
        self.http.json("PUT", "/water", {"position_m": position_m, "velocity_mps": velocity_mps})

    def orient(self, attitude: Attitude) -> None:
        self.http.json("PUT", "/attitude", vars(attitude))

    def read_burst(self, request: object, timeout_s: float | None) -> NoReturn:
        raise ModemError(
            "A bare burst takes over the fabric, which a served modem shares. Use capture, or open it there."
        )

    def missed(self) -> NoReturn:
        raise ModemError("A served modem keeps these samples beside its log. Start it with --log-samples-mb.")

    def __repr__(self) -> str:
        return f"<Modem at {self.http.url}>"

    def send_samples(self, samples: np.ndarray, start_s: float | None, profile_name: str | None) -> Transmission:
        wav = Clip(Stream(self.rate_hz), 0, len(samples), [(0, np.rint(samples[None] * 32767).astype(np.int16))]).wav()
        when = "" if start_s is None else f"?start_s={number('start_s', start_s):.6f}"
        return RemoteTransmission(self.http, json.loads(self.http.request("POST", f"/waveform{when}", wav)[0]))

    def _sleep_until(self, end_s: float, run: str) -> None:
        """Or until the server restarts, when its clock begins again."""
        while (left_s := end_s - self.time_s) > 1e-6 and self.http.run == run:
            time.sleep(min(max(left_s, 0.01), POLL_S))

    def _clip(self, first: int, end: int) -> Clip:
        """Other clients' captures must not end a long recording, so it waits its turn."""
        query = f"start_s={first / self.rate_hz:.7f}&duration_s={(end - first) / self.rate_hz:.7f}"
        deadline = time.monotonic() + _BUSY_PATIENCE_S
        while True:
            try:
                body, headers = self.http.request("GET", f"/capture?{query}", wait_s=60)
                return Clip.from_wav(body, first, json.loads(headers["Lost-Samples"]))
            except Busy:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_S)

    def fetch(self, wait_s: float) -> None:
        """Bring what has arrived from the server."""
        run = self._run
        body, headers = self.http.request("GET", f"/packets?after={self._last_id}&wait_s={wait_s:.3f}", None, wait_s)
        with self._lock:
            if headers["Modem-Run"] != self._run:  # it has restarted, and counts from 1 again
                self._last_id, self._run = 0, headers["Modem-Run"]
            for record in json.loads(body) if run == self._run else ():
                if record["id"] > self._last_id:  # or another thread has it already
                    self._missed += record["id"] - self._last_id - 1
                    self._last_id = record["id"]
                    own = {key: value for key, value in record.items() if key not in ("id", "text", "missed")}
                    self._unread.put(packet_from_dict(own))


def _collect(reference: weakref.ref[RemoteModem], closed: threading.Event) -> None:
    """So that a program which is busy elsewhere loses no packet. It ends when its modem is closed or let go."""
    while not closed.wait(COLLECT_S) and (modem := reference()):
        with suppress(ModemError):  # the program's own next call says that the server is away
            modem.fetch(0)
        del modem


def polls(timeout_s: float | None) -> Iterator[float]:
    """How long each request should wait. There is always one."""
    left_s = math.inf if timeout_s is None else number("timeout_s", timeout_s)
    require_range("timeout_s", left_s, 0, math.inf)
    deadline = time.monotonic() + left_s
    yield min(left_s, POLL_S)
    while (left_s := deadline - time.monotonic()) > 0:
        yield min(left_s, POLL_S)


def _to_wire(profile: ProfileLike) -> dict[str, Any]:
    """A name is the server's to look up. A file is read here."""
    if isinstance(profile, str) and not profile.lower().endswith(".toml"):
        return {"profile": profile}
    return profile_to_wire(Profile.load(profile))


def _profile_of(config: dict[str, Any]) -> Profile:
    wire = {key: value for key, value in config.items() if key not in KEYS}
    return profile_from_wire(wire, {profile.name: profile for profile in Profile.built_in()})
