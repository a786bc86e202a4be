"""A link on this computer. It checks what users give, and runs its layers under the modem's lock."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .._errors import ModemError
from .._modem import Modem
from .._packet import BROADCAST
from .._profiles import Profile
from .._settings import number, require_range, whole_number
from .access.request import Errand
from .access.sizes import ACK_BYTES
from .context import Context
from .delivery.feed import Feed, Room
from .delivery.files import wrap_file
from .delivery.inbox import MAX_MESSAGE_BYTES, Port
from .delivery.store import Delivery
from .delivery.transfer import MAX_PRIORITY, LocalTransfer, Transfer
from .end import SHOWN_BYTES, Handling, Outcome, Record
from .layers import Layers
from .measuring.calls import OnAnswer
from .measuring.locator import Locator
from .measuring.position import Position
from .measuring.sounding import Sounding, sounding_band_hz
from .neighbours import Range
from .settings import AUTO, FIXED_KEYS, LinkSettings, require_addresses
from .tasks import Steps
from .wire.frames import Content, Note, Wants

MAX_LIFETIME_S = 1e7
MAX_TOPIC = 255
_COUNTS = (
    *("packets_sent", "packets_repeated", "packets_received", "messages_received", "duplicates", "deferrals"),
    *(
        "replaced",
        "expired",
        "made_way",
        "relayed",
        "slots_missed",
        "unauthenticated",
        "replayed",
        "other_version",
        "not_kept",
    ),
)


class LocalLink:
    """`LinkEnd` and `Link` document each method."""

    def __init__(self, modem: Modem, keys: Mapping[str, Any]) -> None:
        self.modem = modem
        self._context = Context(modem, LinkSettings().changed(keys))
        self._hooks = self._context.hooks
        with self._hooks.lock:
            self._layers = Layers(self._context)

    @property
    def closed(self) -> bool:
        return self._layers.closed

    def configure(self, **keys: Any) -> None:
        with self._open():
            before = self._context.settings
            changed = before.changed(keys)
            for key in FIXED_KEYS:
                if getattr(changed, key) != getattr(before, key):
                    raise ModemError(f"A link keeps the {key} that it opened with. Open it again with the new one.")
            self._context.settings = changed
            try:
                self._layers.follow_settings()
            except ModemError:
                self._context.settings = before
                self._layers.ladder.follow_settings()
                raise

    def status(self) -> Record:
        context = self._context
        layers = self._layers
        with self._hooks.lock:
            heard = sorted(address for address, each in context.neighbours.items() if each.heard_s > -math.inf)
            slots = layers.medium.access.status()
            in_effect: Record = {"slot_bytes": context.settings.slot_bytes or (slots and slots["message_bytes"])}
            in_effect |= {"profiles": AUTO} if layers.ladder.is_automatic else {}
            return {
                "address": context.address,
                "settings": context.settings.to_dict() | in_effect,
                "key": bool(layers.wire.key),
                "at_home": layers.adapter.at_home,
                "broadcast_profile": layers.adapter.for_all().name,
                "inbox": len(layers.store.deliveries),
                "inbox_folder": layers.store.folder and str(layers.store.folder),
                "neighbours": [
                    {"address": at, **layers.adapter.status(at), **context.neighbours[at].to_dict()} for at in heard
                ],
                "counts": dict.fromkeys(_COUNTS, 0) | context.counts,
                "routes": layers.routes.status(),
                "queued": len(self.transfers()),
                "relaying": len(layers.outbox.transfers) - len(self.transfers()),
                "receiving": layers.inbox.assembly.listed(),
                "dropped_at_restart": layers.journal.dropped,
                "slots": slots,
                "call_s": round(self._call_s(), 1),
                "warnings": context.warnings.standing(),
            }

    def close(self) -> None:
        with self._hooks.lock:
            self._layers.close()

    def send(self, payload: bytes, destination: int, handling: Handling) -> Transfer:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise ModemError(f"{len(payload)} bytes are over the limit of {MAX_MESSAGE_BYTES}. Send them in parts.")
        if handling.name is None and handling.progressive:
            raise ModemError("Only a file can be progressive. Give it a name.")
        if handling.name is None:
            return self._queue(payload, self._to(destination), Content.MESSAGE, handling)
        content = Content.PROGRESSIVE if handling.progressive else Content.FILE
        return self._queue(payload, self._to(destination, "A file"), content, handling)

    def send_datagram(self, payload: bytes, destination: int, priority: int = 0, topic: str | None = None) -> Transfer:
        to = self._to(destination)
        with self._open():
            access = self._layers.medium.access
            relaying_s = len(self._layers.routes.via(to)) * access.hop_s(len(payload))
            lifetime_s = max(self._context.settings.datagram_lifetime_s, access.turn_wait_s) + relaying_s
        return self._queue(payload, to, Content.DATAGRAM, Handling(None, priority, lifetime_s, topic))

    def transfers(self) -> list[Transfer]:
        with self._hooks.lock:
            return [each for each in self._layers.outbox.transfers if not each.earlier_holders]

    def read_part(self, number: int) -> bytes | None:
        with self._hooks.lock:
            return self._layers.inbox.read_part(whole_number("id", number))

    def stop_receiving(self, number: int) -> bool:
        with self._open():
            return self._layers.inbox.stop(whole_number("id", number))

    def receive(self, timeout_s: float | None) -> Delivery | None:
        store = self._layers.store
        began_s = self._context.now_s
        left_s = timeout_s
        while self._wait(lambda: bool(store.deliveries) or self.closed, left_s):
            with self._hooks.lock:
                if store.deliveries:  # or another thread took it
                    store.remove(delivery := store.deliveries[0])
                    return delivery
                if self.closed:
                    return None
            left_s = None if timeout_s is None else max(float(timeout_s) - (self._context.now_s - began_s), 0)
        return None

    def inbox(self, after: int = 0, wait_s: float = 0.0) -> list[Record]:
        def newer() -> list[Delivery]:
            return [delivery for delivery in self._layers.store.deliveries.copy() if delivery.id > after]

        if wait_s:
            self._wait(lambda: newer() or self.closed, wait_s)
        return [
            each.to_dict() | ({"payload_hex": each.payload.hex()} if len(each.payload) <= SHOWN_BYTES else {})
            for each in newer()
        ]

    def read(self, number: int) -> bytes | None:
        delivery = self._find(number)
        return delivery.payload if delivery else None

    def remove(self, number: int) -> Record | None:
        with self._hooks.lock:
            if delivery := self._find(number):
                self._layers.store.remove(delivery)
        return delivery.to_dict() if delivery else None

    def open_port(self, write: Port) -> Callable[[], None]:
        with self._hooks.lock:
            return self._layers.inbox.open_port(write)

    def open_feed(self, source: Callable[[Room], bool]) -> Feed:
        with self._open():
            feed = Feed(to=BROADCAST, source=source, medium=self._layers.medium, wake=self._context.tasks.wake)
            return self._layers.medium.request(feed)

    def call(
        self, note: Note, wants: Wants | None = None, on_answer: OnAnswer | None = None, profile: Profile | None = None
    ) -> Outcome:
        require_addresses(profile := profile or self.modem.profile)
        with self._open():
            if wants:
                return self._layers.calls.place(note.to, wants, profile, note=note, on_answer=on_answer).errand
            return self._layers.medium.request(Errand(to=note.to, profile=profile, frames=lambda _: [note]))

    def sniff(self, host: object, on: bool) -> None:
        sniffers = self._layers.calls.sniffers
        sniffers.add(host) if on else sniffers.discard(host)

    def ping(self, destination: int, timeout_s: float | None) -> Range | None:
        to = self._to(destination, "A ping")
        return self._run(self._layers.calls.ping(to, self._context.settings.retries), timeout_s)

    def sound(self, destination: int, band_hz: Any, timeout_s: float | None) -> Sounding | None:
        band_hz = sounding_band_hz(band_hz, self.modem.profile, self._hooks.rate_hz)
        to = self._to(destination, "A sounding")
        return self._run(self._layers.calls.sound(to, band_hz), timeout_s)

    def position(self, depth_m: float, timeout_s: float | None) -> Position | None:
        require_range("depth_m", depth_m := number("depth_m", depth_m), -1e4, 2e4)
        locator = Locator(self._context, self._layers.medium)
        self._run(locator.gather(self._layers.calls), timeout_s)
        with self._hooks.lock:
            return locator.solve(depth_m)

    @contextmanager
    def _open(self) -> Iterator[None]:
        with self._hooks.lock:
            if self.closed:
                raise ModemError("The link is closed. Open a new one.")
            yield

    def _call_s(self) -> float:
        """About how long a call to the farthest modem takes, with the wait for its turn and for its answer."""
        settings = self._context.settings
        travel_s = settings.max_range_m / self._hooks.sound_speed_mps
        ladder = self._layers.ladder
        search_s = 3 * ladder.rungs[0].airtime_s(ACK_BYTES) if ladder.adapts and not settings.slots else 0.0
        access = self._layers.medium.access
        turn_s = access.ranges_every_s or 0.0  # in slots, a cycle
        return turn_s + access.hop_s() + search_s + 2 * travel_s + settings.reply_delay_s

    def _to(self, destination: int, one_only: str | None = None) -> int:
        to = whole_number("destination", destination)
        require_range("destination", to, 0, BROADCAST)
        require_addresses(self.modem.profile)
        if to == BROADCAST and one_only:
            raise ModemError(f"{one_only} goes to one modem, and 255 is all of them. Give its address.")
        if to == self._context.address:
            raise ModemError(f"{to} is this modem's own address. Name the far end's, and give each modem its own.")
        return to

    def _queue(self, payload: bytes, to: int, content: Content, handling: Handling) -> Transfer:
        data = payload if handling.name is None else wrap_file(handling.name, payload)
        transfer = LocalTransfer(context=self._context, data=data, size=len(payload), to=to, content=content)
        transfer.priority = whole_number("priority", handling.priority, 0, MAX_PRIORITY)
        transfer.kept = handling.keep
        transfer.name = handling.name
        transfer.topic = topic = handling.topic
        if not isinstance(topic, str | None) or len(topic or "") > MAX_TOPIC:
            raise ModemError(f"topic is {repr(topic)[:60]}. Give text of up to {MAX_TOPIC} characters.")
        if handling.lifetime_s not in (None, math.inf):
            transfer.expires_s = self._context.now_s + number("lifetime_s", handling.lifetime_s, 0.001, MAX_LIFETIME_S)
        with self._open():
            if resumed := self._layers.outbox.claim_resumed(transfer):
                return resumed
            self._layers.outbox.add(transfer)
        return transfer

    def _find(self, number: int) -> Delivery | None:
        return next((each for each in self._layers.store.deliveries.copy() if each.id == number), None)

    def _wait(self, condition: Callable[[], object], timeout_s: float | None) -> bool:
        return bool(condition()) or self._hooks.wait_for(condition, timeout_s)

    def _run(self, steps: Steps[Any], timeout_s: float | None) -> Any:
        with self._open():
            task = self._context.tasks.start(steps)
        try:
            self._wait(lambda: task.ended, timeout_s)
        finally:
            with self._hooks.lock:
                self._context.tasks.cancel(task)
        if task.error:
            raise task.error
        return task.result
