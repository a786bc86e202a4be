"""What a live modem hears: it feeds the receiver, steers the gain, and reports what is not the modem's own."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable

from .._bearing.array import Array
from .._front_ends.base import POLL_S, FrontEnd, Level
from .._packet import BROADCAST, Failure, Packet, packet_with
from .._receiver import LATEST_ECHO_S, OVER_BUDGET, Event, Receiver, Workers, by_listener
from .clip import Clip
from .meter import AutomaticGain, Meter
from .settings import ModemSettings
from .transmit_queue import TransmitQueue
from .utc import Utc

KEPT_S = 5.0  # of samples, always
_MOST_KEPT_S = 55.0  # while something still needs them: the longest packet, and the decoding budget
_LEAD_IN_S = 2.8  # kept before a packet, for what a protocol may have sent there
_MISSED_S, _MISSED_MARGIN_S = 32.0, 0.1
_OWN_START_S = 2e-3  # a packet that starts this near to one of the modem's own is that one
_OWN_ECHO_S = 0.25  # and so is one with the same payload and source that starts up to this long after it ends


class Reception:
    """The receiving half of a live modem."""

    def __init__(
        self,
        front_end: FrontEnd,
        own: TransmitQueue | None,
        utc: Utc,
        post: Callable[[Event], None],
        workers: Workers,
        sound_speed_mps: float,
        array: Array | None,
    ) -> None:
        """`own` is the modem's queue, unless it is in loopback and should hear itself."""
        self._front_end, self._own, self._utc, self._post, self._workers = front_end, own, utc, post, workers
        self.history = front_end.new_history()
        self.receiver = Receiver(
            (),
            front_end.rate_hz,
            ordered=False,
            sound_speed_mps=sound_speed_mps,
            workers=workers,
            history=self.history,
            array=array,
        )
        self.meter, self._automatic = Meter(), AutomaticGain(front_end.gains_db)
        self.gain_db = self._wanted_gain_db = min(front_end.gains_db, key=abs)
        self.receiver.note_gain(self.gain_db)
        self._fixed_gain_db: float | None = None
        self.counts: Counter[str] = Counter()
        self.missed: deque[tuple[Failure, Clip]] = deque(maxlen=16)
        self.keeps_missed = True
        self.readers: dict[object, float] = {}  # the time from which each capture under way still needs samples
        self._ignored_s, self._address = -1.0, 0

    @property
    def in_packet(self) -> bool:
        return self._front_end.in_packet or self.receiver.busy

    @property
    def busy(self) -> bool:
        return self.in_packet or self.meter.raised

    def tune(self, settings: ModemSettings, now_s: float) -> None:
        groups = by_listener(settings.heard)
        self.receiver.listen(groups, self._front_end.listen(groups), now_s)
        self.meter.tune(settings.profile.band_hz)
        self._address = settings.address
        self._fixed_gain_db = None if isinstance(settings.gain_db, str) else settings.gain_db
        self._steer_gain()

    def poll(self, now_s: float, sending: bool) -> None:
        if self._front_end.dozing and not self.readers:
            return
        heard = self._front_end.poll()
        for level in heard.levels:
            self._measure(level, sending, now_s)
        for span in self._own.sent_during(now_s - KEPT_S, now_s) if self._own and sending else ():
            if span.start_s > self._ignored_s:
                self.receiver.ignore(span.start_s)
                self._ignored_s = span.start_s
        needed_s = min([self.receiver.needed_from_s - _LEAD_IN_S, now_s - KEPT_S, *self.readers.values()])
        self.receiver.keep_from_s = max(needed_s, now_s - _MOST_KEPT_S)
        for event in [*heard.events, *self.receiver.hear(heard.blocks, heard.hints, heard.hinted_until_s)]:
            self._report(event)

    def clip(self, start_s: float, duration_s: float) -> Clip:
        first = round(start_s * self._front_end.rate_hz)
        end = first + round(duration_s * self._front_end.rate_hz)
        return Clip(self.history.stream, first, end, self.history.pieces(first, end))

    def close(self) -> None:
        self._workers.close()
        self.receiver.close()

    def _measure(self, level: Level, sending: bool, now_s: float) -> None:
        self.meter.read(level, self.gain_db, sending or self.in_packet)
        if self.meter.fell_silent():
            self.receiver.doubt(now_s - 10 * POLL_S)
        if not sending:  # its own sound leaks in, and says nothing about the gain that others need
            self._wanted_gain_db = self._automatic.next_gain_db(self.gain_db, self.meter, self.busy)
            self._steer_gain()

    def _steer_gain(self) -> None:
        wanted_db = self._wanted_gain_db if self._fixed_gain_db is None else self._fixed_gain_db
        if wanted_db != self.gain_db and not self.in_packet:
            self.gain_db = self._wanted_gain_db = wanted_db
            self._front_end.set_gain(wanted_db)
            self.receiver.note_gain(wanted_db)

    def _report(self, event: Event) -> None:
        skipped = isinstance(event, Failure) and event.reason == OVER_BUDGET
        if not skipped and self._is_own(event):
            return
        if isinstance(event, Packet):
            self.counts.update(received=1, by_fabric=int(event.decoded_by == "fabric"))
            self._post(packet_with(event, self._utc.stamp(event.time_s)))
            return
        self.counts["over_budget" if skipped else "failed"] += 1
        if self.keeps_missed:
            self._keep_missed(event)
        self._post(event)

    def _keep_missed(self, event: Failure) -> None:
        start_s, end_s = event.time_s - _MISSED_MARGIN_S, event.time_s + max(event.airtime_s, 0.5) + _MISSED_MARGIN_S
        self.missed.append((event, self.clip(start_s, min(end_s, self.history.end_s) - start_s)))
        most = _MISSED_S * self._front_end.rate_hz / self.history.stream.channels
        while len(self.missed) > 1 and sum(clip.end - clip.first for _, clip in self.missed) > most:
            self.missed.popleft()

    def _is_own(self, event: Event) -> bool:
        # Other modems may have been left at address 0 too. Any other source is this modem's alone, however late.
        latest_s = LATEST_ECHO_S if isinstance(event, Packet) and event.source else _OWN_ECHO_S
        for span in self._own.sent_during(event.time_s - latest_s, event.time_s + _OWN_START_S) if self._own else ():
            if abs(event.time_s - span.start_s) < _OWN_START_S:
                return True
            echo = self._could_echo(event, span.payload) if isinstance(event, Packet) else event.time_s < span.end_s
            if self._front_end.hears_itself and echo:
                return True
        return False

    def _could_echo(self, packet: Packet, sent: bytes) -> bool:
        """JANUS pads its payload with zeros, and some of its classes carry no address."""
        unaddressed = (packet.source, packet.destination) == (0, BROADCAST)
        return (packet.source == self._address or unaddressed) and packet.payload.rstrip(b"\0") == sent.rstrip(b"\0")
