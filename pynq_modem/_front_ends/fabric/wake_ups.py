"""Has the fabric spot the CAZAC wake-up, and turns what it finds into hints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..._dsp.channeliser import Band
from ..._fabric import registers as reg
from ..._fabric.driver import Driver
from ..._fabric.spotting import can_spot, spotter_setting, wake_up_s
from ..._fabric.state import State
from ..._receiver import Start
from ...waveform import Listener, WakeUp
from .channels import Channel

# A spotter passes its threshold between these times after a wake-up began, in lengths of one.
_SOONEST, _LATEST = 0.5, 1.5


@dataclass
class _Spotter:
    """What one of the fabric's spotters is doing."""

    band: Band
    channel: Channel
    listeners: list[Listener]
    count: int = 0  # its register, when it was last seen


class WakeUpHints:
    """Each wake-up that has a channel gets a spotter, while they last. They are the more sensitive.

    The CAZAC synchroniser needs no channel, but knows only the default wake-up and hears only the first input.
    """

    def __init__(self, driver: Driver, hydrophones: int) -> None:
        self._driver, self._hydrophones = driver, hydrophones
        self._spotters: dict[int, _Spotter] = {}
        self._synchronised: list[Listener] = []
        self._hints: list[Start] = []
        self._seen_s = 0.0

    def listen(self, listeners: Sequence[Listener], channels: Mapping[Listener, Channel]) -> set[Listener]:
        """Those of them that it will give hints for."""
        self._hints += self._synchronised_starts()
        wanted: dict[tuple[Band, Channel], list[Listener]] = {}
        for each in listeners:
            if (channel := channels.get(each)) and can_spot(each.band, channel.centre_hz, channel.rate_hz):
                wanted.setdefault((each.band, channel), []).append(each)
        self._assign(dict(list(wanted.items())[: reg.SPOTTER_COUNT]))
        spotted = {each for spotter in self._spotters.values() for each in spotter.listeners}
        default = [each for each in listeners if each.band == WakeUp().band and each not in spotted]
        self._synchronised = default if self._hydrophones == 1 else []
        self._driver.listen_coherent(bool(self._synchronised))
        return {*spotted, *self._synchronised}

    def poll(self, state: State) -> list[Start]:
        hints, self._hints = self._hints, []
        now_s = state.sample / reg.RATE_HZ
        for index, spotter in self._spotters.items():
            if state.spotted[index] != spotter.count:
                spotter.count = state.spotted[index]
                hints += self._starts(spotter, now_s - _SOONEST * wake_up_s(spotter.band))
        self._seen_s = now_s
        return hints + self._synchronised_starts() if state.wake_level else hints

    def forget(self) -> None:
        """The fabric has been reset."""
        self._assign({})

    def _assign(self, wanted: dict[tuple[Band, Channel], list[Listener]]) -> None:
        now_s = self._driver.sample_count() / reg.RATE_HZ
        for index, spotter in list(self._spotters.items()):
            listeners = wanted.pop((spotter.band, spotter.channel), [])
            if listeners != spotter.listeners:
                self._hints += self._starts(spotter, now_s)  # it will never tell them of the latest
            spotter.listeners = listeners
            if not listeners:
                self._driver.write(reg.SPOT[index], 0)
                del self._spotters[index]
        if not self._spotters:
            self._seen_s = now_s
        free = [index for index in range(reg.SPOTTER_COUNT) if index not in self._spotters]
        for index, ((band, channel), listeners) in zip(free, wanted.items()):
            self._driver.write(
                reg.SPOT[index], spotter_setting(band, channel.index, channel.rate_hz, self._hydrophones)
            )
            self._spotters[index] = _Spotter(band, channel, listeners)

    def _starts(self, spotter: _Spotter, last_s: float) -> list[Start]:
        first_s = self._seen_s - _LATEST * wake_up_s(spotter.band)
        return [Start(listener, first_s, last_s) for listener in spotter.listeners]

    def _synchronised_starts(self) -> list[Start]:
        times_s = [first / reg.RATE_HZ for first in self._driver.wakes()] if self._synchronised else []
        return [Start(listener, time_s, time_s) for time_s in times_s for listener in self._synchronised]
