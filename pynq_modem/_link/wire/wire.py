"""Every packet of a modem that has a link passes here, on its way out and on its way in."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

from ..._modem import Transmission
from ..._modem.transmission import UNDER_WAY
from ..._packet import BROADCAST, Failure, Message, Packet
from ..._profiles import Profile
from ..context import Context
from ..settings import require_addresses
from . import cipher, frames
from .frames import ENCRYPTED_TYPE, FRAMES_TYPE, LINK_TYPES, VERSION, Call, Frame, Head, Note
from .key import FleetKey
from .repeats import Draft, Original, Repeats


@dataclass(frozen=True)
class Arrival:
    """A packet of frames that may be believed."""

    packet: Packet
    head: Head
    frames: list[Frame]

    @property
    def end_s(self) -> float:
        return self.packet.time_s + self.packet.airtime_s


class Wire:
    """Subscribers of the modem see the link's packets as they were in the water, and users' packets decrypted."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.key: FleetKey | None = None
        self._repeats = Repeats(context)
        self._lately_sent: deque[bytes] = deque(maxlen=2 * frames.MAX_BURST)
        self._unseen: set[int] = set()  # transmissions whose user has a record of their own

    @property
    def key_bytes(self) -> int:
        """What the key adds to each packet."""
        return cipher.ADDED_BYTES if self.key else 0

    @property
    def added_bytes(self) -> int:
        """What a packet holds besides its frames."""
        return frames.HEAD_BYTES + self.key_bytes

    def earlier(self, draft: Draft, start_s: float) -> Original | None:
        """A packet that said the same, and may go again then in its place."""
        return self._repeats.find(draft, self.key, start_s)

    def last_turn(self, turn: int) -> int:
        """The last turn in which packets with this one in their heads went."""
        return self._repeats.last_turn(turn)

    def send(self, draft: Draft, start_s: float | None, earlier: Original | None = None) -> Transmission:
        """As the very bits of `earlier`, if that is given. A plain packet that goes alone needs no frame round it."""
        require_addresses(draft.profile)
        address = self._context.address
        first = draft.frames[0]
        if isinstance(first, Note) and len(draft.frames) == 1 and not first.tag:
            sent = self._send_new(Message(first.data, address, draft.to, first.type), draft, start_s)
            self._unseen.add(sent.id)
            return sent
        said = earlier.draft if earlier else draft
        self._lately_sent.append(payload := frames.pack(said.head, said.frames, said.to))
        if not earlier:
            return self._send_new(Message(payload, address, draft.to, FRAMES_TYPE), draft, start_s)
        self._repeats.note_repeat(earlier, draft.head.turn)
        return self._transmit(earlier.message, draft.profile, start_s)

    def follow(self, sent: Transmission) -> None:
        if sent.id not in self._unseen:
            self._context.hooks.emit(sent)
        elif sent.state not in UNDER_WAY:
            self._unseen.remove(sent.id)

    def hear(self, packet: Packet) -> list[Arrival]:
        """Tells the modem's subscribers what they may know, and gives the link its own."""
        emit = self._context.hooks.emit
        if packet.type in LINK_TYPES and not self._is_this_version(packet):
            emit(_refused(packet, "from another version of the link"))
            return []
        admitted = self._admitted(packet)
        if not admitted:
            emit(_refused(packet, "not authenticated"))
        elif admitted[-1].type in LINK_TYPES:
            emit(packet)
        arrivals = []
        for each in admitted:
            if each.type not in LINK_TYPES:
                emit(each)
            elif arrival := self._unpacked(each):
                self._emit_notes(arrival)
                arrivals.append(arrival)
        return arrivals

    def _send_new(self, message: Message, draft: Draft, start_s: float | None) -> Transmission:
        message = self.key.cipher.encrypt(message) if self.key else message
        soonest_s = self._context.hooks.free_s if start_s is None else start_s
        sent = self._transmit(message, draft.profile, start_s)
        self._repeats.note(Original(draft, message, self.key, soonest_s + sent.airtime_s))
        return sent

    def _transmit(self, message: Message, profile: Profile, start_s: float | None) -> Transmission:
        sent = self._context.hooks.transmit(message, profile, start_s)
        self._context.counts["packets_sent"] += 1
        return sent

    def _is_this_version(self, packet: Packet) -> bool:
        if packet.type in (FRAMES_TYPE, ENCRYPTED_TYPE) and frames.version_of(packet.payload) == VERSION:
            return True
        self._context.counts["other_version"] += 1
        text = f"Modem {packet.source} speaks another version of the link. Give every modem the same release."
        self._context.warnings.add(f"version of {packet.source}", text)
        return False

    def _admitted(self, packet: Packet) -> list[Packet]:
        if packet.type == ENCRYPTED_TYPE and self.key:
            return self.key.admit(packet)
        welcome = packet.type not in LINK_TYPES and self._context.settings.accept_unauthenticated
        if packet.type == ENCRYPTED_TYPE or (self.key and not welcome):
            self._context.counts["unauthenticated"] += 1
            return []
        return [packet]

    def _unpacked(self, packet: Packet) -> Arrival | None:
        context = self._context
        if packet.source == BROADCAST or (packet.source == context.address and packet.payload in self._lately_sent):
            return None
        if packet.source == context.address:
            context.warnings.add("address", f"Another modem has the address {packet.source}. Give each its own.")
        try:
            return Arrival(packet, *frames.unpack(packet.payload, packet.destination))
        except ValueError:
            return None

    def _emit_notes(self, arrival: Arrival) -> None:
        wants = next((frame.wants for frame in arrival.frames if isinstance(frame, Call)), None)
        for note in arrival.frames:
            if isinstance(note, Note) and note.type <= 255 and note.type not in LINK_TYPES:
                trace = arrival.packet.trace | {"tag": note.tag, "wants": wants}
                self._context.hooks.emit(
                    replace(arrival.packet, payload=note.data, type=note.type, destination=note.to, trace=trace)
                )


def _refused(packet: Packet, reason: str) -> Failure:
    """No reader may see what it says."""
    return Failure(reason, packet.time_s, packet.airtime_s, packet.profile, packet.snr_db)
