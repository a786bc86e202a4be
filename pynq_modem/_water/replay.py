"""Carries sound through a measured channel that changes in time, a block at a time.

The uwa-channels package replays only whole arrays, and holds a response for every sample. This gives its result, but
can feed a live modem. The response is a spline through the snapshots, so the output is a blend of a few fixed filters.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, interpolate, signal

from .motion import Track
from .replay_file import FLAT_SHARE, RecordedChannel
from .response import colouring, ringing_s
from .route import Ear, Sound
from .site import Site, fold
from .weather import Heave, Moment

LIVE_LATENCY_S = 0.04  # a drift may bring sound forward, and a live modem cannot hear what is not yet sent
_MARGIN = 32  # samples of the delay axis that the band's edges spread a block over, each way
_UPSAMPLING = 12  # before linear interpolation


class ReplayRoute:
    """The file is the whole channel. The distance between the ends only delays."""

    def __init__(self, site: Site, source: Track, receiver: Track, rate_hz: float, block: int, moment: Moment) -> None:
        assert site.replay
        self._site, self._ends, self._rate_hz, self._block = site, (source, receiver), rate_hz, block
        self._channel = channel = site.replay.channel
        self._moment, self._duration_s, self._heave = moment, site.replay.duration_s, Heave(site, moment)
        # A site may change under a line of hydrophones, to a file that has fewer.
        self._hydrophone = receiver.hydrophone % channel.taps.shape[1]
        self._origin_s, self._next_index = 0.0, 0
        self._latency_s: float | None = None  # what a live transmission needs beyond its travel

        self._margin = math.ceil(_MARGIN * rate_hz / channel.delay_rate_hz)
        echoes = math.ceil((channel.taps.shape[2] / channel.delay_rate_hz + ringing_s(site)) * rate_hz)
        self._size = fft.next_fast_len(block + 2 * self._margin + echoes, real=True)
        shares = (fft.rfftfreq(self._size, 1 / rate_hz) - channel.carrier_hz) / channel.delay_rate_hz
        self._bins = np.flatnonzero(np.abs(shares) < 0.5)
        if len(self._bins):
            shares = shares[self._bins]
            taper = np.sin(np.pi / 2 * np.minimum((0.5 - np.abs(shares)) / (0.5 - FLAT_SHARE), 1)) ** 2
            self._filter = taper * colouring(site, self._size, rate_hz)[self._bins] * site.path_gain
            step = rate_hz / self._size / channel.delay_rate_hz
            band = [shares[0], shares[0] + step * len(shares)]
            self._spectra = signal.ZoomFFT(channel.taps.shape[2], band, len(shares), fs=1)

    def carry(self, sound: Sound, ear: Ear) -> None:
        if not len(self._bins):
            return
        channel, rate_hz = self._channel, self._rate_hz
        sent_s = sound.index * self._block / rate_hz
        if self._moment.live and sound.index != self._next_index:
            self._origin_s = sent_s  # each transmission drifts from where it starts
            self._latency_s = None
        self._next_index = sound.index + 1
        begin_s, span_s = sent_s - self._margin / rate_hz, self._size / rate_hz
        baseband = self._filtered(sound, begin_s, span_s)

        # Work back from each sample that is heard, through the travel, the stretch and the drift.
        delay_s, slowing = self._travel(sent_s)
        early_s = self._origin_s + (begin_s - self._drift_s(begin_s) - self._origin_s) * channel.stretch
        first = round((sent_s + delay_s + (early_s - sent_s) * slowing) * rate_hz)
        heard_s = (float(first) + np.arange(round(self._size * channel.stretch * slowing))) / rate_hz
        time_s = self._origin_s + (sent_s + (heard_s - sent_s - delay_s) / slowing - self._origin_s) / channel.stretch
        drift_s = self._drift_s(time_s)
        within_s = time_s + drift_s - begin_s
        centre_hz = self._bins[len(self._bins) // 2] / span_s
        phase = self._phase(time_s + drift_s) + 2 * np.pi * (centre_hz * within_s - channel.carrier_hz * drift_s)
        found = np.interp(within_s, np.arange(len(baseband)) * span_s / len(baseband), baseband, left=0, right=0)
        phase = np.remainder(phase, 2 * np.pi).astype(np.float32)
        ear.add(first, found.real * np.cos(phase) - found.imag * np.sin(phase))

    def _filtered(self, sound: Sound, begin_s: float, span_s: float) -> np.ndarray:
        """The block after the taps, as fine baseband around the middle bin."""
        spline = _spline(self._channel, self._hydrophone)
        count = fft.next_fast_len(len(self._bins) * 5 // 4 + 1)
        times_s = self._file_s(begin_s + np.arange(count) * span_s / count)
        weights = interpolate.BSpline.design_matrix(times_s.clip(spline.t[0], spline.t[-1]), spline.t, spline.k)
        used = np.unique(weights.indices)
        spectrum = fft.rfft(np.pad(sound.samples, (self._margin, 0)), self._size)[self._bins] * self._filter
        spectra = np.zeros((len(used), count), np.complex64)
        spectra[:, np.arange(len(self._bins)) - len(self._bins) // 2] = self._spectra(spline.c[used]) * spectrum
        blend = np.sum(weights[:, used].toarray().T * fft.ifft(spectra), axis=0) * (2 * count / self._size)
        return signal.resample(blend, _UPSAMPLING * count)

    def _file_s(self, time_s: Any) -> Any:
        """Past its end the file plays backwards, so that the channel never jumps."""
        return fold(self._moment.start_s + time_s, self._duration_s)

    def _phase(self, time_s: Any) -> Any:
        return self._tracked(time_s) - (self._tracked(self._origin_s) if self._channel.phase_delays else 0)

    def _tracked(self, time_s: Any) -> Any:
        """The file's phase. While the file plays backwards it goes on the same way, so the speed does not jump."""
        passes = np.floor((self._moment.start_s + time_s) / self._duration_s)
        first, last = self._file_phase(0.0), self._file_phase(self._duration_s)
        within = self._file_phase(self._file_s(time_s))
        return passes * (last - first) + np.where(passes % 2, first + last - within, within)

    def _file_phase(self, file_s: Any) -> Any:
        at = file_s * self._channel.delay_rate_hz
        low = min(int(np.min(at)), len(self._channel.phase) - 1)
        part = self._channel.phase[low : int(np.max(at)) + 2, self._hydrophone]
        return np.interp(at - low, np.arange(len(part)), part)

    def _drift_s(self, time_s: Any) -> Any:
        return self._phase(time_s) / (2 * np.pi * self._channel.carrier_hz) if self._channel.phase_delays else 0.0

    def _travel(self, sent_s: float) -> tuple[float, float]:
        """The delay of what is sent now, and by what factor the motion of the ends lengthens it."""
        block_s, delays_s = self._block / self._rate_hz, []
        for time_s in (sent_s, sent_s + block_s):
            source, receiver = (end.point(self._site, time_s) * [1, 1, 0] for end in self._ends)
            distance_m = math.dist(source, self._heave.moved(source, receiver, time_s))
            delays_s.append(distance_m / self._site.sound_speed_mps)
        growth = (delays_s[1] - delays_s[0]) / block_s
        if self._latency_s is None:
            self._latency_s = max(0.0, LIVE_LATENCY_S - delays_s[0]) if self._moment.live else 0.0
        return delays_s[0] + self._latency_s, 1 + (growth if abs(growth) < 0.1 else 0)


@lru_cache(maxsize=32)
def _spline(channel: RecordedChannel, hydrophone: int) -> interpolate.BSpline:
    times_s = np.arange(len(channel.taps)) / channel.snapshot_rate_hz
    return interpolate.make_interp_spline(times_s, channel.taps[:, hydrophone], min(3, len(times_s) - 1))
