"""When to survey a neighbour's channel, and where to look for a neighbour that has stopped answering.

1. Before a long message, the sender surveys. The far end measures a sweep across all the profiles' bands, and reports
   signal over noise and interference in each, the delay spread and the speed.
2. The sender takes the fastest profile that the survey allows, in bursts of about 3 to 6 s. It surveys again when the
   acknowledgements' SNR or its own noise moves by 4 dB, and otherwise every 45 s or more.
3. A profile that delivers less than a slower one would is set aside for 20 s, and for twice as long each further time.
   It comes back sooner if its margin grows by 3 dB.
4. When a burst gets no answer, the sender searches for the far end. It tries the sturdiest profile of each slower
   family, from the fastest down, and then home. Each round of that search counts as half of one of the `retries`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..._packet import BROADCAST
from ..._profiles import Profile
from ..access.base import Plan
from ..access.request import Departure, Request
from ..access.sizes import ACK_BYTES, packet_bytes, rate_bps
from ..context import Context
from ..measuring.calls import Calls, Placed
from ..measuring.sounding import from_report
from ..tasks import Steps
from ..wire.frames import Wants
from ..wire.wire import Arrival, Wire
from .choice import Chooser
from .ladder import Ladder

_WORTH_A_SURVEY_S = 6.0  # of airtime at home
_WORTH_HASTE_S = 2.0  # of airtime in the present profile
_LOST_MISSES = 3
_BURST_S = 3.5  # a change in the water shows only when a burst ends
_ACKS_TO_A_BURST = 11
_NOISE_S = 0.016
_NOISE_PIECES = 8


class Adapter:
    """The link's planner."""

    def __init__(self, context: Context, wire: Wire, ladder: Ladder, calls: Calls) -> None:
        self._context = context
        self._wire = wire
        self._ladder = ladder
        self._calls = calls
        self._choosers: defaultdict[int, Chooser] = defaultdict(Chooser)
        self._surveying: set[int] = set()

    def plan(self, request: Request) -> Plan | None:
        if len(self._ladder.profiles) == 1 or request.to == BROADCAST:
            return Plan(self._ladder.home, packet_bytes(self._ladder.home, self._wire.key_bytes))
        if request.to in self._surveying or not (profile := self._choose(request)):
            return None
        longest_s = max(_BURST_S, _ACKS_TO_A_BURST * profile.airtime_s(ACK_BYTES))
        return Plan(profile, packet_bytes(profile, self._wire.key_bytes), longest_s)

    def learn(self, reply: Arrival, sent: Sequence[Departure], share: float) -> None:
        if not sent:
            return
        chooser = self._choosers[reply.packet.source]
        chooser.acknowledged(reply.packet.profile, reply.packet.snr_db)
        if not chooser.explains_loss(sent[-1].profile, sent[-1].end_s):
            chooser.judge(sent[-1].profile, share, self._ladder.profiles, self._context.now_s)

    def profile_of(self, arrival: Arrival) -> Profile:
        return self._ladder.named(arrival.packet.profile)

    def current(self, to: int) -> Profile:
        return (self._ladder.awake and self._choosers[to].current) or self._ladder.home

    def _choose(self, request: Request) -> Profile | None:
        """None if a survey must come first."""
        ladder = self._ladder
        chooser = self._choosers[request.to]
        misses = self._context.neighbours[request.to].misses
        failed = self._give_up_on_current(request)
        long = 8 * request.unsettled_bytes / rate_bps(ladder.home) > _WORTH_A_SURVEY_S
        if not chooser.current and not long:
            return ladder.control(misses)
        if chooser.current and long:
            chooser.listened(self._noise_db())
        if chooser.current and not (long and chooser.wants_survey(self._context.now_s)):
            return chooser.choose(ladder.profiles, request.unsettled_bytes, self._context.now_s)
        self._surveying.add(request.to)
        places = [chooser.current] if chooser.current else ladder.places_to_look(failed, misses)
        self._context.tasks.start(self._survey(request, places))
        return None

    def _survey(self, request: Request, places: list[Profile]) -> Steps[None]:
        """Try once in each to measure the channel and wake the far end's ladder. A late answer to any will do."""
        neighbour = self._context.neighbours[request.to]
        misses = neighbour.misses
        tries: list[Placed] = []
        try:
            for profile in places:
                self._ladder.wake()
                neighbour.misses = misses
                tries.append(self._calls.place(request.to, Wants.SURVEY, profile, self._ladder.band_hz))
                if answered := (yield from self._calls.await_answer(tries)):
                    self._take_survey(answered)
                    return
            neighbour.misses = misses + 1
            request.unreachable()
        finally:
            self._surveying.remove(request.to)

    def _take_survey(self, placed: Placed) -> None:
        call = placed.call
        sent = placed.errand.departure
        assert sent and placed.answer
        fingerprint, *report = placed.numbers
        agreed = fingerprint == self._ladder.fingerprint
        if not agreed:
            text = f"Modem {call.to} has other profiles, so the link to it does not adapt. Give both the same."
            self._context.warnings.add(f"profiles of {call.to}", text)
        now_s = self._context.now_s
        chooser = self._choosers[call.to]
        chooser.surveyed(
            from_report(report, (call.low_hz, call.high_hz)), sent.profile, agreed, now_s, now_s - sent.start_s
        )
        chooser.acknowledged(placed.answer.profile, placed.answer.snr_db)
        chooser.listened(self._noise_db())

    def _give_up_on_current(self, request: Request) -> Profile | None:
        """Forgets the profile in use if it may no longer be heard. Returns it if that is because it failed."""
        ladder = self._ladder
        now_s = self._context.now_s
        chooser = self._choosers[request.to]
        neighbour = self._context.neighbours[request.to]
        if neighbour.misses >= _LOST_MISSES:
            chooser.lost_touch(now_s)
        if not (current := chooser.current):
            return None
        # With much left to send, a needless survey costs less than a second try in vain.
        failed = neighbour.misses >= (1 if 8 * request.unsettled_bytes / rate_bps(current) > _WORTH_HASTE_S else 2)
        if failed:  # if only the acknowledgements were lost, the next one lifts this
            chooser.judge(current, 0, ladder.profiles, now_s)
        # The far end's silence began a little before ours.
        asleep = now_s - neighbour.heard_s > 0.8 * self._context.settings.home_after_s or not ladder.awake
        if failed or asleep or current not in ladder.profiles:
            chooser.current = None
        return current if failed and not asleep else None

    def _noise_db(self) -> float:
        """What this end hears now in the fastest profile's band. The median leaves pings and clicks out."""
        hooks = self._context.hooks
        heard = hooks.samples(hooks.heard_until_s - _NOISE_S, _NOISE_S)
        size = len(heard.samples) // _NOISE_PIECES
        pieces = heard.samples[: size * _NOISE_PIECES].reshape(_NOISE_PIECES, size) * np.hanning(size)
        low, high = (round(hz * size / heard.rate_hz) for hz in max(self._ladder.profiles, key=rate_bps).band_hz)
        return 10 * float(np.log10(np.median(np.sum(abs(np.fft.rfft(pieces)[:, low : high + 1]) ** 2, axis=1)) + 1e-20))
