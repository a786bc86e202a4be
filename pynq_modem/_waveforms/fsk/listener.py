"""The FSK receiver's block diagram: search, header, energies, and the channel-aware stage if the CRC fails."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from pynq_modem.waveform import Band, Failure, Header, Listener, Message, Packet, Stages, describe_echoes
from pynq_modem.waveform.tools import FLAT_SHARE, as_log_likelihoods

from . import aware, energy, frame, glance, measure, search, timing
from .grid import Grid
from .keys import GEN1_TONES, PREAMBLE, FskKeys
from .phase import Run, lock_stretch
from .timing import MAX_STRETCH, Track
from .tonemap import ToneMap, tone_map
from .tones import Tones

# Shares of the preamble's chips that are right. Of 32, random bits get this many once in 18, 950 and 8 million tries.
_POSSIBLE_CHIPS, _LIKELY_CHIPS, _SURE_CHIPS = 0.65, 0.78, 0.93
_FAINT_SNR = 4.0  # below this, more than one chip in 15 is wrong through noise alone
_DETUNED_CYCLES = 0.15  # of Doppler shift in a symbol: it costs 0.3 dB, and past it the filters are retuned
_HEADER_ROUNDS = 3  # of echo cancellation. By trial, later ones seldom rescue a header
_FADED_POWER = 0.85  # of the wake-up's. By trial: a body that is there has at least as much, and noise has less
_POWER_STRIDE = 7  # a prime, so that it samples every part of a symbol
_CLICK_SYMBOLS, _LONGEST_CLICK_S = 0.4, 1e-3  # anything longer might be a symbol's own echo
_LEAST_SYMBOL_SAMPLES = 16  # with fewer, a click cannot be told from a symbol
# Very long symbols, and very short hop cycles, look like steady tones themselves.
_NOTCH_SYMBOL_S, _NOTCH_CYCLE_S = 0.006, 0.002


def band_around(*all_tones: Tones) -> Band:
    """Holds every tone's main lobe, at a rate with a whole number of samples in half a millisecond."""
    symbol_s = min(tones.symbol_s for tones in all_tones)
    low_hz, high_hz = min(t.carrier_hz for t in all_tones), max(t.top_hz for t in all_tones)
    width_hz = high_hz - low_hz + 3 / symbol_s + 2 * MAX_STRETCH * high_hz
    rate_hz = 2000 * max(4, math.ceil(width_hz / FLAT_SHARE / 2000))
    click_s = min(_CLICK_SYMBOLS * symbol_s, _LONGEST_CLICK_S) if symbol_s * rate_hz >= _LEAST_SYMBOL_SAMPLES else 0.0
    notch = all(t.symbol_s <= _NOTCH_SYMBOL_S and t.hops * t.period_s >= _NOTCH_CYCLE_S for t in all_tones)
    return Band((low_hz + high_hz) / 2, rate_hz, click_s, notch)


@dataclass(frozen=True)
class FskHeader(Header):
    """A header, with what the wake-up taught of the timing and the echoes."""

    layout: frame.Layout
    wakeup: Run
    track: Track
    other_tracks: list[Track]  # in long echoes the energies can favour a motion that is not there
    rake: energy.Rake
    snr_db: float
    floors: dict[str, float]


