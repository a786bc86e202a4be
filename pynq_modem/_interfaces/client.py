"""`Modem`'s interface to a modem that `pynq-modem serve` owns."""

from __future__ import annotations

import io
import json
import math
import os
import threading
import time
import warnings
import wave
from collections import deque
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from .._errors import ModemError
from .._fabric.registers import RATE_HZ
from .._modem import Capture, Modem, Transmission
from .._modem.recording import MAX_CAPTURE_S, MAX_RECORD_S
from .._modem.settings import KEYS, ProfileLike, as_bytes
from .._packet import BROADCAST, Packet, packet_from_dict
from .._profiles import Profile
from .._settings import number, require_range
from .._water.motion import Place, Position
from .connection import Http
from .service.clip import Clip
from .wire import profile_from_wire, profile_to_wire

POLL_S = 2.0
_UNDER_WAY = ("queued", "sending")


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
            return any(self._refresh(wait_s) not in _UNDER_WAY for wait_s in _polls(timeout_s)) and self.state == "done"
        except KeyboardInterrupt:
            self.cancel()
            raise

    def cancel(self) -> bool:
        if self.state not in _UNDER_WAY:
            return False
        try:
            self._take(self._http.json("DELETE", self._path))
        except ModemError:
            if self.state in _UNDER_WAY:
                raise
            return False
        return True

    def _refresh(self, wait_s: float) -> str:
        if self._state in _UNDER_WAY:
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


