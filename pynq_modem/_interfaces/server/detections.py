"""The latest packets and failures with their samples, so that the console can look inside them."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import ModemError
from ..._inside.excerpt import MARGIN_S, Excerpt, span_s
from ..._modem.clip import Clip
from ..._modem.hooks import Hooks
from ..._packet import Failure, Packet
from ..._profiles import Profile

_MOST_KEPT = 30
_MOST_SAMPLES = 16_000_000  # over all hydrophones, but the latest is kept whatever its length
_WATCHED_S = 10.0
_SAME_S = 1e-5
_LAG_S = 0.25  # by which the samples may follow the clock


@dataclass(eq=False)
class _Kept:
    """A detection, and the profiles that were listened for then."""

    event: Packet | Failure
    clip: Clip
    profiles: tuple[Profile, ...]


class Detections:
    """Samples cost a board memory and time, so it keeps them only while a console is open."""

    def __init__(self, hooks: Hooks) -> None:
        self._hooks = hooks
        self._kept: deque[_Kept] = deque(maxlen=_MOST_KEPT)
        self._watched_until = -math.inf

    def watch(self) -> None:
        self._watched_until = time.monotonic() + _WATCHED_S

    def add(self, event: Packet | Failure) -> None:
        hooks = self._hooks
        if time.monotonic() > self._watched_until:
            return
        first_s, last_s = span_s(event)
        first_s = max(first_s, 0)
        clip = hooks.clip(first_s, max(min(last_s, hooks.heard_until_s) - first_s, 0))
        kept = _Kept(event, clip, hooks.settings.heard)
        self._kept.append(kept)
        while len(self._kept) > 1 and sum(each.clip.wav_bytes for each in self._kept) > 2 * _MOST_SAMPLES:
            self._kept.popleft()
        hooks.call_at(hooks.time_s + MARGIN_S + _LAG_S, lambda: self._add_echoes(kept, last_s))

    def looked_into(self, time_s: float) -> Packet | Failure:
        from ..._inside.look import looked_into  # slow to import

        with self._hooks.lock:
            kept = next((each for each in self._kept if abs(each.event.time_s - time_s) < _SAME_S), None)
        if kept is None or not kept.clip.pieces:
            raise ModemError("Its samples are gone. The modem keeps the latest few, and only while a console is open.")
        heard = kept.clip.capture()
        excerpt = Excerpt(np.atleast_2d(heard.samples), heard.rate_hz, heard.start_s)
        return looked_into(kept.event, excerpt, kept.profiles)

    def _add_echoes(self, kept: _Kept, last_s: float) -> None:
        """A packet is reported before they have died away."""
        clip = kept.clip
        end_s = clip.end / clip.stream.rate_hz
        more = self._hooks.clip(end_s, max(min(last_s, self._hooks.heard_until_s) - end_s, 0))
        kept.clip = replace(clip, end=more.end, pieces=[*clip.pieces, *more.pieces])
