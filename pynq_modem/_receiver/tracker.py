"""Follows one listener's packets from their starts to their ends.

searching ── a start ──► HEADER ── it holds ──► BODY ──► a Packet or a Failure
    ▲
    └── the check fails ── SOFT_BITS ◄── a hint          (or a Packet)
"""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from .._bearing.finder import DirectionFinder
from .._packet import Failure, Packet, packet_with, signed_margin_db
from .._profiles import Profile, name_of
from ..waveform import Header, Listener, Reading, finish
from .baseband import Baseband
from .combiner import Combiner
from .echo import Loudness
from .inputs import Hint, SoftBits, SymbolTimes
from .merger import ECHO_S, OVER_BUDGET, Event, partial
from .search import Search, Span
from .workers import Workers

_SAME_START_S = 2e-3  # two searches, or a search and the transmitter's clock, place one start within this
_HINT_SLACK_S = 0.05  # the fabric may lock on an echo, and so this long after the first arrival
# Headers that follow each other with no bodies would have the same samples read again and again. So a body that later
# headers interrupt is skipped once this many bodies that overlap it have failed: of its own kind, or of any kind.
_MOST_FAILED_ALIKE, _MOST_FAILED = 2, 4
# In a file, work waits for the end of such a stretch. Its searches, headers and bodies then each run back to back,
# while their code is in the processor's caches. Searches that share frames must keep abreast, so they never wait.
_PATIENT_STRETCH_S = 2.0
_MOST_WAITING = 1 << 20  # samples of the history, over all channels

_Found = Header | Event | None

_log = logging.getLogger("pynq_modem")


class State(Enum):
    """What a candidate waits for."""

    HEADER = auto()  # a start was found, and its header is awaited or being read
    BODY = auto()  # the header held, and the rest is awaited or being read
    SOFT_BITS = auto()  # the front end demodulated all of it, and its bits are being checked


@dataclass(eq=False)
class Candidate:
    """What may be a packet. Its state's work can begin once the baseband reaches `stop`."""

    state: State
    start: int
    stop: int
    asked_at: int
    header: Header | None = None
    airtime: int = 0
    hint: SoftBits | None = None
    loudness: Loudness | None = None
    job: Future[Reading[_Found]] | None = None
    is_hard: bool = False  # its job

    @property
    def end(self) -> int:
        return self.start + self.airtime

    @property
    def kind(self) -> object:
        return self.header and (self.header.waveform, self.header.payload_bytes)


