"""The second reading of a card. Each packet is cut out, decoded by its own row's receiver, and set against the truth.

Read in one stream, a quiet packet that failed just after a loud one would be dropped as that one's echo.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import ModemError
from ..._inside.excerpt import Excerpt, Spool
from ..._inside.look import leaves_a_trace, why_lost
from ..._offline import events
from ..._packet import Failure, Packet, failed
from ..._probe import Probe
from ..._profiles import Profile
from ..sweep.trials import count_errors
from .card import Crew, File, Source, parts_of
from .schedule import Schedule
from .timeline import Arrival, Timeline

_MOST_MARGIN_S = 1.0
_MARGIN_SHARE = 0.8  # of the gap, so that its neighbours stay out


@dataclass(frozen=True, slots=True)
class Mark:
    """What became of one packet or probe. Bits are counted only if the receiver gave some."""

    row: int  # counted from 1
    time_s: float  # on the card's clock
    file: str = ""
    file_time_s: float = 0.0
    delivered: bool = False
    channel_bits: int = 0
    channel_errors: int = 0
    decoded_bits: int = 0
    decoded_errors: int = 0
    snr_db: float | None = None
    delay_spread_s: float | None = None
    doppler_spread_hz: float | None = None
    cause: str | None = None
    channel_file: str | None = None


class Marked(NamedTuple):
    """`traced` is False if the samples must show that it was played, and do not."""

    mark: Mark
    arrival: Arrival
    traced: bool


class _Part(NamedTuple):
    """Arrivals whose excerpts begin in one file."""

    source: Source
    file: File
    arrivals: Sequence[Arrival]


def mark(
    schedule: Schedule,
    files: Sequence[File],
    timeline: Timeline,
    channel: int | None,
    channels: Path | None,
    crew: Crew,
) -> list[Marked]:
    """In time order. Each probe is saved in the folder `channels`, if that is given."""

    def first_file(arrival: Arrival) -> int:
        own, early = timeline.file_at(arrival.time_s), timeline.file_at(arrival.time_s - _margin_s(schedule))
        return early if all(file.kind == files[own].kind for file in files[early:own]) else own

    paths = [file.path for file in files]
    parts = []
    for number, group in itertools.groupby(timeline.arrivals(), first_file):
        arrivals = list(group)
        size = -(-len(arrivals) // parts_of(files[number].duration_s))
        source = Source.of(paths, number, channel)
        parts += [_Part(source, files[number], arrivals[at : at + size]) for at in range(0, len(arrivals), size)]
    marks = []
    for _, found in crew.run(partial(_mark_part, schedule, channels and channels.absolute()), parts, share=0.5):
        for each in found:
            file = files[timeline.file_at(each.mark.time_s)]
            placed = replace(each.mark, file=str(file.path), file_time_s=each.mark.time_s - file.start_s)
            marks.append(each._replace(mark=placed))
    return sorted(marks, key=lambda each: each.mark.time_s)


def _margin_s(schedule: Schedule) -> float:
    return min(_MARGIN_SHARE * schedule.plan.gap_s, _MOST_MARGIN_S)


def _mark_part(schedule: Schedule, channels: Path | None, part: _Part) -> list[Marked]:
    margin_s = _margin_s(schedule)
    longest_s = max(row.airtime_s for row in schedule.plan.rows)
    marks = []
    with suppress(_Unreadable), part.source.joined(longest_s + 2 * margin_s + 1) as recording:
        spool = Spool(recording)
        for arrival in part.arrivals:
            due_s = arrival.time_s - part.file.start_s
            end_s = due_s + schedule.airtime_s(arrival.slot)
            spool.forget_before(due_s - margin_s)
            excerpt = _cut(spool, due_s - margin_s, end_s + margin_s)
            inside = excerpt.between(due_s, end_s)
            if 2 * np.count_nonzero(inside) <= inside.size:  # a recorder's own filling for a gap
                continue
            excerpt = replace(excerpt, start_s=excerpt.start_s + part.file.start_s)
            sound = schedule.row(arrival.slot).sound
            if isinstance(sound, Probe):
                found, detected = _mark_probe(schedule, sound, arrival, excerpt, channels)
            else:
                found, detected = _mark_packet(schedule, sound, arrival, excerpt)
            if (found.delivered and not isinstance(sound, Probe)) or (arrival.whole and (arrival.recorded or detected)):
                marks.append(Marked(found, arrival, detected or _was_played(schedule, arrival, excerpt)))
    return marks


def _was_played(schedule: Schedule, arrival: Arrival, excerpt: Excerpt) -> bool:
    """Of one that no receiver noticed."""
    if not arrival.after:
        return True
    sound = schedule.row(arrival.slot).sound
    return isinstance(sound, Profile) and leaves_a_trace(excerpt, arrival.time_s, sound, schedule.message(arrival.slot))


class _Unreadable(Exception):
    """The file is damaged from here on, as the first reading has said."""


def _cut(spool: Spool, first_s: float, last_s: float) -> Excerpt:
    try:
        return spool.cut(first_s, last_s)
    except ModemError:
        raise _Unreadable from None


def _mark_packet(schedule: Schedule, profile: Profile, arrival: Arrival, excerpt: Excerpt) -> tuple[Mark, bool]:
    """Its mark, and whether the receiver noticed it at all."""
    message = schedule.message(arrival.slot)
    heard = [replace(each, time_s=excerpt.start_s + each.time_s) for each in events(excerpt.recording(), [profile])]
    # Another sender's packet is not this one with errors. Only a waveform that has no check can deliver those.
    whole = [each for each in heard if isinstance(each, Packet) and each.payload.startswith(message.payload)]
    damaged = [each for each in heard if failed(each)]
    near = [each for each in damaged if abs(each.time_s - arrival.time_s) < _margin_s(schedule) / 2]
    lost = Mark(schedule.row_numbers[arrival.slot] + 1, arrival.time_s)

    def why(event: Packet | Failure | None) -> str | None:
        counted = arrival.whole and (arrival.recorded or event)
        return why_lost(excerpt, arrival.time_s, profile, message, event).cause if counted else None

    if not whole and not near:
        return replace(lost, cause=why(None)), False
    event = (whole or near)[0]
    outcome = count_errors(profile, message, [event])
    found = replace(
        lost,
        time_s=event.time_s,
        delivered=bool(whole),
        channel_bits=outcome.channel_bits,
        channel_errors=outcome.channel_errors,
        decoded_bits=0 if outcome.missed else 8 * len(message.payload),
        decoded_errors=outcome.decoded_errors or 0,
        snr_db=event.snr_db,
        delay_spread_s=event.delay_spread_s,
        doppler_spread_hz=event.doppler_spread_hz,
        cause=None if whole else why(event),
    )
    return found, True


def _mark_probe(
    schedule: Schedule, probe: Probe, arrival: Arrival, excerpt: Excerpt, channels: Path | None
) -> tuple[Mark, bool]:
    lost = Mark(schedule.row_numbers[arrival.slot] + 1, arrival.time_s)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its doubt goes in the mark
            response = probe._measure(excerpt.recording())
    except ModemError:
        return replace(lost, cause="no probe was found"), False
    facts = response.to_dict()
    path = channels / f"row{lost.row}-{arrival.time_s:09.2f}s.mat" if channels and arrival.whole else None
    if path:
        gain = np.float32(10 ** (-schedule.row(arrival.slot).level_db / 20))
        replace(response, taps=gain * response.taps).save(path)
    spreads = {name: facts[name] for name in ("delay_spread_s", "doppler_spread_hz")}
    found = replace(lost, delivered=True, cause=facts["doubt"], **spreads)
    return replace(found, channel_file=str(path) if path else None), True
