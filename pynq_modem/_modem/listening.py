"""Shares the profiles that a modem listens for between the fabric and the software receiver."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

from .._fabric import tuning
from .._fabric.driver import Driver
from .._fabric.frames import Frame
from .._profiles import Profile, built_in, waveform_of
from .._receiver import Event
from .._waveforms.base import Listener, Waveform
from .._waveforms.fsk import FskWaveform
from .frames import Frames
from .history import History
from .meter import Meter
from .software import Software

Group = tuple[Profile, ...]  # profiles with one listener


class Listening:
    """The fabric demodulates one FSK wake-up and spots the coherent one. Software searches for any others."""

    def __init__(
        self,
        driver: Driver,
        history: History,
        meter: Meter,
        report: Callable[[Event], None],
        realtime: bool,
        budget_s: float,
        sound_speed_mps: float,
    ) -> None:
        self._driver, self._history = driver, history
        self._software = Software(history, report, realtime, budget_s, sound_speed_mps)
        self._frames = Frames(driver, history, meter, self._software, report, realtime, sound_speed_mps)
        self._for_fabric: Group = ()
        self._woken: list[Group] = []
        self._endless: list[Group] = []
        self.borrower: Callable[[list[Frame]], None] | None = None  # gets the frames while it reads a bare burst
        self.reload_s = 0.0

    @property
    def in_packet(self) -> bool:
        return bool(self.borrower) or self._frames.in_packet or self._software.in_packet

    @property
    def needed_from(self) -> float:
        return min(self._frames.needed_from, self._software.needed_from)

    def listen(self, profiles: Sequence[Profile]) -> None:
        """Takes effect at once, but for the fabric's reload, which waits for the end of a packet."""
        grouped: dict[Listener, Group] = {}
        for profile in dict.fromkeys(profiles):
            listener = waveform_of(profile).listener()
            grouped[listener] = (*grouped.get(listener, ()), profile)
        self._for_fabric = next((group for group in grouped.values() if _fits(waveform_of(group[0]))), ())
        others = [group for group in grouped.values() if group != self._for_fabric]
        woken = [group for group in others if _wakes_fabric(waveform_of(group[0]))]
        endless = [group for group in others if group not in woken]
        for group in set(self._endless) - set(endless):
            self._software.stop(group)
        for group in endless:
            self._software.search(group, self._history.end, math.inf)
        self._poll_wakes()
        self._woken, self._endless = woken, endless
        self._driver.listen_coherent(bool(woken))
        self._reload()

    def poll(self, now: int) -> None:
        if self.borrower:
            self.borrower(self._driver.frames())
        else:
            self._frames.poll(now)
            self._reload()
        self._poll_wakes()
        self._software.poll()

    def release_fabric(self) -> None:
        """Its settings are about to be lost. The next poll, unless it is borrowed, restores them."""
        self._frames.abandon()

    def take_back(self) -> None:
        self.borrower = None
        self._driver.listen(None)
        self._driver.frames()
        self._reload()

    def close(self) -> None:
        self._frames.close()
        self._software.close()

    def _poll_wakes(self) -> None:
        for first in self._driver.wakes() if self._woken else []:
            for group in self._woken:
                self._software.search(group, first, first)

    def _reload(self) -> None:
        if self._frames.profiles == self._for_fabric or self._frames.in_packet or self.borrower:
            return
        old, new = (waveform_of(group[0]) if group else None for group in (self._frames.profiles, self._for_fabric))
        if not (old and new and old.sounds_like(new)):
            self._frames.abandon()
            began = time.perf_counter()
            self._driver.listen(new if isinstance(new, FskWaveform) else None)
            self._driver.frames()  # drop what the old tuning left
            self.reload_s = time.perf_counter() - began
        self._frames.profiles = self._for_fabric


def _fits(waveform: Waveform) -> bool:
    try:
        return isinstance(waveform, FskWaveform) and bool(tuning.for_packets(waveform.wakeup, waveform.tones))
    except tuning.DoesNotFit:
        return False


def _wakes_fabric(waveform: Waveform) -> bool:
    """The fabric's CAZAC synchroniser is built for the carrier and symbol rate of the built-in profile."""
    return waveform.listener() == waveform_of(built_in("qpsk-20k")).listener()