class Tracker:
    """It counts in samples of the listener's band, and its callers in seconds."""

    def __init__(
        self,
        listener: Listener,
        baseband: Baseband,
        workers: Workers,
        combiner: Combiner,
        finder: DirectionFinder | None,
    ) -> None:
        self._combiner = combiner
        self._finder = finder
        self.listener, self.band, self.baseband = listener, listener.band, baseband
        self.profiles: Sequence[Profile] = ()  # that share the listener, and so may give a packet its name
        self._workers, self._search = workers, Search(listener, baseband, workers.quick, workers.patient)
        self._lead, self._header = self._samples(listener.lead_s), self._samples(listener.header_s)
        stream = baseband.history.stream
        stretch_s = min(_PATIENT_STRETCH_S, _MOST_WAITING / (stream.rate_hz * stream.channels))
        self._stretch = math.ceil(stretch_s * self.band.rate_hz) if workers.patient and not listener.framer else 1
        self._candidates: list[Candidate] = []
        self._known_starts: deque[int] = deque(maxlen=64)
        self._headers: deque[int] = deque(maxlen=1024)  # the starts of those that held
        self._failed: deque[Candidate] = deque(maxlen=16)
        self._doubted_before = -math.inf
        self._asleep_until: float = 0  # the history's end at which there can next be work, unless it is told of some
        self._symbol_times: list[np.ndarray] = []  # replaced and never changed, since workers read it

    @property
    def searching_always(self) -> bool:
        return self._search.endless

    @property
    def unsearched_s(self) -> float:
        """The search needs the baseband from this time on."""
        return self._time_s(self._search.first - self._lead)

    @property
    def settled_s(self) -> float:
        """Unless a hint comes, no later event will be timed before this. Infinite when there is nothing to do."""
        first = self._search.first
        for each in self._candidates:
            first = min(first, each.start)
        return self._time_s(first - self._lead)

    @property
    def blocks_to_wait(self) -> float:
        """How many more the history must have before there can be work: 1 or more, or infinite."""
        due = self._due
        return max(self.baseband.blocks_until(self.band, int(due)), 1) if due < math.inf else due

    def in_packet(self, now_s: float) -> bool:
        """Whether a header has been read, and its packet seems still to be arriving."""
        if not self._candidates:
            return False
        now = self._sample(now_s)
        bodies = (each for each in self._candidates if each.state is State.BODY)
        return any(self._doubted_before < each.start and now < each.end for each in bodies)

    def search_from(self, time_s: float) -> None:
        """A start may be placed a little before the first sample."""
        self._asleep_until = 0
        self._search.add(Span(self._sample(time_s) - self._lead // 2, math.inf, self._sample(time_s)))

    def search_until(self, time_s: float) -> None:
        self._asleep_until = 0
        self._search.end_at(self._sample(time_s + _HINT_SLACK_S))

    def take(self, hint: Hint) -> None:
        self._asleep_until = 0
        if isinstance(hint, SoftBits) and self._finder:  # a direction needs the samples, so software reads them
            end_s = hint.start_s + hint.header.waveform.airtime_s(hint.header.payload_bytes)
            self._search_between(self._sample(hint.start_s), self._sample(end_s))
        elif isinstance(hint, SoftBits):
            candidate = self._add(State.SOFT_BITS, self._sample(hint.start_s))
            candidate.hint = hint
            self._note_header(candidate, hint.header)
        elif isinstance(hint, SymbolTimes):
            settled_s = self.settled_s
            self._symbol_times = [each for each in self._symbol_times if each[-1] > settled_s] + [hint.times_s]
        else:
            self._search_between(self._sample(hint.first_s), self._sample(hint.last_s))
            if hint.faded:
                self.doubt(hint.first_s + _HINT_SLACK_S)

    def ignore(self, start_s: float) -> None:
        """Spend no work on a packet that starts then."""
        self._known_starts.append(self._sample(start_s))

    def doubt(self, before_s: float) -> None:
        """Packets that began before then seem to have stopped. They are still read, but leave the channel free."""
        self._doubted_before = max(self._doubted_before, self._sample(before_s))

    def advance(self, ended: bool = False) -> list[Event]:
        if (self.baseband.history.end < self._asleep_until and not ended) or self.settled_s == math.inf:
            return []
        end = self.baseband.end(self.band, ended)
        events: list[Event] = []
        while True:
            for start in self._search.advance(end, ended):
                if all(abs(start - known) > self._samples(_SAME_START_S) for known in self._known_starts):
                    self._known_starts.append(start)
                    self._add(State.HEADER, start)
            # Headers go first, since they decide which bodies are worth reading.
            waiting = sorted(self._candidates, key=lambda each: (each.state is State.BODY, each.start))
            moved = False
            for candidate in waiting:
                if candidate in self._candidates and self._finished(candidate, end, ended):
                    events += self._move_on(candidate, ended)
                    moved = True
            if not moved:
                events += self._give_up_late(end)
                working = self._search.running or any(each.job for each in self._candidates)
                self._asleep_until = 0 if working else self.baseband.history_for(self.band, self._due)
                return events

    @property
    def _due(self) -> float:
        """How far the baseband must reach for the next piece of work."""
        due = min([self._search.due, *(each.stop for each in self._candidates)])
        return due + -due % self._stretch if due < math.inf else due

    def _add(self, state: State, start: int) -> Candidate:
        self._candidates.append(Candidate(state, start, start + self._header, self.baseband.end(self.band)))
        return self._candidates[-1]

    def _note_header(self, candidate: Candidate, header: Header) -> None:
        candidate.header, candidate.airtime = header, self._samples(header.waveform.airtime_s(header.payload_bytes))
        self._headers.append(candidate.start)

    def _search_between(self, first: int, last: int) -> None:
        slack = self._samples(_HINT_SLACK_S)
        self._search.add(Span(first - slack, last + slack, self.baseband.end(self.band)))

    def _finished(self, candidate: Candidate, end: int, ended: bool) -> bool:
        """Begin the candidate's work if it can begin, and say whether that is done."""
        if not candidate.job and (ended or candidate.stop <= end):
            if candidate.state is not State.BODY:
                candidate.job = self._workers.quick.submit(self._read, candidate)
            elif not self._must_wait(candidate):
                candidate.job = self._workers.bodies.submit(self._read, candidate, self._hopeless(candidate))
        if not (candidate.job and candidate.job.done()):
            return False
        if not candidate.job.exception() and isinstance(rest := candidate.job.result(), Generator):
            candidate.job, candidate.is_hard = self._workers.hard.submit(finish, rest), True
        return candidate.job.done() and not self._overtakes(candidate)

    def _overtakes(self, candidate: Candidate) -> bool:
        """Bodies are read side by side, but only a hard packet may come out after a later one."""
        being_read = (each for each in self._candidates if each.job and not each.is_hard)
        return candidate.state is not State.HEADER and any(each.start < candidate.start for each in being_read)

    def _read(self, candidate: Candidate, skip: bool = False) -> Reading[_Found]:
        """The worker's part, up to any hard stage."""
        if skip:
            return Failure("other headers followed in place of its payload", time_s=self.listener.lead_s)
        baseband = self.baseband.cut(self.band, candidate.start - self._lead, candidate.stop)
        if candidate.state is not State.BODY:
            candidate.loudness = Loudness.of(baseband, self._lead, self.band.centre_hz)
        if candidate.hint:
            return candidate.hint.read(baseband)
        if not candidate.header:
            return _first_stage(self.listener.read_header(baseband))
        times_s = np.concatenate([[], *self._symbol_times])
        symbols_s = (times_s - self._time_s(candidate.start - self._lead)) / self.baseband.time_scale
        if symbols_s.size:
            reading = self.listener.read_timed_body(baseband, candidate.header, symbols_s)
        else:
            reading = self.listener.read_body(baseband, candidate.header)
        reading = self._combiner.after(reading, candidate.header, self._time_s(candidate.start), candidate.loudness)
        if self._finder:
            reading = self._finder.after(reading, baseband, self.band, candidate.header.waveform)
        return _first_stage(reading)

    def _move_on(self, candidate: Candidate, ended: bool) -> Iterator[Event]:
        job, candidate.job, candidate.is_hard = candidate.job, None, False
        assert job
        if error := job.exception():  # only from a thread: a listener's fault must not stop a modem in the field
            _log.error("The receiver of %s failed", self.profiles[0].name, exc_info=error)
        found = Failure(f"the software receiver failed: {error!r}", self.listener.lead_s) if error else job.result()
        assert not isinstance(found, Generator)
        if isinstance(found, Header):
            candidate.state, candidate.stop = State.BODY, candidate.start + self._samples(found.needs_s)
            self._note_header(candidate, found)
            return
        self._candidates.remove(candidate)
        if isinstance(found, Packet) and not partial(found):
            self._candidates = [each for each in self._candidates if not self._echoes(each, candidate)]
            self._doubted_before = max(self._doubted_before, candidate.start - 1)
        elif candidate.state is State.SOFT_BITS:
            # All of it is searched, since the front end may have missed other packets while it followed this one.
            self._search_between(candidate.start, max(candidate.start, candidate.end - self._header // 2))
        elif candidate.state is State.BODY and not self._hopeless(candidate):
            self._failed.append(candidate)
        cut_short = (
            ended and candidate.header and self._time_s(candidate.end) > self.baseband.history.end_s + _SAME_START_S
        )
        if isinstance(found, Failure) and cut_short:
            found = packet_with(found, {"reason": "the recording ends inside the packet"})
        if found is not None:
            yield self._placed(found, candidate)

    def _placed(self, event: Event, candidate: Candidate) -> Event:
        header = candidate.header
        if header and isinstance(event, Failure):
            event = packet_with(event, {"payload_bytes": header.payload_bytes})
        return packet_with(
            event,
            {
                "margin_db": signed_margin_db(event),
                "time_s": float(self._time_s(candidate.start - self._lead) + event.time_s * self.baseband.time_scale),
                "airtime_s": event.airtime_s or (header.waveform.airtime_s(header.payload_bytes) if header else 0.0),
                "profile": name_of(header.waveform, self.profiles) if header else self.profiles[0].name,
                "trace": event.trace | {"loudness": candidate.loudness, "waveform": header and header.waveform},
            },
        )

    def _echo_end(self, candidate: Candidate) -> int:
        return candidate.start + min(candidate.airtime // 2, self._samples(ECHO_S))

    def _echoes(self, echo: Candidate, packet: Candidate) -> bool:
        near = abs(echo.start - packet.start) <= self._echo_end(packet) - packet.start
        return near and echo is not packet and echo.kind == packet.kind

    def _may_echo_late(self, echo: Candidate, packet: Candidate) -> bool:
        """Only its payload can tell, so unlike an early echo it must still be read."""
        if not (echo.loudness and packet.loudness and echo.kind == packet.kind):
            return False
        return echo.loudness.could_echo(packet.loudness, (echo.start - packet.start) / self.band.rate_hz)

    def _crowded(self, candidate: Candidate) -> bool:
        overlapping = [each for each in self._failed if each.start < candidate.end and candidate.start < each.end]
        alike = sum(each.kind == candidate.kind for each in overlapping)
        return alike >= _MOST_FAILED_ALIKE or len(overlapping) >= _MOST_FAILED

    def _hopeless(self, candidate: Candidate) -> bool:
        inside = range(self._echo_end(candidate), candidate.end - candidate.airtime // 10)
        return self._crowded(candidate) and any(start in inside for start in self._headers)

    def _must_wait(self, candidate: Candidate) -> bool:
        """For the verdict on the packet that it may be an echo of, or to learn whether later headers interrupt it."""
        being_read = (each for each in self._candidates if each.job and each.state is State.BODY)
        if any(self._echoes(candidate, each) or self._may_echo_late(candidate, each) for each in being_read):
            return True
        unread = [self._search.first, *(each.start for each in self._candidates if each.state is State.HEADER)]
        return self._crowded(candidate) and min(unread) < candidate.end

    def _give_up_late(self, end: int) -> Iterator[Failure]:
        overdue = end - self._workers.budget_s * self.band.rate_hz
        if (first := self._search.give_up_before(overdue, end)) is not None:
            yield self._skipped(first, end)
        for candidate in [each for each in self._candidates if max(each.stop, each.asked_at) < overdue]:
            self._candidates.remove(candidate)
            if candidate.job:
                candidate.job.cancel()
            yield self._skipped(candidate.start, candidate.stop)

    def _skipped(self, first: int, stop: int) -> Failure:
        return Failure(OVER_BUDGET, self._time_s(first), (stop - first) / self.band.rate_hz, self.profiles[0].name)

    def _samples(self, seconds: float) -> int:
        return round(seconds * self.band.rate_hz)

    def _sample(self, time_s: float) -> int:
        return self.baseband.sample(self.band, time_s)

    def _time_s(self, sample: float) -> float:
        return self.baseband.time_s(self.band, sample)


def _first_stage(reading: Reading[_Found]) -> Reading[_Found]:
    """The result if no hard stage is needed, and otherwise what is left to `finish`."""
    try:
        if isinstance(reading, Generator):
            next(reading)
    except StopIteration as stop:
        return stop.value
    return reading
