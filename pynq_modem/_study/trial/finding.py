"""The first reading of a card: how long its files are, and where packets of the plan lie in them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import ModemError
from ..._offline import events
from ..._packet import Packet
from ..._profiles import Profile, waveform_of
from ..._recordings import Warn
from .card import Crew, File, Source, parts_of
from .schedule import Schedule
from .timeline import Anchor

_LEAD_S = 1.0  # read before a part, for the receiver's look at the noise


class _Part(NamedTuple):
    """A stretch of one file. The last has no end, as a header's length may be wrong."""

    file: int
    source: Source
    first_s: float
    last_s: float


@dataclass
class _Found:
    """What a part held. Times count from the start of its file."""

    slots: list[tuple[float, int]] = field(default_factory=list)
    read_s: float = 0.0
    kind: object = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def find(
    schedule: Schedule, paths: Sequence[Path], channel: int | None, crew: Crew, warn: Warn
) -> tuple[list[File], list[Anchor]]:
    parts = [part for number in range(len(paths)) for part in _parts(number, Source.of(paths, number, channel))]
    by_file: list[list[_Found]] = [[] for _ in paths]
    for part, result in crew.run(partial(_search, schedule), parts, share=0.5):
        by_file[part.file].append(result)
    errors = [each.error for found in by_file for each in found if each.error]
    if len(errors) == len(parts) and not any(each.slots for found in by_file for each in found):
        raise ModemError(errors[0])
    for text in dict.fromkeys([*(text for found in by_file for each in found for text in each.warnings), *errors]):
        warn(text)

    files: list[File] = []
    anchors: list[Anchor] = []
    for number, (path, found) in enumerate(zip(paths, by_file)):
        start_s = files[-1].end_s if files else 0.0
        files.append(File(path, start_s, max(each.read_s for each in found), found[0].kind))
        anchors += [Anchor(start_s + time_s, slot, number) for each in found for time_s, slot in each.slots]
    return files, sorted(anchors)


def _parts(number: int, source: Source) -> list[_Part]:
    try:
        with source.opened(lambda warning: None, 0) as (recording, _):
            duration_s = (recording.frames or 0) / recording.rate_hz
    except ModemError:  # its worker will say why
        duration_s = 0.0
    count = parts_of(duration_s)
    edges_s = [*(duration_s * part / count for part in range(count)), math.inf]
    return [_Part(number, source, first_s, last_s) for first_s, last_s in itertools.pairwise(edges_s)]


def _search(schedule: Schedule, part: _Part) -> _Found:
    found = _Found()
    sounds = [row.sound for row in schedule.plan.rows]
    # Rows that differ only in a receiver's key are the same on the air, and one search serves them all.
    profiles = {waveform_of(each).signature_crc: each for each in sounds if isinstance(each, Profile)}
    longest_s = max(row.airtime_s for row in schedule.plan.rows)
    try:
        with part.source.opened(found.warnings.append, longest_s + 1) as (recording, sequel):
            rate_hz = recording.rate_hz
            found.kind = rate_hz, recording.channels, recording.centre_hz
            first = round(max(part.first_s - _LEAD_S, 0) * rate_hz)
            blocks = iter(recording.blocks)

            def own() -> Iterator[np.ndarray]:
                frames = 0
                for block in blocks:
                    wanted = block[:, max(first - frames, 0) :]
                    frames += block.shape[1]
                    found.read_s = frames / rate_hz
                    if wanted.size:
                        yield wanted
                    if found.read_s >= part.last_s:
                        return

            rest = itertools.chain(blocks, sequel)
            for event in events(replace(recording, blocks=own()), list(profiles.values()), sequel=rest):
                time_s = first / rate_hz + event.time_s
                slot = schedule.slot_of(event.payload) if isinstance(event, Packet) and event.payload else None
                slot = schedule.slot_near(event.trace.get("payload", b"")) if slot is None else slot
                if slot is not None and part.first_s - _LEAD_S / 2 <= time_s < min(part.last_s, found.read_s):
                    found.slots.append((time_s, slot))
    except ModemError as error:
        path = part.source.paths[0]
        found.error = str(error) if path.stem in str(error) else f"{path}: {error}"
    return found
