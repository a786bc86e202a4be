"""The software receiver on the captured history, for what the fabric cannot decode."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from .._fabric.registers import RATE_HZ
from .._packet import Failure
from .._profiles import Profile, waveform_of
from .._receiver import Event, Receiver
from .history import History
from .worker import new_worker

OVER_BUDGET = "decoding fell too far behind, and this stretch was skipped"
MAX_SEARCHES = 24
_SLACK = RATE_HZ // 20  # how far from the fabric's timestamp a packet may truly start
_LEAST_FED, _MOST_FED = 80_000, RATE_HZ

_log = logging.getLogger("pynq_modem")


class _Search:
    """One Receiver, fed until it has dealt with every packet that starts from `first` to `last`."""

    def __init__(self, profiles: Sequence[Profile], first: int, last: float, now: int, sound_speed_mps: float) -> None:
        self.profiles, self.first, self.last, self.asked_at = profiles, first, last, now
        lead = round(waveform_of(profiles[0]).listener().lead_s * RATE_HZ)
        self._origin = self.fed = self.settled = first - lead - _SLACK
        self._sound_speed_mps = sound_speed_mps
        self._receiver: Receiver | None = None
        self.in_packet = False
        self.job: Future[list[Event]] | None = None

    def feed(self, history: History, end: int) -> list[Event]:
        """The worker's part."""
        self._receiver = self._receiver or Receiver(
            self.profiles, RATE_HZ, ordered=False, sound_speed_mps=self._sound_speed_mps
        )
        events = self._receiver.feed(history.capture(self.fed, end).samples)
        self.fed, self.in_packet = end, self._receiver.busy
        self.settled = self._origin + round(self._receiver.settled_s * RATE_HZ)
        return [replace(event, time_s=event.time_s + self._origin / RATE_HZ) for event in events]

    def wants(self, event: Event) -> bool:
        return not isinstance(event, Failure) or self.first <= event.time_s * RATE_HZ <= self.last


class Software:
    """Runs searches on a worker. One that falls `budget_s` behind is given up, and reported as a Failure."""

    def __init__(
        self, history: History, report: Callable[[Event], None], realtime: bool, budget_s: float, sound_speed_mps: float
    ) -> None:
        self._history, self._report, self._budget, self._sound_speed_mps = (
            history,
            report,
            budget_s * RATE_HZ,
            sound_speed_mps,
        )
        self._worker = new_worker(realtime)
        self._searches: list[_Search] = []

    @property
    def needed_from(self) -> float:
        return min((search.settled for search in self._searches), default=math.inf)

    @property
    def in_packet(self) -> bool:
        """Whether a waveform that the fabric does not listen for is in the air."""
        return any(search.in_packet for search in self._searches if search.last == math.inf)

    def search(self, profiles: Sequence[Profile], first: int, last: float) -> None:
        """Look for packets that start between two samples. With an infinite `last`, look until `stop`."""
        first, last = first - _SLACK, last + _SLACK
        for search in self._searches:
            if search.profiles == profiles and search.first <= first <= max(search.fed, search.last):
                search.last = max(search.last, last)
                return
        search = _Search(profiles, first, last, self._history.end, self._sound_speed_mps)
        if len(self._searches) < MAX_SEARCHES or last == math.inf:
            self._searches.append(search)
        else:
            self._skip(search, OVER_BUDGET)

    def stop(self, profiles: Sequence[Profile]) -> None:
        """End an endless search, once any packet already in the air has been read."""
        for search in self._searches:
            if search.profiles == profiles:
                search.last = min(search.last, self._history.end + _SLACK)

    def poll(self) -> None:
        for search in list(self._searches):
            while self._advance(search):
                pass

    def close(self) -> None:
        self._searches = []
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _advance(self, search: _Search) -> bool:
        """Collect a finished job and start the next. True if there may be more to do at once."""
        end = self._history.end
        if search.job:
            if not search.job.done():
                return False
            job, search.job = search.job, None
            if error := job.exception():
                _log.error("The software receiver failed", exc_info=error)
                return self._give_up(search, f"the software receiver failed: {error!r}")
            for event in filter(search.wants, job.result()):
                self._report(event)
        if search not in self._searches:  # a callback closed the modem
            return False
        if search.settled > search.last:
            self._searches.remove(search)
        elif end - max(search.fed, search.asked_at) > self._budget:
            self._give_up(search, OVER_BUDGET)
        elif end - search.fed >= _LEAST_FED:
            search.job = self._worker.submit(search.feed, self._history, min(end, search.fed + _MOST_FED))
        return search.job is not None

    def _give_up(self, search: _Search, reason: str) -> bool:
        self._skip(search, reason)
        self._searches = [other for other in self._searches if other is not search]
        if search.last == math.inf:
            self.search(search.profiles, self._history.end, math.inf)
        return False

    def _skip(self, search: _Search, reason: str) -> None:
        first = max(search.settled, search.first)
        self._report(Failure(reason, first / RATE_HZ, (self._history.end - first) / RATE_HZ, search.profiles[0].name))
