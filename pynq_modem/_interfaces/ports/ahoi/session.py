"""One host's byte stream, turned into calls on a link and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...._errors import ModemError
from ...._link import LINK_TYPES, LinkEnd, Note, Range, Wants
from ...._modem import hooks_of
from ...._packet import BROADCAST, Packet
from ..losses import Losses
from ..serial_line.line import Session
from .commands import Commands
from .framing import Deframer, Frame

ACOUSTIC_ACK, FIRST_COMMAND, REFUSED, CONFIRMED = 0x7F, 0x80, 0xFE, 0xFF
_WANTS_ACK, _WANTS_RANGE = 1, 2
_MAX_PAYLOAD_BYTES = 128


class AhoiSession(Session):
    """`write` is also called from the modem's thread, so it must not block. Neither does `feed`."""

    def __init__(self, link: LinkEnd, write: Callable[[bytes], None]) -> None:
        self._link = link
        self._hooks = hooks_of(link.modem)
        self._write = write
        self._losses = Losses("An ahoi frame")
        self._deframer = Deframer(self._losses.add)
        self._commands = Commands(link)
        self._closed = False
        self._unsubscribe = self._hooks.subscribe(self._on_event)

    def feed(self, data: bytes) -> None:
        for frame in self._deframer.feed(data):
            with self._hooks.lock:
                try:
                    reply = self._command(frame) if frame.type >= FIRST_COMMAND else self._transmit(frame)
                except ModemError as error:
                    self._losses.add(str(error))
                    reply = replace(frame, type=REFUSED, payload=b"")
                self._write(replace(reply, source=self._address, status=0).encode())

    def interrupt(self) -> None:
        self._deframer.abandon()

    def status(self) -> dict[str, Any]:
        return self._losses.status()

    def close(self) -> None:
        """What the host has queued still goes out."""
        self._closed = True
        self._unsubscribe()
        self._commands.close()

    def _command(self, frame: Frame) -> Frame:
        if frame.destination not in (0, BROADCAST, self._address):
            raise ModemError("It is a command for another modem, and commands do not cross the water.")
        return replace(frame, payload=self._commands.run(frame.type, frame.payload))

    def _transmit(self, frame: Frame) -> Frame:
        if frame.type == ACOUSTIC_ACK or len(frame.payload) > _MAX_PAYLOAD_BYTES:
            raise ModemError(f"A host may send types 00 to 7E, with up to {_MAX_PAYLOAD_BYTES} bytes.")

        def on_answer(packet: Packet, found: Range | None) -> None:
            travel_us = max(round(1e6 * found.travel_s), 0) if found else None
            payload = b"" if travel_us is None else min(travel_us, 2**32 - 1).to_bytes(4, "big") + bytes(12)
            self._report(Frame(packet.source, self._address, ACOUSTIC_ACK, 0, frame.sequence, payload), packet)

        wants = Wants.ACK if frame.status & _WANTS_ACK and frame.destination != BROADCAST else None
        wants = Wants.RANGE if frame.status & _WANTS_RANGE else wants
        tag = 1 + 256 * frame.status + frame.sequence
        # Once only: an ahoi host does its own retries.
        note = Note(to=frame.destination, type=frame.type, tag=tag, data=frame.payload)
        self._losses.follow(self._link.call(note, wants, on_answer))
        return replace(frame, type=CONFIRMED, payload=b"")

    @property
    def _address(self) -> int:
        return self._hooks.settings.address

    def _on_event(self, packet: object) -> None:
        if not isinstance(packet, Packet) or packet.type in LINK_TYPES:
            return
        if packet.destination not in (self._address, BROADCAST) and not self._commands.sniffing:
            return
        status, sequence = divmod(max(packet.trace.get("tag", 0) - 1, 0) % 65536, 256)
        if packet.type < ACOUSTIC_ACK and len(packet.payload) <= 255:
            self._report(
                Frame(packet.source, packet.destination, packet.type, status, sequence, packet.payload), packet
            )
        else:
            self._losses.add("A packet arrived with a type over 7E or over 255 bytes, which no ahoi frame can hold.")

    def _report(self, frame: Frame, packet: Packet) -> None:
        """The footer is power, strength, corrected bits, and the gain's mean, least and most."""
        snr_db, gain_db = (min(max(round(db), 0), 100) for db in (packet.snr_db, self._hooks.gain_db))
        if not self._closed:
            self._write(frame.encode(bytes([snr_db, snr_db, 0, gain_db, gain_db, gain_db])))
