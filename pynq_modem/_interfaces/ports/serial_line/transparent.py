"""The transparent mode: bytes in at one serial port come out at another."""

from __future__ import annotations

import logging
import threading
import time
from typing import Any

from ...._errors import ModemError
from ...._link import LINK_TYPES
from ...._modem import Modem, QueueFull, hooks_of
from ...._packet import BROADCAST, MAX_AIRTIME_S, Packet
from ..losses import Losses
from .line import Session, Write

BUFFER_BYTES = 16 * 1024

log = logging.getLogger(__name__)


class Cutter:
    """Cuts a stream into payloads: when one is full, or when the line has been idle. Any byte is data."""

    def __init__(self, idle_s: float) -> None:
        self._idle_s, self._last_byte_s = idle_s, 0.0
        self._held = bytearray()

    def __len__(self) -> int:
        return len(self._held)

    def add(self, data: bytes, now_s: float) -> None:
        self._held += data
        self._last_byte_s = now_s

    def ready(self, size: int, now_s: float) -> bytes:
        """The next payload, or none yet. It stays until `remove` takes it."""
        due = len(self._held) >= size or now_s - self._last_byte_s >= self._idle_s
        return bytes(self._held[:size]) if due else b""

    def remove(self, count: int) -> None:
        del self._held[:count]


class TransparentSession(Session):
    """Sends one packet at a time, so that bytes which come meanwhile fill the next."""

    def __init__(self, modem: Modem, write: Write, destination: int, packet_bytes: int, idle_s: float) -> None:
        self._modem = modem
        self._write = write
        self._destination = destination
        self._packet_bytes = packet_bytes
        self._poll_s = min(idle_s / 2, 0.02)
        self._losses = Losses("A packet of the serial line")
        self._cutter = Cutter(idle_s)
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._unsubscribe = hooks_of(modem).subscribe(self._on_event)
        threading.Thread(target=self._run, name="serial-sender", daemon=True).start()

    def feed(self, data: bytes) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self._cutter) < BUFFER_BYTES or self._closed.is_set())
            self._cutter.add(data, time.monotonic())
            self._changed.notify_all()

    def status(self) -> dict[str, Any]:
        return self._losses.status()

    def close(self) -> None:
        self._unsubscribe()
        self._closed.set()
        with self._changed:
            self._changed.notify_all()

    def _on_event(self, event: object) -> None:
        if not isinstance(event, Packet) or event.type in LINK_TYPES:
            return
        if event.payload and event.destination in (self._modem.settings["address"], BROADCAST):
            self._write(event.payload)

    def _run(self) -> None:
        refusal = ""
        while not self._closed.wait(self._poll_s):
            with self._changed:
                self._changed.wait_for(lambda: len(self._cutter) or self._closed.is_set())
            try:
                self._send_next()
                refusal = ""
            except ModemError as error:  # the bytes stay, and go when the modem can take them
                if not (isinstance(error, QueueFull) or str(error) == refusal or self._closed.is_set()):
                    log.warning("The serial line waits: %s", error)
                refusal = str(error)
                self._closed.wait(0.5)

    def _send_next(self) -> None:
        hooks = hooks_of(self._modem)
        hooks.wait_for(lambda: not hooks.busy or self._closed.is_set(), MAX_AIRTIME_S)
        if payload := self._next_payload(self._modem.status()["max_payload_bytes"]):
            sent = self._modem.send(payload, destination=self._destination)
            self._remove(payload)
            if not sent.wait() and sent.error:
                self._losses.add(f"The modem could not send it: {sent.error}.")

    def _next_payload(self, most_bytes: int) -> bytes:
        with self._changed:
            payload = self._cutter.ready(min(self._packet_bytes, most_bytes), time.monotonic())
        return b"" if self._closed.is_set() else payload

    def _remove(self, payload: bytes) -> None:
        with self._changed:
            self._cutter.remove(len(payload))
            self._changed.notify_all()
