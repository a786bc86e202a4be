"""Access with no schedule: listen, send a burst to one neighbour, and wait for its reply."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ..._errors import ModemError
from ..._packet import COMBINING
from ..._profiles import Profile
from ..context import Context
from ..tasks import TICK_S, Steps
from ..wire.frames import HEARD_BYTES, MAX_BURST, MOST_OVERSTATED, REPLY_BYTES, Frame, Head, Reply, code_of
from ..wire.repeats import Draft, Original
from ..wire.wire import Arrival, Wire
from .base import Access, Plan, Planner, Requests
from .burst import Burst
from .listening import Listening
from .patience import LONGEST_BURST_S, Patience
from .request import Departure, Fate, Manner, Request
from .sharing import Sharing
from .sizes import ACK_BYTES, NOTE_BYTES, PACKET_GAP_S, rate_bps

_TURNAROUND_S = 0.6
_MOST_PATIENCE = 2.5  # times the likely delay, for a neighbour that has not been answering
_JITTER_S = 0.35  # in when the receiver hands over a packet
_FEED_S = 0.4  # a packet is made this long before the modem is free for it, and a tenth of its airtime more
_TIMED_FEED_S = 3.0
_SHORTEST_LEAD_S = 0.1  # from making a prelude to its start
_LONGEST_LEAD_S = 6.4


class Contention(Access):
    """Replies and plain packets go without listening first. All else takes turns."""

    any_time = True
    longest_wait_s = 0.0

    def __init__(self, context: Context, wire: Wire, requests: Requests, planner: Planner) -> None:
        super().__init__(context, wire, requests, planner)
        self._sharing = Sharing(context)
        self._listening = Listening(context, self._sharing)
        self._patience = Patience(context)
        self._bursts: deque[Burst] = deque(maxlen=8)
        self._heard_s: dict[int, float] = {}  # by neighbour: when its last packet was handed over
        self._finishes_s: dict[int, float] = {}  # and when its burst will have been
        self._lead_s = _SHORTEST_LEAD_S
        self._last_swept: Departure | None = None
        self._tasks = [context.tasks.keep_running(steps) for steps in (self._send_promptly, self._take_turns)]

    @property
    def bytes_per_s(self) -> float:
        return rate_bps(self._planner.for_all()) / 8

    @property
    def turn_wait_s(self) -> float:
        """Two of a file's bursts, since it may win the next turn too."""
        return 2 * (LONGEST_BURST_S + self.hop_s()) if self._sharing.has_a_file else 0.0

    def note_bytes(self, profile: Profile) -> int:
        return profile.max_payload_bytes - self._wire.added_bytes - NOTE_BYTES

    def require(self, request: Request) -> None:
        profile = request.profile or self._context.modem.profile
        if (excess := request.least_bytes + self._wire.added_bytes - profile.max_payload_bytes) > 0:
            raise ModemError(f"It is {excess} bytes too long for one packet of {profile.name}. Split it.")

    def hear(self, arrival: Arrival) -> None:
        now_s = self._context.now_s
        packet = arrival.packet
        left_s = arrival.head.left_s
        profile = self._planner.profile_of(arrival)
        each_s = packet.airtime_s + PACKET_GAP_S
        # Its own reply goes at once. To wait longer would give a steady sender every turn.
        reply_s = self._reply_s(profile, ACK_BYTES) + _TURNAROUND_S * (packet.destination != self._context.address)
        self._listening.reserve(arrival.end_s + left_s + arrival.head.wants_reply * reply_s, profile)
        # A burst is answered at its end, whether or not its last packets come, and however slowly they are decoded.
        decoding_s = now_s - max(arrival.end_s, self._heard_s.get(packet.source, -math.inf))
        slack_s = (_JITTER_S + min(packet.airtime_s, left_s) / 3) * bool(left_s)
        self._sharing.hear(arrival.frames, packet.airtime_s)
        self._heard_s[packet.source] = now_s
        self._finishes_s[packet.source] = now_s + left_s * max(decoding_s / each_s, 1) + slack_s

    def answered(self, reply: Arrival, turn: int) -> None:
        is_first_copy = reply.packet.decoded_by != COMBINING
        for burst in self._bursts:
            burst.answered |= burst.to == reply.packet.source and bool(burst.sent)
            if burst.turn == turn and burst.sent and burst.times_reply and not burst.promised_s and is_first_copy:
                late_s = self._context.now_s - burst.sent[-1].end_s - reply.packet.airtime_s
                for profile in {departure.profile for departure in burst.sent}:
                    self._patience.measure(reply.packet.source, profile, burst.airtime_s, late_s)

    def status(self) -> None:
        return None

    def close(self) -> None:
        for task in self._tasks:
            self._context.tasks.cancel(task)

    def _send_promptly(self) -> Steps[None]:
        while True:
            prompt = [request for request in self._requests.ready() if request.manner is not Manner.IN_TURN]
            request = min(prompt, key=self._due_s, default=None)
            due_s = self._due_s(request) if request else math.inf
            if request and due_s <= self._context.now_s:
                departure = self._filled(request, self._requests.new_turn(), self._plan_alone(request))
                draft = self._draft(departure)
                self._send(departure, request, draft, self._wire.earlier(draft, departure.start_s))
                due_s = self._context.now_s + TICK_S * (departure.fate is not Fate.PENDING)
            yield due_s

    def _due_s(self, request: Request) -> float:
        if request.start_s is not None:
            return request.start_s - (2 * self._lead_s if request.prelude else _TIMED_FEED_S)
        if request.manner is Manner.REPLY:
            return self._finishes_s.get(request.to, 0.0)
        return self._context.hooks.free_s - _FEED_S

    def _take_turns(self) -> Steps[None]:
        while True:
            while not (request := self._choose()):
                yield self._sharing.pause_ends_s if self._sharing.pause_ends_s > self._context.now_s else math.inf
            plan = self._plan(request)
            yield from self._listening.wait(request, (*plan.trials, plan)[0].profile, self._planner.for_all())
            gives_way = self._sharing.holds_back(request) or self._choose(above=request.priority)
            if request.ended or not request.waiting_bytes or gives_way:
                continue
            burst = self._new_burst(request.to, self._plan(request))  # afresh, as a late reply may have come
            self._bursts.append(burst)
            try:
                yield from self._talk(request, burst)
                self._requests.served(request)
                self._listening.talked(request, burst.airtime_s, has_more=bool(burst.left_bytes))
                yield from self._await_reply(request, burst)
            finally:
                for departure in burst.departures:
                    departure.stop(Fate.PUT_OFF)
                    if departure.reply_due_s == math.inf:
                        departure.reply_due_s = self._context.now_s
                self._context.tasks.wake()
            yield self._context.now_s  # those that asked for the turn now learn how it went

    def _choose(self, above: int = -1) -> Request | None:
        for request in self._requests.ready():
            if request.manner is Manner.IN_TURN and request.priority > above and not self._sharing.holds_back(request):
                return request
        return None

    def _plan(self, request: Request) -> Plan:
        return self._plan_alone(request) if request.profile else self._planner.plan(request)

    def _plan_alone(self, request: Request) -> Plan:
        profile = request.profile or self._context.modem.profile
        return Plan(profile, profile.max_payload_bytes, 0.0)

    def _new_burst(self, to: int, plan: Plan) -> Burst:
        max_duty = self._context.hooks.settings.max_duty
        burst_s = min(plan.longest_s, max_duty * self._patience.burst_s(to, plan.profile))
        count = min(max(int(burst_s / plan.profile.airtime_s(plan.packet_bytes)), 1), MAX_BURST)
        count = 1 if self._context.neighbours[to].misses > 1 else count
        packets = deque([*plan.trials, *[plan] * count, *filter(None, [plan.closing])])
        turn = self._requests.new_turn()
        return Burst(turn, to, plan.profile, plan.reply or plan.profile, self._wire.added_bytes, max_duty, packets)

    def _talk(self, request: Request, burst: Burst) -> Steps[None]:
        """Each packet is made just in time, so something more urgent waits only for what is in the air."""
        context = self._context
        while True:
            packet = burst.to_come.popleft()
            self._send_in(burst, request, packet)
            yield from context.tasks.sleep(TICK_S / 2)  # so that a slow processor goes on serving the modem
            if not (burst.promised_s and burst.to_come):
                break
            feed_s = context.hooks.free_s - _FEED_S - packet.profile.airtime_s(packet.packet_bytes) / 10
            if (yield from context.tasks.until(lambda: burst.is_spoilt, feed_s)) or self._choose(request.priority):
                break
        yield from context.tasks.until(lambda: all(each.fate is not Fate.PENDING for each in burst.departures))

    def _send_in(self, burst: Burst, request: Request, packet: Plan) -> None:
        asks = packet.profile != burst.reply_profile
        left_s = burst.lasts_s(request.waiting_bytes - packet.packet_bytes)
        departure = self._filled(request, burst.turn, packet, REPLY_BYTES * asks, left_s)
        burst.add(departure, request.waiting_bytes)
        asking = [Reply(to=request.to, waveform=code_of(burst.reply_profile))] if asks else []
        draft = self._draft(departure, burst.promised_s, asking)
        earlier = self._wire.earlier(draft, departure.start_s)
        repeats = earlier is not None and burst.take_repeat(earlier)
        if repeats and self._context.neighbours[burst.to].misses:
            burst.times_reply = False  # it may answer either copy
        self._send(departure, request, draft, earlier if repeats else None)

    def _await_reply(self, request: Request, burst: Burst) -> Steps[None]:
        context = self._context
        if not any(departure.wants_reply for departure in burst.sent):
            return
        reply_s = self._reply_s(burst.reply_profile, request.reply_bytes + 2 * len(burst.sent)) + request.reply_delay_s
        late_s = self._patience.late_s(burst.to, burst.profile, burst.airtime_s)
        likely_s = max(context.now_s, burst.seems_to_end_s) + reply_s + late_s
        due_s = likely_s + late_s * (min(1.25 ** min(context.neighbours[burst.to].misses, 10), _MOST_PATIENCE) - 1)
        if burst.promised_s:  # it was cut short, and the far end will reply only when it would have ended
            due_s += MOST_OVERSTATED * burst.promised_s + burst.sent[-1].transmissions[-1].airtime_s
        for departure in burst.sent:
            departure.reply_due_s = due_s
        context.tasks.wake()
        # Others wait only as long as a reply is likely, so that a silent neighbour does not hold them up.
        if not burst.promised_s:
            self._listening.reserve(context.now_s + _TURNAROUND_S + reply_s, burst.profile)
            yield from context.tasks.until(lambda: burst.answered, likely_s)

    def _reply_s(self, profile: Profile, reply_bytes: int) -> float:
        reply_bytes += self._wire.key_bytes + HEARD_BYTES * self._planner.adapts
        return profile.airtime_s(min(reply_bytes, profile.max_payload_bytes))

    def _filled(self, request: Request, turn: int, plan: Plan, kept_bytes: int = 0, left_s: float = 0.0) -> Departure:
        context = self._context
        start_s = context.hooks.free_s + TICK_S
        if request.prelude:
            start_s = context.on_a_sample_s(max(context.hooks.free_s + self._next_lead_s(), request.start_s or 0))
        capacity_bytes = plan.packet_bytes - self._wire.added_bytes - kept_bytes
        departure = Departure(turn, request.to, plan.profile, capacity_bytes, start_s, swept=bool(request.prelude))
        departure.left_s = left_s
        request.fill(departure)
        return departure

    def _next_lead_s(self) -> float:
        """The clock runs on while a sound is made, so after one that was too late the next gets longer."""
        late = self._last_swept and self._last_swept.fate is Fate.PUT_OFF and self._last_swept.error
        self._lead_s = min(max(self._lead_s * (2 if late else 0.98), _SHORTEST_LEAD_S), _LONGEST_LEAD_S)
        return self._lead_s

    def _draft(self, departure: Departure, left_s: float = 0.0, more: Sequence[Frame] = ()) -> Draft:
        head = Head(departure.turn, left_s, departure.wants_reply, self._planner.adapts)
        return Draft(head, [*departure.frames, *more], departure.to, departure.profile)

    def _send(self, departure: Departure, request: Request, draft: Draft, earlier: Original | None) -> None:
        hooks = self._context.hooks
        start_s = request.start_s
        if not departure.frames:
            departure.stop(Fate.PUT_OFF)
            return
        try:
            if request.prelude:
                self._last_swept = departure
                departure.timed = self._lead_s < _LONGEST_LEAD_S
                sound = request.prelude.samples(hooks.rate_hz)
                departure.transmissions.append(hooks.transmit_samples(sound, departure.start_s))
                start_s = departure.start_s + request.prelude.lead_s
            departure.transmissions.append(self._wire.send(draft, start_s, earlier))
            self._sharing.see(draft.frames, departure.transmissions[-1].airtime_s)
        except ModemError as error:
            departure.stop(Fate.PUT_OFF if departure.timed else Fate.FAILED, str(error))
        except BaseException:
            departure.stop(Fate.FAILED, "it was interrupted")
            raise
