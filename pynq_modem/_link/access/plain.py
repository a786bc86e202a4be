"""The packets of `Modem.send`, which pass the same access and the same key as the link's own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..._errors import ModemError
from ..._modem import QueueFull, Transmission
from ..._modem.transmission import UNDER_WAY
from ..._modem.transmit_queue import MAX_QUEUED, MAX_QUEUED_S
from ..._packet import Message
from ..._profiles import Profile, waveform_of
from ..context import Context
from ..wire.frames import LINK_TYPES, Note
from ..wire.wire import Wire
from .medium import Medium
from .request import Errand, Fate, Manner


class PlainPackets:
    """Each user's record follows the packet that carries it."""

    def __init__(self, context: Context, wire: Wire, medium: Medium) -> None:
        self._context = context
        self._wire = wire
        self._medium = medium
        self._errands: dict[Transmission, Errand] = {}

    @property
    def _unhindered(self) -> bool:
        """Whether the link would change nothing about a packet."""
        return not self._wire.key and self._medium.access.any_time

    def send(self, message: Message, profile: Profile, start_s: float | None) -> Transmission | None:
        """None leaves it to the modem."""
        if self._unhindered:
            return None
        if not waveform_of(profile).sealed:
            self.require_raw(f"Packets of {profile.name}")
            return None
        airtime_s = profile.airtime_s(len(message.payload) + self._wire.key_bytes)
        self._require_room(message, profile, airtime_s)
        note = Note(to=message.destination, type=message.type, data=message.payload)
        errand = Errand(to=note.to, profile=profile, manner=Manner.AT_ONCE, start_s=start_s, frames=lambda _: [note])
        self._medium.request(errand)
        record = Transmission(
            id=self._context.hooks.new_id(),
            profile=profile.name,
            payload=message.payload,
            destination=message.destination,
            type=message.type,
            airtime_s=airtime_s,
            start_s=start_s,
            _owner=self,
        )
        self._errands[record] = errand
        self._tell(record)
        return record

    def require_raw(self, what: str) -> None:
        if not (self._unhindered or self._context.settings.send_raw):
            cause = "be encrypted under the fleet key" if self._wire.key else "keep to the time slots"
            raise ModemError(f"{what} cannot {cause}. To send them as they are, set the link's key send_raw.")

    def status(self) -> dict[str, Any]:
        """For the modem's own, which takes no lock. So this changes nothing, and reads no queue."""
        access = self._medium.access
        profile = self._context.modem.profile
        return {
            "key": bool(self._wire.key),
            "max_payload_bytes": profile.max_payload_bytes if self._unhindered else access.note_bytes(profile),
            "bytes_per_s": None if access.any_time else round(access.bytes_per_s, 1),
        }

    def follow(self) -> None:
        """Bring the records up to date."""
        for record, errand in list(self._errands.items()):
            departure = errand.departure
            if not departure or departure.fate is Fate.PUT_OFF:
                continue
            carrier = departure.transmissions[-1] if departure.transmissions else None
            if carrier and carrier.utc and record.state == "queued":
                began = {
                    name: getattr(carrier, name) for name in ("start_s", "airtime_s", "sample", "utc", "utc_source")
                }
                self._tell(record, **began, state="sending")
            if departure.fate is Fate.SENT:
                self._tell(record, state="done")
            elif departure.fate is Fate.FAILED:
                self._tell(record, error=departure.error, state="failed")

    def wait_until_sent(self, transmission: Transmission, timeout_s: float | None) -> None:
        self._context.hooks.wait_for(lambda: transmission.state not in UNDER_WAY, timeout_s)

    def cancel(self, transmission: Transmission) -> bool:
        record = transmission._live or transmission
        with self._context.hooks.lock:
            if errand := self._errands.get(record):
                departure = errand.departure
                in_a_slot = departure and departure.timed and departure.fate is Fate.PENDING
                error = "its slot's packet goes all the same" if in_a_slot else None
                self._tell(record, error=error, state="cancelled")
                errand.cancel()
        return errand is not None

    def cancel_all(self) -> None:
        for record in list(self._errands):
            self.cancel(record)

    def _require_room(self, message: Message, profile: Profile, airtime_s: float) -> None:
        most = self._medium.access.note_bytes(profile)
        if message.type in LINK_TYPES:
            raise ModemError(f"type {message.type} is the link layer's, as are all from 128 to 131. Choose another.")
        if len(message.payload) > most:
            raise ModemError(
                f"{len(message.payload)} bytes do not fit: with this link's key or slots, a packet of {profile.name} "
                f"holds {most}. Split the payload, or send it with the link."
            )
        if len(self._errands) >= MAX_QUEUED or airtime_s + sum(each.airtime_s for each in self._errands) > MAX_QUEUED_S:
            raise QueueFull(f"{len(self._errands)} packets are waiting for the link already. Wait for some to go.")

    def _tell(self, record: Transmission, **changes: Any) -> None:
        vars(record).update(changes)
        if record.state not in UNDER_WAY:
            del self._errands[record]
        self._context.hooks.emit(replace(record, _live=record))
