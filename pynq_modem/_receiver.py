"""The software receiver: samples in blocks of any size go in, packets come out, and memory stays flat."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._dsp.channeliser import Channeliser
from ._packet import SOUND_MPS, Failure, Packet
from ._profiles import Profile, waveform_of
from ._waveforms import presets
from ._waveforms.base import Header, Listener, Waveform

Event = Packet | Failure
_MIN_SEARCH_STEP_S = 0.25
_REMEMBER_S = 90.0


class Receiver:
    """Listens for all of `profiles` at once. Give `centre_hz` when the samples are complex.

    With `ordered`, events come in time order, so one may wait for an earlier and longer packet to end.
    """

    def __init__(
        self,
        profiles: Sequence[Profile],
        rate_hz: float,
        channels: int = 1,
        centre_hz: float | None = None,
        *,
        ordered: bool = True,
        sound_speed_mps: float = SOUND_MPS,
    ) -> None:
        grouped: dict[Listener, list[Profile]] = {}
        for profile in profiles:
            grouped.setdefault(waveform_of(profile).listener(), []).append(profile)
        self._lanes = [_Lane(listener, named, channels) for listener, named in grouped.items()]
        self._channeliser = Channeliser([listener.band for listener in grouped], rate_hz, channels, centre_hz)
        self._ordered, self._sound_speed_mps = ordered, sound_speed_mps
        self._held: list[Event] = []
        self._reported: deque[Event] = deque()

    @property
    def settled_s(self) -> float:
        """Every packet that starts before this has been dealt with."""
        return min(lane.settled_s for lane in self._lanes)

    @property
    def busy(self) -> bool:
        """Whether a header has been read, and its packet has yet to end."""
        return any(lane.busy for lane in self._lanes)

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Takes [sample] or [sample, channel], finite, at any scale that a sound file can have."""
        samples = np.atleast_2d(samples.T)
        step, events = self._channeliser.step, []
        for at in range(0, samples.shape[1], step):
            events += self._hear(self._channeliser.feed(samples[:, at : at + step]))
        return events

    def flush(self) -> list[Event]:
        """Ends the stream, and decodes what it can of a packet that was cut short."""
        events = self._hear(self._channeliser.flush())
        for lane in self._lanes:
            self._held += lane.advance(ended=True)
        return events + self._release(np.inf)

    def _hear(self, blocks: list[list[np.ndarray]]) -> list[Event]:
        events = []
        for block in blocks:
            for lane, baseband in zip(self._lanes, block):
                lane.history.append(baseband)
                self._held += lane.advance()
            if self._held:
                events += self._release(self.settled_s)
        return events

    def _release(self, settled_s: float) -> list[Event]:
        # A failure always waits, as it may turn out to lie inside a packet.
        def due(event: Event) -> bool:
            return event.time_s < settled_s or (isinstance(event, Packet) and not self._ordered)

        events = []
        for event in sorted(filter(due, self._held), key=lambda event: event.time_s):
            packets = [other for other in self._held if isinstance(other, Packet) and isinstance(event, Failure)]
            if not any(repeats(event, other) for other in [*self._reported, *packets]):
                self._reported.append(event)
                events.append(self._in_true_units(event))
            while self._reported and self._reported[0].time_s < event.time_s - _REMEMBER_S:
                self._reported.popleft()
        self._held = [event for event in self._held if not due(event)]
        return events

    def _in_true_units(self, event: Event) -> Event:
        event = replace(event, time_s=float(event.time_s * self._channeliser.time_scale))
        if isinstance(event, Failure):
            return event
        return replace(event, speed_mps=float(event.speed_mps * self._sound_speed_mps / SOUND_MPS))


def repeats(event: Event, other: Event) -> bool:
    """Whether `event` is only `other` again: its echo, or a false start inside it."""
    if isinstance(event, Failure):
        return other.time_s - 0.1 * other.airtime_s <= event.time_s < other.time_s + 0.98 * other.airtime_s
    same = isinstance(other, Packet) and (other.payload, other.source) == (event.payload, event.source)
    return same and abs(event.time_s - other.time_s) < 0.9 * other.airtime_s


