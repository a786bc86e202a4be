"""The FSK receiver's block diagram: search, header, energies, and the channel-aware stage if the CRC fails."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._dsp.channeliser import FLAT_SHARE, Band
from ..._dsp.echoes import describe_echoes
from ..._packet import Failure, Message, Packet
from ..base import Header, Listener
from . import aware, energy, frame, measure, search, timing
from .phase import Run, lock_stretch
from .timing import MAX_STRETCH, Track
from .tonemap import tone_map
from .tones import Tones
from .waveform import GEN1_TONES, FskWaveform

_SURE_CHIPS = 0.93


def band_around(*all_tones: Tones) -> Band:
    """Holds every tone's main lobe, at a rate with a whole number of samples in half a millisecond."""
    symbol_s = min(tones.symbol_s for tones in all_tones)
    low_hz, high_hz = min(t.carrier_hz for t in all_tones), max(t.top_hz for t in all_tones)
    width_hz = high_hz - low_hz + 3 / symbol_s + 2 * MAX_STRETCH * high_hz
    rate_hz = 2000 * max(4, math.ceil(width_hz / FLAT_SHARE / 2000))
    return Band((low_hz + high_hz) / 2, rate_hz, click_s=min(0.4 * symbol_s, 1e-3) * (symbol_s * rate_hz >= 16))


@dataclass(frozen=True)
class FskHeader(Header):
    layout: frame.Layout
    track: Track
    rake: energy.Rake


@dataclass(frozen=True)
class FskListener(Listener):
    listening: FskWaveform

    @cached_property
    def band(self) -> Band:
        return band_around(*GEN1_TONES) if self.listening.shares_wakeup else band_around(self.listening.tones)

    @property
    def lead_s(self) -> float:
        return 3 * aware.echo_span_s(self.listening.wakeup.tones)[0]

    @property
    def detect_s(self) -> float:
        wakeup = self.listening.wakeup
        return (len(wakeup.chips) + search.PEAK_SYMBOLS + 1) * wakeup.tones.period_s

    @property
    def header_s(self) -> float:
        wakeup = self.listening.wakeup
        return wakeup.duration_s * (1 + MAX_STRETCH) + energy.ECHO_S + 5 * wakeup.tones.symbol_s

    def detect(self, baseband: np.ndarray) -> list[int]:
        wakeup = self.listening.wakeup
        starts_s = search.find_starts(tone_map(baseband, wakeup.tones, self.band), wakeup)
        return [round(start_s * self.band.rate_hz) for start_s in starts_s]

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        wakeup = self.listening.wakeup
        tones, chips = wakeup.tones, len(wakeup.chips)
        heard = tone_map(baseband, tones, self.band)
        track = timing.fit_wakeup(heard, wakeup, self.lead_s)
        if abs(track.stretch) * tones.top_hz * tones.symbol_s > 0.15:
            heard = tone_map(baseband, tones, self.band, track.stretch)
        heard_s = track.heard_s(tones.period_s * np.arange(wakeup.symbols))
        soft, rake = energy.soft_values(heard, tones, heard_s, known=wakeup.chips)
        layout = frame.decode_header(soft[chips:], self.listening)
        if isinstance(layout, frame.Layout):
            airtime_s = layout.waveform.airtime_s(layout.payload_bytes)
            needs_s = airtime_s * (1 + MAX_STRETCH) + aware.echo_span_s(tones)[1]
            return FskHeader(layout.waveform, layout.payload_bytes, needs_s, layout, track, rake)
        # Data can look like a short preamble, and a CRC-12 can pass by chance: report only a clear wake-up.
        pair = heard.at(tones.pairs(chips), heard_s[:chips], np.zeros(1, np.intp)).sum(axis=0)[:, :, 0]
        agreeing = np.mean((pair[:, 1] > pair[:, 0]) == wakeup.chips)
        if agreeing < (0.8 if layout else _SURE_CHIPS):
            return None
        failure = layout or Failure("the header's check failed")
        return replace(failure, time_s=track.start_s, airtime_s=wakeup.duration_s)

    def read_body(self, baseband: np.ndarray, header: Header) -> Packet | Failure:
        assert isinstance(header, FskHeader)
        layout, tones = header.layout, header.layout.waveform.tones
        wakeup = Run(self.listening.wakeup.tones, 0.0, 2.0 * frame.wakeup_bits(layout) - 1)
        body = Run(tones, wakeup.end_s, np.zeros(layout.symbols))

        heard = tone_map(baseband, tones, self.band, header.track.stretch)
        track = timing.follow_body(heard, tones, body.sent_s, header.track)
        soft, rake = energy.soft_values(heard, tones, track.heard_s(body.sent_s), rake=header.rake)
        body = replace(body, values=np.tanh(soft / 2))
        message, stage = frame.decode_body(soft, layout), "energy"
        if not message:
            track = lock_stretch(baseband, self.band, [wakeup, body], track, rake)
            message, stage = self._cancel_echoes(baseband, layout, wakeup, body, track), "channel"

        body = replace(body, values=2.0 * (frame.encode_body(message, layout.waveform) if message else soft > 0) - 1)
        snr_db = measure.snr_db(heard, self.band, body, track, self.lead_s / 2)
        if not message:
            return Failure("the payload's CRC failed", time_s=header.track.start_s, snr_db=snr_db)
        # The wake-up is short enough for one straight line, and for the echoes to hold still.
        start = lock_stretch(baseband, self.band, [wakeup], header.track, header.rake)
        grid = aware.Grid.around(self.band, [wakeup])
        delay_s, power = measure.sound_channel(grid.heard(baseband, self.band, start), grid, wakeup)
        # Its phase gives the finer speed, unless the whole packet's timing says that the speed changed.
        steady = abs(track.stretch - start.stretch) * body.end_s < 0.15 * tones.symbol_s and stage == "energy"
        return Packet(
            **vars(message),
            **describe_echoes(power, grid.rate_hz),
            time_s=start.start_s + delay_s,
            snr_db=snr_db,
            speed_mps=(start if steady else track).speed_mps,
            decoded_by=stage,
        )

    def _cancel_echoes(
        self, baseband: np.ndarray, layout: frame.Layout, wakeup: Run, body: Run, track: Track
    ) -> Message | None:
        grid = aware.Grid.around(self.band, [wakeup, body])
        rounds = aware.cancel_echoes(grid.heard(baseband, self.band, track), grid, wakeup, body)
        return next(filter(None, (frame.decode_body(soft, layout) for soft in rounds)), None)
