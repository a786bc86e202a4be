"""Makes one report of each packet, however many echoes, listeners and hints found it."""

from __future__ import annotations

import math
from collections import deque

from .._packet import Failure, Packet, packet_with

Event = Packet | Failure
OVER_BUDGET = "decoding fell too far behind, and this stretch was skipped"

_REMEMBER_S = 90.0  # longer than the longest packet and the decoding budget together
# As shares of a packet's airtime. A false start lies inside it or just before; the next packet may start at its end.
_BEFORE, _INSIDE, _ECHO = 0.1, 0.98, 0.9
ECHO_S = 0.25  # a second header that says the same within this is an echo, however loud it is
_RINGING_S = 0.5  # as long as a simulated site can ring after a packet
_SAME_POWER = 2.0  # two measurements of one floor differ by less
_SAME_RINGING = 5.0  # and two of the floor under a packet's echoes, which fade


class Merger:
    """With `ordered`, events come out in time order, so one may wait for an earlier and longer packet to end."""

    def __init__(self, ordered: bool) -> None:
        self._ordered = ordered
        self.held: list[Event] = []
        self._reported: deque[Event] = deque()
        self._last_heard: dict[str, Packet] = {}  # by profile

    def release(self, settled_s: float) -> list[Event]:
        """The events that are due, given that no more will come from before `settled_s`."""
        due = sorted((event for event in self.held if self._due(event, settled_s)), key=lambda event: event.time_s)
        packets = [event for event in self.held if isinstance(event, Packet) and not partial(event)]
        self.held = [event for event in self.held if not self._due(event, settled_s)]
        events = []
        for event in due:
            rivals = [*self._reported, *packets] if isinstance(event, Failure) or partial(event) else self._reported
            if _skipped(event):
                events.append(event)
            elif not any(repeats(event, other) for other in rivals):
                self._reported.append(kept(event))
                events.append(self._without_ringing(event))
            while self._reported and self._reported[0].time_s < event.time_s - _REMEMBER_S:
                self._reported.popleft()
        return events

    def _due(self, event: Event, settled_s: float) -> bool:
        if partial(event):
            return event.time_s + ECHO_S < settled_s  # an echo of it may yet be read whole
        # A failure always waits, as it may turn out to lie inside a packet.
        return event.time_s < settled_s or _skipped(event) or (isinstance(event, Packet) and not self._ordered)

    def _without_ringing(self, event: Event) -> Event:
        """A packet close behind another took that one's echoes for noise, so it gets that one's noise for its SNR.

        A listener asks for this by tracing `noise_power`, and `ringing_power`: the floor under a packet's own echoes.
        """
        if not isinstance(event, Packet) or "ringing_power" not in event.trace:
            return event
        if (last := self._last_heard.get(event.profile)) and event.time_s < last.time_s + last.airtime_s + _RINGING_S:
            own, earlier = event.trace["noise_power"], last.trace["noise_power"]
            if _SAME_POWER * earlier < own < _SAME_RINGING * last.trace["ringing_power"]:
                snr_db = event.snr_db + 10 * math.log10(own / earlier)
                event = packet_with(event, {"snr_db": snr_db, "trace": event.trace | {"noise_power": earlier}})
        self._last_heard[event.profile] = event
        return event


def partial(event: Event) -> bool:
    """Whether it is a Packet that was delivered without its payload, whose check failed. JANUS has these."""
    return isinstance(event, Packet) and "payload" in event.trace


def _skipped(event: Event) -> bool:
    return isinstance(event, Failure) and event.reason == OVER_BUDGET


def kept(event: Event) -> Event:
    """With only as much of its trace as `repeats` needs."""
    trace = {"loudness": event.trace.get("loudness")}
    return packet_with(event, {"trace": trace | {"payload": b""} if partial(event) else trace})


def repeats(event: Event, other: Event) -> bool:
    """Whether `event` is only `other` again: its echo, or a false start inside it."""
    late_s = event.time_s - other.time_s
    if isinstance(event, Failure):
        inside = -_BEFORE * other.airtime_s <= late_s < _INSIDE * other.airtime_s
        return inside or (event.airtime_s in (0, other.airtime_s) and _late_echo(event, other))
    if not isinstance(other, Packet):
        return False
    if partial(event):
        return other.airtime_s == event.airtime_s and (abs(late_s) < ECHO_S or _late_echo(event, other))
    same = event.payload == other.payload and _labels(event) == _labels(other) and not partial(other)
    return same and (abs(late_s) < _ECHO * other.airtime_s or _late_echo(event, other))


def _labels(packet: Packet) -> tuple[object, ...]:
    """A JANUS packet may have all that it says in its baseline."""
    return packet.source, packet.destination, packet.type, packet.details.get("packet_hex")


def _late_echo(event: Event, other: Event) -> bool:
    late = event.trace.get("loudness")
    first = other.trace.get("loudness")
    if not (late and first and late.centre_hz == first.centre_hz):
        return False
    return late.could_echo(first, event.time_s - other.time_s)