@dataclass(frozen=True)
class FskListener(Listener):
    """Receives every FSK waveform that starts with one wake-up."""

    listening: FskKeys

    @cached_property
    def band(self) -> Band:
        return band_around(*GEN1_TONES) if self.listening.shares_wakeup else band_around(self.listening.tones)

    @property
    def lead_s(self) -> float:
        return 3 * aware.echo_span_s(self.listening.wakeup.tones)[0]

    @property
    def detect_s(self) -> float:
        wakeup = self.listening.wakeup
        return (len(wakeup.chips) + search.peak_symbols(wakeup) + 1) * wakeup.tones.period_s

    @property
    def header_s(self) -> float:
        wakeup = self.listening.wakeup
        return wakeup.duration_s * (1 + MAX_STRETCH) + energy.ECHO_S + 5 * wakeup.tones.symbol_s

    def detect(self, baseband: np.ndarray) -> list[int]:
        wakeup = self.listening.wakeup
        starts_s = search.find_starts(tone_map(baseband, wakeup.tones, self.band), wakeup)
        return [round(start_s * self.band.rate_hz) for start_s in starts_s]

    def read_header(self, baseband: np.ndarray) -> Stages[Header | Failure | None]:
        wakeup = self.listening.wakeup
        tones, chips = wakeup.tones, wakeup.chips
        sent_s = tones.period_s * np.arange(wakeup.symbols)
        still = tone_map(baseband, tones, self.band)
        tracks = timing.fit_wakeup(still, wakeup, self.lead_s, known=chips)
        agreement = energy.agreement(still, tones, tracks[0].heard_s(sent_s), chips)
        if agreement < _POSSIBLE_CHIPS:
            return None
        for track in tracks:
            detuned = abs(track.stretch) * tones.top_hz * tones.symbol_s > _DETUNED_CYCLES
            heard = tone_map(baseband, tones, self.band, track.stretch) if detuned else still
            soft, rake = energy.soft_values(heard, tones, track.heard_s(sent_s), known=chips)
            if layout := frame.decode_header(soft[len(chips) :], self.listening):
                break
        # Wrong chips are to be expected of a faint wake-up, but in a loud one they mean that it is something else.
        if faint := rake.signal.max() < _FAINT_SNR:
            hopeful = energy.goes_on(heard, tones, track.heard_s(sent_s), len(chips))
        else:
            hopeful = agreement >= _LIKELY_CHIPS
        if hopeful and not layout:
            yield
            preamble = Run(tones, 0.0, 2.0 * np.array(chips) - 1)
            unknown = Run(tones, preamble.end_s, np.tanh(soft[len(chips) :] / 2), first_hop=len(chips))
            track = lock_stretch(baseband, self.band, [preamble, unknown], [track], rake)
            rounds = aware.cancel_echoes(baseband, self.band, track, preamble, unknown, measure.span_s(tones, rake))
            layouts = (frame.decode_header(each, self.listening) for each in islice(rounds, _HEADER_ROUNDS))
            layout = next(filter(None, layouts), None)
        if isinstance(layout, frame.Layout):
            return self._header(heard, layout, self.lead_s)
        # Data can look like a preamble, and a CRC-12 can pass by chance: report only a clear wake-up.
        if agreement < _SURE_CHIPS or (len(chips) < len(PREAMBLE) and faint):
            return None
        failure = layout or Failure("the header's check failed")
        return replace(failure, time_s=track.start_s, airtime_s=wakeup.duration_s)

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure | None]:
        assert isinstance(header, FskHeader)
        layout, tones, wakeup = header.layout, header.layout.waveform.tones, header.wakeup
        body = Run(tones, wakeup.end_s, np.zeros(layout.symbols))

        # The wake-up's phase gives the speed so finely that, if it holds, the body needs no tracking.
        steady = lock_stretch(baseband, self.band, [wakeup], [header.track], header.rake)

        def packet(message: Message, soft: np.ndarray, track: Track, stage: str) -> Packet:
            fields = self._survey(baseband, header, track if stage == "channel" else steady)
            fields["speed_mps"] = track.speed_mps
            fields["margin_db"] = frame.margin_db(soft, layout, stage)
            fields["trace"] |= frame.body_trace(soft, layout)
            return Packet(**vars(message), **fields, decoded_by=stage)

        def failure(reason: str, soft: np.ndarray, stage: str) -> Failure:
            surveyed = self._survey(baseband, header, steady)
            return Failure(
                reason,
                time_s=surveyed["time_s"],
                snr_db=header.snr_db,
                margin_db=frame.margin_db(soft, layout, stage),
                speed_mps=steady.speed_mps,
                delay_spread_s=measure.delay_spread_s(wakeup.tones, header.rake),
                doppler_spread_hz=surveyed["doppler_spread_hz"],
                trace=frame.body_trace(soft, layout, failed=True) | frame.to_keep(soft, layout, stage),
            )

        soft = glance.soft_values(baseband, self.band, body, steady, header.rake)
        if message := frame.decode_body(soft, layout):
            return packet(message, as_log_likelihoods(soft), steady, "energy")
        heard = tone_map(baseband, tones, self.band, header.track.stretch)
        for following in (False, True):
            track = timing.follow_body(heard, tones, body.sent_s, header.track) if following else steady
            soft = energy.body_values(heard, tones, track.heard_s(body.sent_s), header.rake)
            if message := frame.decode_body(soft, layout):
                return packet(message, soft, track, "energy")
        # A false or forged header is not worth the hard stage. Tones that overlap look faint however loud they are.
        if not energy.sounding(heard, tones, track.heard_s(body.sent_s)):
            if header.rake.signal.max() < _FAINT_SNR and not tones.overlap:
                return None
            if self._power(baseband, body) < _FADED_POWER * self._power(baseband, wakeup):
                return failure("the payload is missing or faded", soft, "energy")
        del heard
        yield
        body = replace(body, values=np.tanh(soft / 2))
        # Where echoes drown the energies, their timing is worse than the wake-up's.
        track = lock_stretch(baseband, self.band, [wakeup, body], [track, steady, *header.other_tracks], header.rake)
        for soft in aware.cancel_echoes(baseband, self.band, track, wakeup, body, aware.echo_span_s(wakeup.tones)):
            if message := frame.decode_body(soft, layout):
                return packet(message, soft, track, "channel")
        return failure("the payload's CRC failed", soft, "channel")

    def measure(self, baseband: np.ndarray, layout: frame.Layout) -> dict[str, Any]:
        """A Packet's measured fields from its wake-up alone, for one that the fabric has decoded."""
        wakeup = self.listening.wakeup
        heard = tone_map(baseband, wakeup.tones, self.band)
        starts_s = [at_s for at_s in search.find_starts(heard, wakeup) if at_s < 2 * self.lead_s]
        header = self._header(heard, layout, starts_s[0] if starts_s else self.lead_s)
        track = lock_stretch(baseband, self.band, [header.wakeup], [header.track], header.rake)
        return self._survey(baseband, header, track)

    def _power(self, baseband: np.ndarray, run: Run) -> float:
        first, stop = (round((self.lead_s + at_s) * self.band.rate_hz) for at_s in (run.start_s, run.end_s))
        return float(np.mean(np.abs(baseband[:, first:stop:_POWER_STRIDE]) ** 2, dtype=np.float64))

    def _header(self, heard: ToneMap, layout: frame.Layout, start_s: float) -> FskHeader:
        """Goes over the wake-up again, now that all its symbols are known."""
        wakeup, bits = self.listening.wakeup, frame.wakeup_bits(layout)
        run, known = Run(wakeup.tones, 0.0, 2.0 * bits - 1), tuple(bits.tolist())
        track, *others = timing.fit_wakeup(heard, wakeup, start_s, known)
        rake = energy.learn_rake(heard, run.tones, track.heard_s(run.sent_s), known)
        snr_db, floors = measure.snr_db(heard, self.band, run, track, self.lead_s / 2)
        snr_db += 10 * math.log10(layout.waveform.symbol_s / run.tones.symbol_s)
        airtime_s = layout.waveform.airtime_s(layout.payload_bytes)
        needs_s = airtime_s * (1 + MAX_STRETCH) + aware.echo_span_s(run.tones)[1]
        found = (layout, run, track, others, rake, snr_db, floors)
        return FskHeader(layout.waveform, layout.payload_bytes, needs_s, *found)

    def _survey(self, baseband: np.ndarray, header: FskHeader, track: Track) -> dict[str, Any]:
        # The wake-up is short enough for one straight line, and for the echoes to hold still.
        grid = Grid.around(self.band, [header.wakeup], measure.span_s(header.wakeup.tones, header.rake))
        delay_s, power = measure.sound_channel(grid.heard(baseband, self.band, track), grid, header.wakeup)
        fields: dict[str, Any] = {
            "time_s": track.start_s + delay_s,
            "snr_db": header.snr_db,
            "speed_mps": track.speed_mps,
        }
        fields["doppler_spread_hz"] = measure.doppler_spread_hz(baseband, self.band, header.wakeup, track, header.rake)
        return fields | describe_echoes(power, grid.rate_hz) | {"trace": dict(header.floors)}
