"""One host's sentences, turned into packets of a link and back."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ...._errors import ModemError
from ...._link import LinkEnd, Range
from ...._modem import hooks_of
from ...._packet import Packet
from ..losses import Losses
from ..serial_line.line import Session, Write
from . import nmea, requests
from .clock import Clock
from .nmea import Sentence
from .parameters import FIRMWARE, SWITCHES, Parameters, memory_of
from .parcel import PACKET_TYPE, Joiner, Kind, Parcel
from .rates import RATES
from .reports import Reports
from .sender import Sender

_API_LEVEL = 11
_ERROR_NUMBER = 12
_REVIEW_S = 0.5


class MicromodemSession(Session):
    """All runs under the modem's lock, so the answers keep the order of the sentences. `write` must not block."""

    def __init__(self, link: LinkEnd, write: Write) -> None:
        self._hooks = hooks_of(link.modem)
        self._write = write
        self._losses = Losses("A Micromodem sentence")
        self._lines = nmea.Lines()
        self._joiner = Joiner()
        self._parameters = Parameters(link)
        self._clock = Clock(self._hooks, memory_of(link))
        self._reports = Reports(self._hooks, self._clock, self._parameters)
        self._sender = Sender(link, self._on_end, self._on_answer)
        self._cycle: Parcel | None = None  # whose frames the host is giving
        self._cycle_frames = 0
        self._active_s = self._hooks.time_s  # the last request for a frame, transmission or CAREV
        self._closed = False
        self._requests: dict[str, Callable[..., requests.Request]] = {
            "CCMPC": requests.ping,
            "CCCMD": requests.flexible_ping,
            "CCMUC": requests.mini_packet,
            "CCTDP": requests.data_packet,
            "CCTFP": requests.flexible_packet,
        }
        self._commands: dict[str, Callable[..., list[Sentence]]] = {
            "CCCFG": self._parameters.set,
            "CCCFQ": self._parameters.query,
            "CCTMS": self._clock.set_iso,
            "CCTMQ": self._clock.query_iso,
            "CCCLK": self._clock.set_fields,
            "CCCLQ": self._clock.query_fields,
            "CCALQ": lambda *reserved: [("CAALQ", "pynq-modem", _API_LEVEL)],
            "CCMSC": self._restart,
            "CCCYC": self._open_cycle,
            "CCTXD": self._take_frame,
        }
        with self._hooks.lock:
            self._unsubscribe = self._hooks.subscribe(self._on_event)
            self._review()

    def feed(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            with self._hooks.lock:
                self._try(partial(self._obey, line))

    def interrupt(self) -> None:
        self._lines.abandon()

    def status(self) -> dict[str, Any]:
        return self._losses.status()

    def close(self) -> None:
        """What the host has queued still goes out."""
        self._closed = True
        self._unsubscribe()

    def _obey(self, line: bytes) -> list[Sentence]:
        name, *fields = nmea.decode(line)
        if name.startswith("CA"):  # a line that echoes would otherwise trade errors with us for ever
            return []
        if not (handler := self._commands.get(name) or self._requests.get(name)):
            raise ModemError("Unknown command")
        try:
            inspect.signature(handler).bind(*fields)
        except TypeError:
            raise ModemError(f"{name} has the wrong number of fields.") from None
        if name in self._commands:
            return self._commands[name](*fields)
        parcel, confirmation = self._requests[name](*fields)
        return [confirmation, *self._send(parcel)]

    def _restart(self, source: str, destination: str, argument: str) -> list[Sentence]:
        if requests.address(destination) != self._address or argument != "0":
            raise ModemError("This modem does not sleep. CCMSC takes only its own address and 0.")
        self._cycle = None
        return [
            ("CAMSC", source, destination, 0),
            *(("CAREV", self._hhmmss, part, FIRMWARE) for part in ("INIT", "AUV")),
        ]

    def _open_cycle(
        self, command: str, source: str, destination: str, rate: str, ack: str, frames: str
    ) -> list[Sentence]:
        number = requests.rate_number(rate)
        sender = requests.address(source)
        count = nmea.whole("The number of frames", frames, 1, RATES[number].frames)
        wants_ack = nmea.flag("ACK", ack)
        poll = Parcel(Kind.POLL, requests.address(destination), (bytes([sender, count]),), number, wants_ack=wants_ack)
        echo = "CACYC", command, sender, poll.destination, number, wants_ack, count
        if sender != self._address:
            return [echo, *self._send(poll)]
        self._require_voice()
        # At rate 0 a real modem would now send the cycle's opening alone. Ours goes with the data.
        opening = [] if number else [("CATXP", poll.size), *self._reports.sent(poll)]
        return [echo, *opening, self._begin_frames(poll, is_polled=False)]

    def _begin_frames(self, poll: Parcel, is_polled: bool) -> Sentence:
        if self._cycle and self._cycle.frames:
            self._losses.add("A new data cycle began before the last had all its frames.")
        self._cycle = replace(poll, kind=Kind.CYCLE, frames=(), is_polled=is_polled)
        self._cycle_frames = min(poll.frames[0][1], RATES[poll.rate].frames)
        return self._ask_for_frame(self._cycle)

    def _ask_for_frame(self, cycle: Parcel) -> Sentence:
        self._active_s = self._hooks.time_s
        size = RATES[cycle.rate].frame_bytes
        return "CADRQ", self._hhmmss, self._address, cycle.destination, cycle.wants_ack, size, len(cycle.frames) + 1

    def _take_frame(self, source: str, destination: str, ack: str, data: str) -> list[Sentence]:
        """An empty frame ends the cycle early. The frames' own flags say whether they want an acknowledgement."""
        if not (cycle := self._cycle):
            raise ModemError("No frame was asked for. Send CCCYC first and answer each CADRQ within DTO seconds.")
        frame = nmea.hex_data(data, RATES[cycle.rate].frame_bytes)
        wants_ack = nmea.flag("ACK", ack)
        echo = "CATXD", requests.address(source), requests.address(destination), wants_ack, len(frame)
        if frame:
            wants_ack |= cycle.wants_ack and bool(cycle.frames)
            cycle = self._cycle = replace(cycle, frames=(*cycle.frames, frame), wants_ack=wants_ack)
        if frame and len(cycle.frames) < self._cycle_frames:
            return [echo, self._ask_for_frame(cycle)]
        return [echo, *self._end_cycle(cycle)]

    def _end_cycle(self, cycle: Parcel) -> list[Sentence]:
        self._cycle = None
        return self._send(cycle) if cycle.frames else []

    def _send(self, parcel: Parcel) -> list[Sentence]:
        self._require_voice()
        self._sender.send(parcel)
        return [("CATXP", parcel.size)]

    def _require_voice(self) -> None:
        if self._parameters.is_silent:
            raise ModemError("Transmission is inhibited. Set xmit.txinhibit to 1.")

    def _on_event(self, packet: object) -> None:
        if not isinstance(packet, Packet) or packet.type != PACKET_TYPE or packet.source == self._address:
            return
        if parcel := self._joiner.add(packet.source, packet.trace.get("tag", 0), packet.payload):
            self._tell(self._reports.heard(parcel, packet))
            if not self._parameters.is_silent:
                self._try(partial(self._reply, parcel, packet.source))

    def _reply(self, parcel: Parcel, source: int) -> list[Sentence]:
        if parcel.kind is Kind.POLL:
            return [self._begin_frames(parcel, is_polled=True)] if parcel.frames[0][0] == self._address else []
        if parcel.destination != self._address:
            return []
        if parcel.kind is Kind.MINI:
            return self._send(Parcel(Kind.MINI_REPLY, source, parcel.frames))
        count = len(parcel.frames) if parcel.kind is Kind.CYCLE else 1
        return self._send(Parcel(Kind.ACK, source, (bytes([count]),), parcel.rate)) if parcel.wants_ack else []

    def _on_end(self, parcel: Parcel, error: str | None) -> None:
        self._active_s = self._hooks.time_s
        if error:
            self._refuse(f"The modem could not send it: {error}.")
        else:
            self._tell(self._reports.sent(parcel))

    def _on_answer(self, ping: Parcel, answer: Packet, found: Range | None) -> None:
        if found:
            self._tell(self._reports.ranged(ping, answer, found))
        else:
            self._refuse("A ping's answer gave no travel time. Ping again.")

    def _review(self) -> None:
        if self._closed:
            return
        idle_s = self._hooks.time_s - self._active_s
        if (cycle := self._cycle) and idle_s >= self._parameters["DTO"]:
            self._losses.add("The host did not answer CADRQ within DTO seconds.")
            self._tell([("CAERR", self._hhmmss, "DATA_TIMEOUT", len(cycle.frames) + 1)])
            self._try(partial(self._end_cycle, cycle))
        elif not (cycle or self._sender.is_busy) and idle_s >= self._parameters["CTO"]:
            self._active_s = self._hooks.time_s
            self._tell([("CAREV", self._hhmmss, "AUV", FIRMWARE)])
        self._hooks.call_at(self._hooks.time_s + _REVIEW_S, self._review)

    def _try(self, action: Callable[[], list[Sentence]]) -> None:
        try:
            self._tell(action())
        except ModemError as error:
            self._refuse(str(error))

    def _refuse(self, cause: str) -> None:
        self._losses.add(cause)
        self._tell([("CAERR", self._hhmmss, "NMEA", _ERROR_NUMBER, nmea.as_field(cause))])

    def _tell(self, sentences: list[Sentence]) -> None:
        for sentence in sentences:
            switch = str(sentence[0]).removeprefix("CA")
            if not self._closed and (switch not in SWITCHES or self._parameters[switch]):
                self._write(nmea.encode(sentence))

    @property
    def _address(self) -> int:
        return self._hooks.settings.address

    @property
    def _hhmmss(self) -> str:
        return f"{self._clock.now:%H%M%S}"
