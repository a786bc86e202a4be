"""Joins the histories, a tracker for each listener, and the merger."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._bearing.array import Array
from .._bearing.finder import DirectionFinder
from .._dsp.channeliser import Band
from .._packet import SOUND_MPS, Packet, packet_with
from .._profiles import Profile, waveform_of
from ..waveform import Listener
from .baseband import Baseband
from .combiner import Combiner
from .feed import Feed
from .history import History
from .inputs import Block, Hint, Start, Stream
from .merger import Event, Merger
from .tracker import Tracker
from .workers import Workers

Groups = Mapping[Listener, Sequence[Profile]]
_FORGET_EVERY = 8  # blocks, which are 20 to 80 ms long


def by_listener(profiles: Iterable[Profile]) -> Groups:
    """Profiles that share a wake-up share a listener, so it is searched for once."""
    groups: dict[Listener, list[Profile]] = {}
    for profile in dict.fromkeys(profiles):
        for listener in waveform_of(profile).listeners():
            groups.setdefault(listener, []).append(profile)
    return groups


class Receiver:
    """Listens for all of `profiles` at once in one stream. Give `centre_hz` when its samples are complex.

    Samples that come straight from an array go through `feed` and `flush`. A front end, which may have other streams
    and hints, uses `listen` and `hear`. With an `array`, each packet gets its direction.
    """

    def __init__(
        self,
        profiles: Sequence[Profile],
        rate_hz: float,
        channels: int = 1,
        centre_hz: float | None = None,
        *,
        ordered: bool = True,
        sound_speed_mps: float = SOUND_MPS,
        workers: Workers | None = None,
        history: History | None = None,
        array: Array | None = None,
    ) -> None:
        self.history = history or History(Stream(rate_hz, channels, centre_hz))
        self._basebands = {self.history.stream: Baseband(self.history)}
        self._workers, self._merger, self._sound_speed_mps = workers or Workers(), Merger(ordered), sound_speed_mps
        self._finder = DirectionFinder(array, sound_speed_mps) if array else None
        self._combiner = Combiner()
        self._trackers: dict[tuple[Listener, Stream], Tracker] = {}
        self._feeds: Mapping[Listener, Feed] = {}
        self._wanted_until_s: dict[Tracker, float] = {}  # of those that only finish what is already in the air
        self._hinted_until_s, self._unforgotten = math.inf, 0
        self._gains_db = deque([(-math.inf, 0.0)], maxlen=64)  # of the amplifier, each with its start
        self.keep_from_s = math.inf  # for others who read `history`
        groups = by_listener(profiles)
        self.listen(groups, dict.fromkeys(groups, Feed(self.history.stream)), 0.0)

    @property
    def settled_s(self) -> float:
        """Every packet that starts before this has been dealt with."""
        return min([self._hinted_until_s, *[tracker.settled_s for tracker in self._trackers.values()]])

    @property
    def needed_from_s(self) -> float:
        """No event that is still to come lies before this."""
        held = self._merger.held
        return min(self.settled_s, *(event.time_s for event in held)) if held else self.settled_s

    @property
    def busy(self) -> bool:
        """Whether a header has been read, and its packet has yet to end. Any thread may ask."""
        now_s = self.history.end_s
        return any([tracker.in_packet(now_s) for tracker in list(self._trackers.values())])

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Takes [sample] or [sample, channel], finite, at any scale that a sound file can have."""
        kind = np.float32 if self.history.stream.centre_hz is None else np.complex64
        rows = np.array(np.atleast_2d(samples.T), kind)
        return self.hear([Block(self.history.stream, self.history.end, rows)])

    def flush(self) -> list[Event]:
        """Ends the stream, and decodes what it can of a packet that was cut short."""
        self._hinted_until_s = math.inf
        return self._advance(ended=True)

    def hear(
        self, blocks: Iterable[Block], hints: Iterable[Hint] = (), hinted_until_s: float = math.inf
    ) -> list[Event]:
        """Takes what a front end gave. Hints may yet come for starts after `hinted_until_s`."""
        events = []
        for hint in hints:
            for tracker in [each for each in self._trackers.values() if each.listener == hint.listener][-1:]:
                tracker.take(hint)
        self._hinted_until_s = hinted_until_s
        for block in blocks:
            if not (baseband := self._basebands.get(block.stream)):
                continue
            # Up to each step at which there is work, so that the result does not depend on how the stream was cut.
            at, count = 0, block.samples.shape[1]
            while at < count:
                if at:
                    events += self._advance()
                steps = min((tracker.blocks_to_wait for tracker in self._on(baseband)), default=1)
                stop = int(min(at + steps * baseband.step, count))
                baseband.history.append(block.first + at, block.samples[:, at:stop])
                at, self._unforgotten = stop, self._unforgotten + (stop - at - 1) // baseband.step
        return events + self._advance()

    def listen(self, groups: Groups, feeds: Mapping[Listener, Feed], now_s: float) -> None:
        """Listen for these from now on. Packets of the others that have already begun are still read."""
        for listener, feed in self._feeds.items():
            if feeds.get(listener) != feed:
                tracker = self._trackers[listener, feed.stream]
                tracker.search_until(now_s)
                self._wanted_until_s[tracker] = now_s
        flowing = {self.history.stream, *(feed.stream for feed in feeds.values())}
        for stream in self._basebands.keys() - flowing:
            self._finish_on_main_history(self._basebands.pop(stream), now_s)
        for listener, feed in feeds.items():
            if feed.stream not in self._basebands:
                self._basebands[feed.stream] = Baseband(feed.history or History(feed.stream))
            tracker = self._tracker(listener, groups[listener], feed.stream)
            self._wanted_until_s.pop(tracker, None)
            if not feed.hinted and not tracker.searching_always:
                tracker.search_from(now_s)
        self._feeds = feeds
        for baseband in self._basebands.values():
            baseband.searched = tuple(each.band for each in self._on(baseband) if each.searching_always)

    def ignore(self, start_s: float) -> None:
        """Spend no work on a packet that starts then."""
        for tracker in self._trackers.values():
            tracker.ignore(start_s)

    def doubt(self, before_s: float) -> None:
        """Packets that began before then seem to have stopped, so they no longer make it `busy`."""
        for tracker in self._trackers.values():
            tracker.doubt(before_s)

    def note_gain(self, gain_db: float) -> None:
        """The amplifier has this gain from now on, which says nothing of how loud a packet is."""
        self._gains_db.append((self.history.end_s, gain_db))

    def close(self) -> None:
        """Free the samples."""
        self._trackers, self._feeds, self._basebands, self._wanted_until_s = {}, {}, {}, {}
        self._combiner = Combiner()
        self.history.forget_before(math.inf)

    def _tracker(self, listener: Listener, profiles: Sequence[Profile], stream: Stream) -> Tracker:
        """It goes last, since the last one for a listener gets that listener's hints."""
        baseband = self._basebands[stream]
        key = listener, stream
        tracker = self._trackers.pop(key, None) or Tracker(
            listener, baseband, self._workers, self._combiner, self._finder
        )
        self._trackers[key], tracker.profiles = tracker, profiles
        return tracker

    def _finish_on_main_history(self, stopped: Baseband, now_s: float) -> None:
        """The front end gives that stream no more, so what its trackers had begun is begun again."""
        for old in self._on(stopped):
            del self._trackers[old.listener, stopped.history.stream], self._wanted_until_s[old]
            new = self._tracker(old.listener, old.profiles, self.history.stream)
            self._wanted_until_s[new] = now_s
            if old.settled_s < math.inf:
                new.take(Start(old.listener, old.settled_s, now_s))

    def _forget(self) -> None:
        for tracker, until_s in list(self._wanted_until_s.items()):
            if tracker.settled_s == math.inf and until_s < self._hinted_until_s:
                del self._wanted_until_s[tracker], self._trackers[tracker.listener, tracker.baseband.history.stream]
        for baseband in self._basebands.values():
            trackers = self._on(baseband)
            unmixed_s = open_s = min(self._hinted_until_s, baseband.history.end_s)
            mixed_from_s: dict[Band, float] = {}
            for tracker in trackers:
                mixed_from_s[tracker.band] = min(tracker.settled_s, mixed_from_s.get(tracker.band, open_s))
                # Where a tracker searches always, its band is already mixed as far as the search has got.
                unmixed_s = min(unmixed_s, tracker.unsearched_s if tracker.searching_always else tracker.settled_s)
            baseband.forget(mixed_from_s, unmixed_s, self.keep_from_s if baseband.history is self.history else math.inf)

    def _on(self, baseband: Baseband) -> list[Tracker]:
        return [tracker for tracker in self._trackers.values() if tracker.baseband is baseband]

    def _advance(self, ended: bool = False) -> list[Event]:
        for tracker in self._trackers.values():
            self._merger.held += map(self._before_gain, tracker.advance(ended))
        events = self._merger.release(self.settled_s) if self._merger.held else []
        self._unforgotten += 1
        if self._unforgotten >= _FORGET_EVERY:
            self._unforgotten = 0
            self._forget()
        return [self._in_true_units(event) for event in events]

    def _before_gain(self, event: Event) -> Event:
        if not (loudness := event.trace.get("loudness")):
            return event
        gain_db = next((gain_db for from_s, gain_db in reversed(self._gains_db) if from_s <= event.time_s), 0.0)
        return packet_with(event, {"trace": event.trace | {"loudness": loudness.amplified(-gain_db)}})

    def _in_true_units(self, event: Event) -> Event:
        if not isinstance(event, Packet):
            return event
        speed_mps = event.speed_mps * self._sound_speed_mps / SOUND_MPS
        return packet_with(event, {"speed_mps": float(speed_mps), "snr_db": float(event.snr_db)})