class _History:
    """Recent baseband, addressed by samples from the start of the stream."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._blocks: deque[tuple[int, np.ndarray]] = deque()
        self.end = 0

    def append(self, block: np.ndarray) -> None:
        self._blocks.append((self.end, block))
        self.end += block.shape[1]

    def forget_before(self, sample: int) -> None:
        while self._blocks and self._blocks[0][0] + self._blocks[0][1].shape[1] <= sample:
            self._blocks.popleft()

    def cut(self, first: int, stop: int) -> np.ndarray:
        out = np.zeros((self._channels, stop - first), np.complex64)
        for at, block in self._blocks:
            low, high = max(first, at), min(stop, at + block.shape[1])
            if low < high:
                out[:, low - first : high - first] = block[:, low - at : high - at]
        return out


@dataclass(eq=False)
class _Candidate:
    start: int
    stop: int
    header: Header | None = None


class _Lane:
    """One listener's search. It never pauses for a packet, so a false or forged header hides nothing."""

    def __init__(self, listener: Listener, profiles: list[Profile], channels: int) -> None:
        self._listener, self._profiles = listener, profiles
        self._rate_hz = listener.band.rate_hz
        self._lead, self._ahead = self._samples(listener.lead_s), self._samples(listener.detect_s)
        self._step = max(self._samples(_MIN_SEARCH_STEP_S), 3 * self._ahead)
        self.history = _History(channels)
        # A start may be placed a little before the first sample.
        self._searched = -self._lead // 2
        self._candidates: list[_Candidate] = []

    @property
    def settled_s(self) -> float:
        """No later event of this lane will be timed before this."""
        return self._oldest / self._rate_hz

    @property
    def busy(self) -> bool:
        return any(candidate.header for candidate in self._candidates)

    @property
    def _oldest(self) -> int:
        return min([self._searched, *(candidate.start for candidate in self._candidates)]) - self._lead

    def advance(self, ended: bool = False) -> list[Event]:
        while self._searched + (0 if ended else self._step + self._ahead) <= self.history.end:
            self._search()
        events: list[Event] = []
        while ready := [c for c in self._candidates if ended or c.stop <= self.history.end]:
            events += self._read(ready[0])
        self.history.forget_before(self._oldest)
        return events

    def _search(self) -> None:
        first, stop = self._searched - self._lead, self._searched + self._step
        window = self.history.cut(first, stop + self._ahead)
        starts = sorted(first + int(at) for at in self._listener.detect(window)) if window.any() else []
        header = self._samples(self._listener.header_s)
        self._candidates += [_Candidate(at, at + header) for at in starts if self._searched <= at < stop]
        self._searched = stop

    def _read(self, candidate: _Candidate) -> Iterator[Event]:
        first, header = candidate.start - self._lead, candidate.header
        baseband = self.history.cut(first, candidate.stop)
        found = self._listener.read_body(baseband, header) if header else self._listener.read_header(baseband)
        if isinstance(found, Header):
            candidate.header, candidate.stop = found, candidate.start + self._samples(found.needs_s)
            return
        self._candidates.remove(candidate)
        if found is None:
            return
        airtime_s = found.airtime_s or (header.waveform.airtime_s(header.payload_bytes) if header else 0.0)
        if isinstance(found, Packet):
            self._drop_echoes(candidate, airtime_s)
        elif header and candidate.start + self._samples(airtime_s) > self.history.end:
            found = replace(found, reason="the recording ends inside the packet")
        name = self._name(header.waveform) if header else self._profiles[0].name
        yield replace(found, time_s=found.time_s + first / self._rate_hz, airtime_s=airtime_s, profile=name)

    def _drop_echoes(self, decoded: _Candidate, airtime_s: float) -> None:
        def says(candidate: _Candidate) -> object:
            return candidate.header and (candidate.header.waveform, candidate.header.payload_bytes)

        reach = self._samples(min(airtime_s / 2, 0.25))
        self._candidates = [c for c in self._candidates if says(c) != says(decoded) or c.start > decoded.start + reach]

    def _name(self, waveform: Waveform) -> str:
        for profile in self._profiles:
            if waveform_of(profile).sounds_like(waveform):
                return profile.name
        return next((name for name, known in presets() if known.sounds_like(waveform)), self._profiles[0].name)

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate_hz)
