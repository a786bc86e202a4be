"""A serial port that is opened again whenever it goes away."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import serial

from ...._errors import ModemError
from .line import Outbox, Session, Write, pump

RETRY_S = 0.5
_DRIVER_BYTES = 4095  # that Linux holds for a reader
_BITS_PER_BYTE = 10

log = logging.getLogger(__name__)


class SerialPort:
    """The session outlives the port, so what arrives while an adapter is unplugged waits for it."""

    def __init__(self, url: str, baud: int, rtscts: bool, open_session: Callable[[Write], Session]) -> None:
        try:
            self._port = serial.serial_for_url(url, baud, rtscts=rtscts, timeout=0.1, exclusive=True, do_not_open=True)
        except (ValueError, OSError) as error:
            raise ModemError(f"serial: {error}. Give a device such as /dev/ttyUSB0, or a pyserial URL.") from None
        self._url = url
        self._fault: str | None = None
        self._overflows = 0
        self._last_read_s = time.monotonic()
        self._outbox = Outbox()
        self._session = open_session(self._outbox.put)
        self._stop = threading.Event()
        self._open()  # now, since opening discards what the host has already written
        self._thread = threading.Thread(target=self._run, name="serial-port", daemon=True)
        self._thread.start()

    def status(self) -> dict[str, Any]:
        counts = {"dropped_packets": self._outbox.dropped, "overflows": self._overflows}
        return {"port": self._url, "fault": self._fault, **counts, **self._session.status()}

    def close(self) -> None:
        self._stop.set()
        self._session.close()
        self._thread.join(2)

    def _run(self) -> None:
        while True:
            if self._fault is None:
                try:
                    pump(self._read, self._port.write, self._session, self._outbox, self._stop)
                except Exception as error:  # pyserial's handlers raise all sorts once their device has gone
                    self._fail(error)
                self._session.interrupt()
            with contextlib.suppress(Exception):
                self._port.close()
            if self._stop.wait(RETRY_S):
                return
            self._open()

    def _open(self) -> None:
        try:
            self._port.open()
        except Exception as error:
            self._fail(error)
        else:
            if self._fault:
                log.warning("%s is open.", self._url)
            self._fault = None

    def _read(self) -> bytes:
        self._note_overflow()
        first = self._port.read(1)
        self._last_read_s = time.monotonic()
        return first and first + self._port.read(self._port.in_waiting)

    def _note_overflow(self) -> None:
        """While the session holds the host back, a UART with no flow control drops what its driver cannot hold."""
        could_come_bytes = (time.monotonic() - self._last_read_s) * self._port.baudrate / _BITS_PER_BYTE
        if not self._port.rtscts and min(could_come_bytes, self._port.in_waiting) >= _DRIVER_BYTES:
            if not self._overflows:
                log.warning("%s: the host outruns the water, and a UART may lose bytes. Set rtscts = true.", self._url)
            self._overflows += 1

    def _fail(self, error: Exception) -> None:
        if self._fault is None:
            log.warning("%s: %s. The modem goes on, and keeps trying to open it.", self._url, error)
        self._fault = str(error)