class RemoteModem(Modem):
    """It receives what arrives after it opens. Each client gets every packet, and timeouts are on the wall clock."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self._http = Http(url, token or os.environ.get("PYNQ_MODEM_TOKEN"))
        self._inbox: deque[Packet] = deque()
        self._lock = threading.Lock()
        self._last_id, self._run = self.status()["last_packet_id"], self._http.run

    def close(self) -> None:
        """The served modem goes on, and sends what is queued."""
        self._http.closed = True

    @property
    def profile(self) -> Profile:
        return _profile_of(self._http.json("GET", "/config"))

    @property
    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in self._http.json("GET", "/config").items() if key in KEYS}

    def configure(self, profile: ProfileLike | None = None, **keys: Any) -> Profile:
        if (listen := keys.get("listen")) is not None:
            keys["listen"] = [_to_wire(each) for each in (listen if isinstance(listen, list | tuple) else [listen])]
        return _profile_of(self._http.json("PUT", "/config", keys if profile is None else _to_wire(profile) | keys))

    def status(self) -> dict[str, Any]:
        return self._http.json("GET", "/status")

    @property
    def time_s(self) -> float:
        return self.status()["time_s"]

    def sleep(self, seconds: float) -> None:
        require_range("seconds", seconds := number("seconds", seconds), 0, math.inf)
        end_s = self.time_s + seconds
        while (left_s := end_s - self.time_s) > 1e-6:
            time.sleep(min(max(left_s, 0.01), POLL_S))

    def send(
        self,
        payload: bytes | str,
        *,
        profile: ProfileLike | None = None,
        destination: int = BROADCAST,
        type: int = 0,
        start_s: float | None = None,
    ) -> Transmission:
        packet = {"payload_hex": as_bytes(payload).hex(), "destination": destination, "type": type, "start_s": start_s}
        wire = None if profile is None else _to_wire(profile)
        return RemoteTransmission(self._http, self._http.json("POST", "/packets", packet | {"profile": wire}))

    def receive(self, timeout_s: float | None = None) -> Packet | None:
        for wait_s in _polls(timeout_s):
            if not self._inbox:
                self._fetch(wait_s)
            with self._lock:
                if self._inbox:
                    return self._inbox.popleft()
        return None

    def capture(self, duration_s: float) -> Capture:
        parts = list(self._captures(duration_s, MAX_CAPTURE_S))
        lost = [(index * RATE_HZ + at, count) for index, part in enumerate(parts) for at, count in part.lost]
        return Capture(np.concatenate([part.samples for part in parts]), RATE_HZ, parts[0].start_s, tuple(lost))

    def record(self, path: str | os.PathLike[str], duration_s: float) -> int:
        from .._recordings import create_recording

        stopped: BaseException | None = None
        with create_recording(path, RATE_HZ, about_frames=round(number("duration_s", duration_s) * RATE_HZ)) as writer:
            try:
                for part in self._captures(duration_s, MAX_RECORD_S):
                    first = writer.frames
                    for at, count in part.lost:
                        writer.write(part.samples[writer.frames - first : at])
                        writer.mark_lost(count)
                    writer.write(part.samples[writer.frames - first :])
            except (KeyboardInterrupt, ModemError) as error:
                if not writer.frames:
                    raise
                stopped = error  # keep what there is
        if stopped:
            raise stopped
        return sum(count for _, count in writer.lost)

    @property
    def position_m(self) -> Place:
        place = self._http.json("GET", "/water")["position_m"]
        return tuple(place) if isinstance(place, list) else place

    def move(self, position_m: Position, velocity_mps: Place = 0.0) -> None:
        self._http.json("PUT", "/water", {"position_m": position_m, "velocity_mps": velocity_mps})

    def receive_burst(self, *_: Any, **__: Any) -> NoReturn:
        raise ModemError(
            "A bare burst takes over the fabric, which a served modem shares. Use capture, or open it there."
        )

    def missed(self) -> NoReturn:
        raise ModemError("A served modem keeps these samples beside its log. Start it with --log-samples-mb.")

    def __repr__(self) -> str:
        return f"<Modem at {self._http.url}>"

    def _queue(self, samples: np.ndarray, start_s: float | None, **_: Any) -> Transmission:
        wav = Clip(0, len(samples), [(0, np.rint(samples * 32767).astype(np.int16))]).wav()
        when = "" if start_s is None else f"?start_s={number('start_s', start_s):.6f}"
        return RemoteTransmission(self._http, json.loads(self._http.request("POST", f"/waveform{when}", wav)[0]))

    def _fetch(self, wait_s: float) -> None:
        run = self._run
        body, headers = self._http.request("GET", f"/packets?after={self._last_id}&wait_s={wait_s:.3f}", None, wait_s)
        with self._lock:
            if headers["Modem-Run"] != self._run:  # it has restarted, and counts from 1 again
                self._last_id, self._run = 0, headers["Modem-Run"]
            for record in json.loads(body) if run == self._run else ():
                if (missed := record["id"] - self._last_id - 1) > 0:
                    warnings.warn(f"{missed} packets were missed. Call receive more often.", stacklevel=3)
                if missed >= 0:  # or another thread has it already
                    self._last_id = record["id"]
                    own = {key: value for key, value in record.items() if key not in ("id", "text", "missed")}
                    self._inbox.append(packet_from_dict(own))

    def _captures(self, duration_s: float, most_s: float) -> Iterator[Capture]:
        """A second at a time. The server keeps 5 s, so they join without a gap."""
        require_range("duration_s", duration_s := number("duration_s", duration_s), 1e-3, most_s)
        first, run = round(self.time_s * RATE_HZ), self._http.run
        end = first + round(duration_s * RATE_HZ)
        for at in range(first, end, RATE_HZ):
            query = f"start_s={at / RATE_HZ:.6f}&duration_s={min(end - at, RATE_HZ) / RATE_HZ:.6f}"
            body, headers = self._http.request("GET", f"/capture?{query}", wait_s=60)
            if headers["Modem-Run"] != run:
                raise ModemError(f"{self._http.url} restarted during the capture.")
            with wave.open(io.BytesIO(body)) as wav:
                samples = np.frombuffer(wav.readframes(wav.getnframes()), np.int16) / np.float32(32768)
            yield Capture(samples, RATE_HZ, at / RATE_HZ, tuple(map(tuple, json.loads(headers["Lost-Samples"]))))


def _polls(timeout_s: float | None) -> Iterator[float]:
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
