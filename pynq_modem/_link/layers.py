"""Builds a link's layers on a modem, and passes each of the modem's events up through them."""

from __future__ import annotations

import contextlib
from typing import Any

from .._errors import ModemError
from .._modem import Changed, Transmission
from .._packet import BROADCAST, Failure, Message, Packet
from .._profiles import Profile
from .access.medium import Medium
from .access.plain import PlainPackets
from .access.request import Manner
from .adaptation.adapter import Adapter
from .adaptation.ladder import Ladder
from .context import Context
from .database import state_folder
from .delivery.inbox import Inbox
from .delivery.journal import Journal
from .delivery.outbox import Outbox
from .delivery.receiving import Receiving
from .delivery.store import DiskStore, Store
from .measuring.calls import Calls
from .routing.receipts import Receipts
from .routing.routes import Routes
from .wire.frames import LINK_TYPES, Ack, Answer, Call, Data, Frame, Gaps, Receipt, Telemetry
from .wire.key import FleetKey
from .wire.wire import Arrival, Wire

_HARDWARE = ("board", "audio")


class Layers:
    """It is the modem's `Gate`, so nothing is sent or heard without its leave. Hold the modem's lock to make one."""

    def __init__(self, context: Context) -> None:
        if context.hooks.gate:
            raise ModemError("This modem has a Link already, and two would both answer. Use that one, or close it.")
        self._context = context
        self.closed = False
        with contextlib.ExitStack() as opened:
            opened.callback(context.tasks.close)
            self.wire = Wire(context)
            if key_file := context.settings.key_file:
                self.wire.key = FleetKey(
                    context, key_file, self._answer_for_the_key, lambda: self.medium.access.hop_s()
                )
                opened.callback(self.wire.key.close)
            self.store = opened.enter_context(contextlib.closing(_open_store(context)))
            self.medium = Medium(context, self.wire)
            self.ladder = Ladder(context)
            opened.callback(self.ladder.close)
            self.calls = Calls(context, self.medium)
            self.adapter = Adapter(context, self.wire, self.ladder)
            self.medium.open(self.adapter)
            self.plain = PlainPackets(context, self.wire, self.medium)
            self.routes = Routes(context)
            self.receipts = self.medium.request(Receipts(context=context))
            self.journal = Journal(context, self.store.database)
            self.inbox = Inbox(context, self.store)
            self.outbox = Outbox(context, self.medium, self.routes, self.receipts, self.journal)
            self._receiving = Receiving(context, self.medium, self.routes, self.receipts, self.inbox, self.outbox)
            self.follow_settings()
            self.outbox.resume()
            opened.callback(context.hooks.subscribe(_is_the_links))
            self._opened = opened.pop_all()
        context.hooks.gate = self

    def follow_settings(self) -> None:
        self.ladder.follow_settings()
        self.medium.follow_settings()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self.outbox.close()
            self.inbox.assembly.save()
            self.plain.cancel_all()
            self._opened.close()
            self._context.hooks.gate = None

    def send(self, message: Message, profile: Profile, start_s: float | None) -> Transmission | None:
        return self.plain.send(message, profile, start_s)

    def require_raw(self, what: str) -> None:
        self.plain.require_raw(what)

    def cancel_all(self) -> None:
        self.plain.cancel_all()

    def status(self) -> dict[str, Any]:
        return self.plain.status()

    def on_event(self, event: object) -> None:
        if isinstance(event, Packet):
            for arrival in self.wire.hear(event):
                self._hear(arrival)
        elif isinstance(event, Transmission):
            self.wire.follow(event)
            self.plain.follow()
            self._context.tasks.wake()
        else:
            if isinstance(event, Changed):
                self.ladder.follow_settings()
                self.medium.follow_modem()
            elif isinstance(event, Failure):
                self.adapter.hear_failure(event)
            self._context.hooks.emit(event)

    def _hear(self, arrival: Arrival) -> None:
        context = self._context
        context.neighbours[arrival.packet.source].hear(arrival.packet, context.now_s)
        self.adapter.hear(arrival)
        self.medium.access.hear(arrival)
        mine = [frame for frame in arrival.frames if frame.to in (context.address, BROADCAST)]
        context.counts["packets_received"] += any(isinstance(each, Data | Ack | Gaps | Call | Answer) for each in mine)
        self.outbox.hear_from(arrival.packet.source)
        if replies := [frame for frame in mine if isinstance(frame, Ack | Gaps)]:
            self.outbox.hear(arrival, replies)
        for frame in arrival.frames:
            if isinstance(frame, Data):
                self._receiving.hear(arrival, frame)
        for frame in mine:
            if isinstance(frame, Receipt):
                self._receiving.hear_receipt(frame, arrival.packet.source)
            elif isinstance(frame, Telemetry):
                self.inbox.hear_telemetry(arrival, frame)
            elif isinstance(frame, Call):
                self.calls.hear_call(arrival, frame)
            elif isinstance(frame, Answer):
                self.calls.hear_answer(arrival, frame)

    def _answer_for_the_key(self, frame: Frame, packet: Packet) -> None:
        self.medium.reply(lambda _: [frame], BROADCAST, self.ladder.named(packet.profile), manner=Manner.IN_TURN)


def _is_the_links(event: object) -> bool:
    """True keeps a packet from `Modem.receive`."""
    return isinstance(event, Packet) and event.type in LINK_TYPES


def _open_store(context: Context) -> Store:
    inbox = context.settings.inbox
    if inbox is None:
        inbox = context.backend in _HARDWARE
    if inbox is False:
        return Store()
    return DiskStore(state_folder() / "inbox" / f"modem-{context.address}" if inbox is True else inbox)
