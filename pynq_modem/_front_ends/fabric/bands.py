"""Shares the fabric's down-converters among the listeners, so that the host need not touch 1 Msps."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Iterable

from ..._dsp.channeliser import Band
from ..._fabric.bands import fits
from ..._fabric.driver import Driver
from ..._fabric.registers import BAND_COUNT, RATE_HZ
from ..._fabric.spotting import can_spot
from ..._fabric.state import State
from ..._profiles import waveform_of
from ..._receiver import Groups, Hint, SymbolTimes
from ...waveform import FabricAid, Listener
from .channels import Channel

_NOISE_SHARE = 0.965  # of a band's rate: the width of an ideal filter that passes as much white noise

_Tuning = tuple[float, int]  # a centre and a rate


class FabricBands:
    """Tunes the down-converters to the listeners' bands, and follows their baseband."""

    def __init__(self, driver: Driver, hydrophones: int, lock: threading.RLock) -> None:
        self._rings, self._hydrophones, self._lock = driver.bands, hydrophones, lock
        self._channels: dict[_Tuning, Channel] = {}
        self._timed: tuple[Channel, Listener] | None = None  # that has the symbol synchroniser, and for whom
        self._lost_before_s = 0.0  # on channels that have closed

    @property
    def lost_s(self) -> float:
        return self._lost_before_s + max((each.lost_s for each in list(self._channels.values())), default=0.0)

    def tune(self, groups: Groups) -> dict[Listener, Channel]:
        """The channel of each listener that gets one. A channel that is still wanted runs on."""
        wanted = share_channels([(each.band, waveform_of(profiles[0]).fabric_aid) for each, profiles in groups.items()])
        self._close([tuning for tuning in self._channels if tuning not in wanted])
        for tuning in wanted:
            if tuning not in self._channels:
                ring = next(ring for ring in self._rings if all(ring is not c.ring for c in self._channels.values()))
                self._channels[tuning] = Channel(ring, *tuning, self._hydrophones, self._lock)
        self._time_symbols(groups)
        return {each: self._channels[holder] for each in groups if (holder := _narrowest(wanted, each.band))}

    def forget(self) -> None:
        """The fabric has been reset."""
        self._close(list(self._channels))
        self._timed = None

    def poll(self, state: State) -> list[Hint]:
        """The hints are the times of the latest symbols."""
        hints: list[Hint] = []
        if self._timed:
            channel, listener = self._timed
            if (times_s := channel.fetch()) is not None and times_s.size:
                hints.append(SymbolTimes(listener, times_s))
        for channel in self._channels.values():
            channel.follow(state)
        return hints

    def _close(self, tunings: list[_Tuning]) -> None:
        self._lost_before_s = self.lost_s
        for channel in self._channels.values():
            channel.lost_s = 0.0
        for tuning in tunings:
            self._channels.pop(tuning).close()

    def _time_symbols(self, listeners: Iterable[Listener]) -> None:
        """The one synchroniser goes to the first that asks for it and has a down-converter of its own."""
        asking = (each for each in listeners if each.timing_detector and _tuning(each.band) in self._channels)
        timed = next(((self._channels[_tuning(each.band)], each) for each in asking), None)
        if self._timed and timed != self._timed:
            self._timed[0].ring.time_symbols(None)
        if timed and timed != self._timed:
            timed[0].ring.time_symbols(timed[1].timing_detector)
        self._timed = timed


def white_power(channel: Channel, state: State) -> float:
    """By the fabric's meter, as that of white noise with the channel's density."""
    # The band holds the positive frequencies at twice their amplitude.
    return channel.ring.power_of(state.energies[channel.index]) * RATE_HZ / (4 * _NOISE_SHARE * channel.rate_hz)


def share_channels(needs: list[tuple[Band, FabricAid]]) -> tuple[_Tuning, ...]:
    """The bands to tune to. A listener can use any channel that holds its band, if the host mixes that down again.

    It is worst to leave one out, and the first listeners come first. The next worst is to mix down all the time, for a
    listener that the fabric gives no hints. For the others the host does so only while they have a packet.
    """
    own = list(dict.fromkeys(_tuning(band) for band, _ in needs if fits(*_tuning(band))))

    def cost(chosen: tuple[_Tuning, ...]) -> tuple[list[bool], int, list[bool]]:
        served = [(band, aid, _narrowest(chosen, band)) for band, aid in needs]
        shared = [(band, aid, tuning) for band, aid, tuning in served if tuning and tuning != _tuning(band)]
        always_hz = sum(tuning[1] for band, aid, tuning in shared if _searched(band, aid, tuning))
        return [not tuning for *_, tuning in served], always_hz, [_tuning(band) not in chosen for band, _ in needs]

    return min(itertools.combinations(own, min(len(own), BAND_COUNT)), key=cost)


def _searched(band: Band, aid: FabricAid, tuning: _Tuning) -> bool:
    return aid is FabricAid.BASEBAND or (aid is FabricAid.WAKE_UP and not can_spot(band, *tuning))


def _tuning(band: Band) -> _Tuning:
    return band.centre_hz, band.rate_hz


def _narrowest(tunings: Iterable[_Tuning], band: Band) -> _Tuning | None:
    """Of those that hold the band."""
    holding = (each for each in tunings if abs(each[0] - band.centre_hz) <= (each[1] - band.rate_hz) / 2)
    return min(holding, key=lambda each: each[1], default=None)
