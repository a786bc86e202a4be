"""What a recorder in simulated water would hear of a plan."""

from __future__ import annotations

import os

import numpy as np

from ..._recordings import create_recording
from ..._water import Water
from ..._water.ambient import add_ambient
from ..._water.noise import add_interference, white_rms
from .schedule import Schedule

_BLOCK = 1 << 20


def rehearse(schedule: Schedule, water: Water, path: str | os.PathLike[str], rate_hz: float, passes: int) -> None:
    """One packet is in memory at a time. The waves run on from each to the next."""
    site, rng = water._site, water._rng
    for row in schedule.plan.rows:
        water._require_band(row.name, row.sound.band_hz)
    frames = round(passes * schedule.duration_s * rate_hz)
    ringing = np.zeros(0, np.float32)  # what has arrived but is not yet written
    with create_recording(path, rate_hz, about_frames=frames, computed=True) as writer:

        def write_until(stop: int) -> None:
            nonlocal ringing
            while (count := min(stop - writer.frames, _BLOCK)) > 0:
                heard = white_rms(site, rate_hz) * rng.standard_normal(count, np.float32)
                add_interference(heard, site, writer.frames, rate_hz, rng)
                add_ambient(heard, site, rate_hz, rng)
                heard[: len(ringing)] += ringing[:count]
                ringing = ringing[count:]
                writer.write(heard)

        for place in range(passes * len(schedule)):
            start_s = schedule.start_s(place)
            write_until(round(start_s * rate_hz))
            sent = schedule.samples(place % len(schedule), rate_hz)
            arriving = water.propagate(sent, rate_hz, noise=False, start_s=start_s)
            ringing = np.pad(ringing, (0, max(len(arriving) - len(ringing), 0)))
            ringing[: len(arriving)] += arriving
        write_until(max(frames, writer.frames + len(ringing) + round(schedule.starts_s[0] * rate_hz)))
