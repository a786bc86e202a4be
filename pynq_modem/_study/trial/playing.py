"""A plan's sound, into a file or out of a live modem."""

from __future__ import annotations

import os
from collections import deque

from ..._errors import ModemError
from ..._modem import Modem, Transmission, connection_of
from ..._offline import LEVEL
from ..._packet import MAX_AIRTIME_S
from ..._recordings import Warn, create_recording
from .schedule import Schedule

_AHEAD_S = 3.0  # and its own airtime: a packet is made and queued this long before it is due
_MOST_SERVED_S = 10.0  # that a server takes as samples


def write(schedule: Schedule, path: str | os.PathLike[str], rate_hz: float, passes: int) -> None:
    frames = round(passes * schedule.duration_s * rate_hz)
    with create_recording(path, rate_hz, about_frames=frames, computed=True) as writer:
        for place in range(passes * len(schedule)):
            writer.write_silence(round(schedule.start_s(place) * rate_hz) - writer.frames)
            writer.write(LEVEL * schedule.samples(place % len(schedule), rate_hz))
        writer.write_silence(frames - writer.frames)


def play(schedule: Schedule, modem: Modem, passes: int, warn: Warn) -> int:
    """Returns how many did not go out. They go as samples, so that no address or key changes their bits."""
    rate_hz = modem.status()["rate_hz"]
    _require_playable(schedule, modem, rate_hz)
    ahead_s = _AHEAD_S + max(row.airtime_s for row in schedule.plan.rows)
    origin_s = modem.time_s + ahead_s
    queued: deque[tuple[int, Transmission]] = deque()
    unsent = 0

    def report(place: int, reason: object) -> None:
        nonlocal unsent
        unsent += 1
        warn(f"the packet at {schedule.start_s(place):.2f} s did not go out, and will count as lost: {reason}")

    def settle(until_s: float) -> None:
        while queued and schedule.start_s(queued[0][0] + 1) <= until_s:
            place, sent = queued[0]
            if not sent.wait():
                report(place, sent.error or sent.state)
            queued.popleft()

    try:
        for place in range(passes * len(schedule)):
            due_s = origin_s + schedule.start_s(place)
            modem.sleep(max(due_s - ahead_s - modem.time_s, 0))
            settle(schedule.start_s(place) - ahead_s)
            try:
                queued.append((place, modem.send_waveform(schedule.samples(place % len(schedule), rate_hz), due_s)))
            except ModemError as error:  # nobody is watching, and the rest of the day is still worth having
                if not place:
                    raise
                report(place, error)
        settle(passes * schedule.duration_s + ahead_s)
    finally:
        for _, sent in queued:
            sent.cancel()
    return unsent


def _require_playable(schedule: Schedule, modem: Modem, rate_hz: float) -> None:
    schedule.require_rate(rate_hz)
    most_s = _MOST_SERVED_S if connection_of(modem) else MAX_AIRTIME_S
    max_duty = modem.settings["max_duty"]
    for row in schedule.plan.rows:
        if row.airtime_s > most_s:
            raise ModemError(
                f"A row of {row.name} lasts {row.airtime_s:.1f} s, and this modem plays {most_s:g} s at most. "
                "Lower its packet_bytes or duration_s."
            )
        if min(schedule.plan.max_duty, row.airtime_s / (row.airtime_s + schedule.plan.gap_s)) > max_duty:
            raise ModemError(f"This modem's max_duty is {max_duty:g}. Put max_duty = {max_duty:g} in the plan too.")
