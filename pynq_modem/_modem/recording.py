"""Captures that reach into the future: to memory, or to a file of any length."""

from __future__ import annotations

import os

import numpy as np

from .._errors import ModemError
from .._settings import number
from .capture import Capture
from .clip import Clip
from .device import Device

MAX_CAPTURE_S, MAX_RECORD_S = 30.0, 7 * 24 * 3600.0


def capture(device: Device, duration_s: float) -> Capture:
    clips = list(device.clips(number("duration_s", duration_s, 1e-3, MAX_CAPTURE_S)))
    pieces = [piece for clip in clips for piece in clip.pieces]
    return Clip(clips[0].stream, clips[0].first, clips[-1].end, pieces).capture()


def record(device: Device, path: str | os.PathLike[str], duration_s: float) -> int:
    """The number of samples lost. A disk that falls too far behind loses some, and never stops the modem."""
    from .._recordings import create_recording, require_room

    duration_s, interrupt = number("duration_s", duration_s, 1e-3, MAX_RECORD_S), None
    rate_hz, channels = device.rate_hz, device.status().get("hydrophones", 1)
    with create_recording(path, rate_hz, channels=channels, about_frames=round(duration_s * rate_hz)) as writer:
        try:
            for clip in device.clips(duration_s):
                require_room(path, 2 * channels * (clip.end - clip.first))
                origin = clip.first - writer.frames
                for first, piece in clip.pieces:
                    writer.mark_lost(first - origin - writer.frames)
                    writer.write(np.asarray(piece))
                writer.mark_lost(clip.end - origin - writer.frames)
        except (KeyboardInterrupt, ModemError) as error:
            if not writer.frames:
                raise
            interrupt = error  # Ctrl-C, a full disk, or the modem closed or stopped: keep what there is
    if interrupt:
        raise interrupt
    return sum(count for _, count in writer.lost)
