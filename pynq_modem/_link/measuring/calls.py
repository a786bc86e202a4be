"""Exchanges of one call and one answer: pings, soundings, and the notes of a host's own protocol."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..._errors import ModemError
from ..._modem import Capture
from ..._packet import BROADCAST, Packet
from ..._profiles import Profile
from ..access.medium import Medium
from ..access.request import Departure, Errand, Fate
from ..context import Context
from ..neighbours import Range
from ..tasks import Steps
from ..wire.frames import Answer, Call, Frame, Note, Wants, pack_numbers, unpack_numbers
from ..wire.wire import Arrival
from . import sounding
from .ranging import CLOCK_WRAP_US, Exchange
from .sweep import QUIET_S, Sweep, measure, swept_hz

_ANSWER_BYTES = 18
_SETTLE_S = 0.25  # between a call's end and the answering sweep, for the caller to measure its noise
OnAnswer = Callable[[Packet, Range | None], None]


@dataclass
class Placed:
    """A call, and what has come back."""

    call: Call
    errand: Errand
    on_answer: OnAnswer | None = None
    answer: Packet | None = None
    numbers: list[int] = field(default_factory=list)
    range: Range | None = None


class Calls:
    """Places this modem's calls, and answers those of others."""

    def __init__(self, context: Context, medium: Medium) -> None:
        self._context = context
        self._medium = medium
        self._placed: deque[Placed] = deque(maxlen=256)
        self._exchanges: dict[int, Exchange] = {}
        self._skews: dict[int, float | None] = {}  # as of the last exchange
        self._id = context.random.getrandbits(14)
        self.sniffers: set[object] = set()  # while there is one, no call is acknowledged or ranged

    def ping(self, to: int, retries: int, more: bool = False) -> Steps[Range | None]:
        """Sound cards' clocks differ enough to spoil a first exchange, so there a second one measures by how much."""
        first = yield from self._ask(to, Wants.RANGE, None, retries, more)
        found = first.range if first else None
        if found and found.timed_by == "sweep" and self._skews[to] is None and self._context.backend == "audio":
            second = yield from self._ask(to, Wants.RANGE, None, min(retries, 2), more)
            return second.range if second else found
        return found

    def sound(self, to: int, band_hz: tuple[float, float]) -> Steps[sounding.Sounding | None]:
        if not self._medium.access.any_time:
            raise ModemError("A sounding's sweep does not fit a time slot. Sound before you switch slots on.")
        placed = yield from self._ask(to, Wants.SOUNDING, band_hz, self._context.settings.retries)
        return sounding.from_report(placed.numbers, swept_hz(band_hz)) if placed else None

    def place(
        self,
        to: int,
        wants: Wants,
        profile: Profile,
        band_hz: tuple[float, float] | None = None,
        note: Note | None = None,
        on_answer: OnAnswer | None = None,
        more: bool = False,
    ) -> Placed:
        """Once."""
        self._id = (self._id + 1) % (1 << 14)
        low_hz, high_hz = swept_hz(band_hz) if band_hz else (0, 0)
        call = Call(to=to, id=self._id, wants=wants, low_hz=low_hz, high_hz=high_hz, more=more)

        def frames(departure: Departure | None) -> list[Frame]:
            return [replace(call, swept=departure.swept if departure else True), *([note] if note else [])]

        errand = Errand(
            to=to,
            profile=profile,
            frames=frames,
            prelude=_prelude(call, profile),
            wants_reply=True,
            reply_bytes=_ANSWER_BYTES + sounding.BANDS * (wants == Wants.SOUNDING),
            reply_delay_s=2 * _SETTLE_S * (wants == Wants.RANGE),
        )
        self._placed.append(Placed(call, self._medium.request(errand), on_answer))
        return self._placed[-1]

    def await_answer(self, tries: list[Placed]) -> Steps[Placed | None]:
        """Until the last one's reply is overdue. A late answer to an earlier try will do."""
        errand = tries[-1].errand

        def best() -> Placed | None:
            return next((placed for placed in tries if placed.range or placed.numbers), None)

        try:
            while not (best() or tries[-1].answer or errand.error):
                departure = errand.departure
                due_s = departure.reply_due_s if departure and departure.fate is Fate.SENT else float("inf")
                if self._context.now_s >= due_s:
                    self._context.neighbours[errand.to].misses += 1
                    break
                yield due_s
        finally:
            errand.cancel()
        return best()

    def hear_call(self, arrival: Arrival, call: Call) -> None:
        packet = arrival.packet
        profile = self._medium.planner.profile_of(arrival)
        prelude = _prelude(call, profile) if call.swept else None
        answer = Answer(to=packet.source, id=call.id)
        if call.wants in (Wants.ACK, Wants.RANGE) and self.sniffers:
            return
        if isinstance(prelude, Sweep):
            self._answer_range(arrival, answer, prelude, profile)
        elif call.to == BROADCAST and call.wants != Wants.RANGE:
            return
        elif prelude:
            heard = self._listen_back(packet, prelude.lead_s)
            gain_db = self._context.hooks.gain_db
            numbers = [] if heard.lost else prelude.report(heard.samples, heard.rate_hz, packet, gain_db)
            report = replace(answer, data=pack_numbers(numbers))
            self._medium.reply(lambda _: [report], answer.to, profile)
        else:  # where a ping has no sweep, its answer's own arrival gives the range
            self._medium.reply(lambda _: [answer], answer.to, profile)

    def hear_answer(self, arrival: Arrival, answer: Answer) -> None:
        packet = arrival.packet
        placed = next((each for each in reversed(self._placed) if each.call.id == answer.id), None)
        departure = placed and placed.errand.departure
        if not (placed and departure and departure.fate is Fate.SENT and placed.call.to in (packet.source, BROADCAST)):
            return
        placed.answer = packet
        numbers = unpack_numbers(answer.data)
        if placed.call.wants != Wants.RANGE:
            placed.numbers = numbers
        elif len(numbers) == 3:
            placed.range = self._range(packet, departure, *numbers)
        else:
            ranges = self._context.neighbours[packet.source].ranges
            placed.range = next((found for found in ranges if found.time_s == packet.time_s), None)
        self._medium.answered(arrival, departure.turn, {})
        if placed.on_answer:
            placed.on_answer(packet, placed.range)

    def _ask(
        self,
        to: int,
        wants: Wants,
        band_hz: tuple[float, float] | None,
        retries: int,
        more: bool = False,
    ) -> Steps[Placed | None]:
        """Call until there is a measurement."""
        tries: list[Placed] = []
        for attempt in range(retries + 1):
            tries.append(self.place(to, wants, self._medium.planner.for_one(to, attempt), band_hz, more=more))
            if answered := (yield from self.await_answer(tries)):
                return answered
            if attempt >= min(3, retries) and all(placed.errand.error for placed in tries):
                raise ModemError(f"The modem could not send the call: {tries[-1].errand.error}.")
        return None

    def _answer_range(self, arrival: Arrival, answer: Answer, sweep: Sweep, profile: Profile) -> None:
        arrived_s, swept = self._arrival(arrival.packet, sweep)

        def frames(departure: Departure | None) -> list[Frame]:
            if not (departure and departure.swept):
                return [answer]
            numbers = round(1e6 * arrived_s) % CLOCK_WRAP_US, round(1e6 * (departure.start_s - arrived_s)), swept
            return [replace(answer, data=pack_numbers(numbers))]

        start_s = arrival.end_s + _SETTLE_S + self._context.settings.reply_delay_s
        self._medium.reply(frames, answer.to, profile, prelude=replace(sweep, rising=False), start_s=start_s)

    def _range(self, packet: Packet, sent: Departure, arrived_us: int, held_us: int, far_swept: int) -> Range:
        returned_s, swept = self._arrival(packet, replace(_ranging_sweep(sent.profile), rising=False))
        exchange = Exchange(sent.start_s, returned_s, arrived_us / 1e6, held_us / 1e6)
        earlier = None
        if precise := bool(swept and far_swept):
            earlier = self._exchanges.get(packet.source)
            self._exchanges[packet.source] = exchange
        skew = self._skews[packet.source] = exchange.skew(earlier)
        travel_s = exchange.travel_s(skew or 0.0)
        return self._context.note_range(packet, travel_s, exchange.middle_s, "sweep" if precise else "packet")

    def _arrival(self, packet: Packet, sweep: Sweep) -> tuple[float, bool]:
        """When the sweep began to arrive, and whether it was heard. If not, its packet's own time must do."""
        heard = self._listen_back(packet, sweep.lead_s)
        echoes = None if heard.lost else measure(heard.samples, heard.rate_hz, sweep)
        return self._window_start_s(packet, sweep.lead_s) + (echoes.first_s if echoes else QUIET_S), echoes is not None

    def _listen_back(self, packet: Packet, lead_s: float) -> Capture:
        return self._context.hooks.samples(self._window_start_s(packet, lead_s), QUIET_S + lead_s)

    def _window_start_s(self, packet: Packet, lead_s: float) -> float:
        return self._context.on_a_sample_s(packet.time_s - lead_s - QUIET_S)


def _prelude(call: Call, profile: Profile) -> Sweep | sounding.SoundingSignal | None:
    if call.wants == Wants.RANGE:
        return _ranging_sweep(profile)
    band_hz = call.low_hz, call.high_hz
    return sounding.SoundingSignal(*band_hz) if call.wants == Wants.SOUNDING and band_hz == swept_hz(band_hz) else None


def _ranging_sweep(profile: Profile) -> Sweep:
    """A ping is answered with a sweep, so that one stays in the profile's band whatever the call says."""
    return Sweep(*swept_hz(profile.band_hz), hyperbolic=True, rising=True)
