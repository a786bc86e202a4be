"""One host's byte stream, turned into calls on a link and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...._errors import ModemError
from ...._link import Link, frames
from ...._link.calls import Reply
from ...._link.frames import Call, Wants
from ...._link.ranging import Range
from ...._link.settings import require_addresses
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

    def __init__(self, link: Link, write: Callable[[bytes], None]) -> None:
        self._link, self._station, self._write = link, link._station, write
        self._losses = Losses("An ahoi frame")
        self._deframer = Deframer(self._losses.add)
        self._commands = Commands(link)
        self._closed = False
        self._unsubscribe = self._station.hooks.subscribe(self._on_event)

    def feed(self, data: bytes) -> None:
        for frame in self._deframer.feed(data):
            with self._station.hooks.lock:
                try:
                    reply = self._command(frame) if frame.type >= FIRST_COMMAND else self._transmit(frame)
                except ModemError as error:
                    self._losses.add(str(error))
                    reply = replace(frame, type=REFUSED, payload=b"")
                self._write(replace(reply, source=self._station.address, status=0).encode())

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
        if frame.destination not in (0, BROADCAST, self._station.address):
            raise ModemError("It is a command for another modem, and commands do not cross the water.")
        return replace(frame, payload=self._commands.run(frame.type, frame.payload))

    def _transmit(self, frame: Frame) -> Frame:
        profile, to = self._station.modem.profile, frame.destination
        if frame.type == ACOUSTIC_ACK or len(frame.payload) > _MAX_PAYLOAD_BYTES:
            raise ModemError(f"A host may send types 00 to 7E, with up to {_MAX_PAYLOAD_BYTES} bytes.")
        require_addresses(profile)
        if len(frame.payload) > self._link._calls.longest_note_bytes(profile):
            raise ModemError("It is too long for a packet or a slot. Send less, or raise slot_bytes.")

        def on_answer(packet: Packet, reply: Reply) -> None:
            travel_us = max(round(1e6 * reply.travel_s), 0) if isinstance(reply, Range) else None
            payload = b"" if travel_us is None else min(travel_us, 2**32 - 1).to_bytes(4, "big") + bytes(12)
            self._report(Frame(packet.source, packet.destination, ACOUSTIC_ACK, 0, frame.sequence, payload), packet)

        wants = Wants.ACK if frame.status & _WANTS_ACK and to != BROADCAST else Wants.NOTHING
        wants = Wants.RANGE if frame.status & _WANTS_RANGE else wants
        note = bytes([frame.type, frame.status, frame.sequence]) + frame.payload
        # Once only: an ahoi host does its own retries.
        self._link._jobs.start(self._link._calls.place(to, wants, profile, note=note, on_answer=on_answer), "ahoi")
        return replace(frame, type=CONFIRMED, payload=b"")

    def _on_event(self, event: object) -> None:
        for packet in self._station.opened(event) if isinstance(event, Packet) else ():
            self._on_packet(packet)

    def _on_packet(self, packet: Packet) -> None:
        if not (given := frames.users_packet(packet)):
            return
        if packet.destination not in (self._station.address, BROADCAST) and not self._commands.sniffing:
            return
        call = frames.unpack(packet.type, packet.payload)
        status, sequence = call.note[1:3] if isinstance(call, Call) else bytes(2)
        if given.type < ACOUSTIC_ACK and len(given.payload) <= 255:
            self._report(Frame(packet.source, packet.destination, given.type, status, sequence, given.payload), packet)
        else:
            self._losses.add("A packet came with a type over 7E or more than 255 bytes, which no frame can hold.")

    def _report(self, frame: Frame, packet: Packet) -> None:
        """The footer is power, strength, corrected bits, and the gain's mean, least and most."""
        snr_db, gain_db = (min(max(round(db), 0), 100) for db in (packet.snr_db, self._station.hooks.gain_db))
        if not self._closed:
            self._write(frame.encode(bytes([snr_db, snr_db, 0, gain_db, gain_db, gain_db])))
