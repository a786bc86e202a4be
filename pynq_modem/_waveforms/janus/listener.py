"""The JANUS receiver: find the preamble, time the packet, decode it, then follow the cargo."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import SOUND_MPS, Band, Failure, Header, Listener, Packet, Stages, Waveform
from pynq_modem.waveform.tools import FLAT_SHARE, as_log_likelihoods, convolutional_margin_db, spread_of_repeats

from . import chips
from .baseline import Baseline
from .chips import BASELINE_CHIPS, PREAMBLE, Comb
from .energies import (
    MAX_SPEED_MPS,
    STEPS_PER_CHIP,
    Bank,
    Course,
    Timing,
    along_preamble,
    find_timing,
    noise_by_tone,
    preamble_scores,
    shares,
    steady,
    track,
)
from .odds import odds_against
from .rake import raked_soft
from .speed import closing_by_phase, closing_by_timing

# Mean shares of the energy. Noise gives 1 for the preamble, and 1.4 for the packet that fits it best.
_PREAMBLE_SHARE = 1.9
_PACKET_SHARE = 1.9
# The odds against a block that is still delivered, by the check that it passed. Under 1 in 1,000 is then wrong.
_MOST_ODDS = {"unchecked": 5e-4, "crc-8": 0.5}
_LOST_WEIGHT, _MOST_LOST = 1e-3, 0.1  # silence agrees with any cargo, so few chips may be this far below the loudest
_SOUNDING = 2.6  # a chip's two tones over the noise: 2 in noise alone, and over 4 in the weakest readable cargo
_SOFT_LIMIT = 2.5  # times the upper quartile. By trial: signal stays under it, and clicks do not
_SEARCH_SLACK = 0.35  # the search may be 0.65 of a step out, which shifts a tone by a third of its width
_LEAST_SNR = 0.1  # no packet is read below this, so a lower figure would be the estimate's own error
_CLICK_CHIPS, _LONGEST_CLICK_S = 0.25, 2e-3  # the code does not miss so little of a chip
_PATIENT_CHIPS = 640  # 4 s in the standard band. Longer steps save little, and would follow a jammer more slowly
_LEAD_CHIPS = 3
_RINGING_CHIPS = 8.5  # a tone that sounds again sooner may meet its own echo, which would pass for fading
_STRETCH = 1 + 2 * MAX_SPEED_MPS / SOUND_MPS


@dataclass(frozen=True)
class _Header(Header):
    """A baseline packet, with what its chips taught of the timing and the noise."""

    baseline: Baseline
    values: np.ndarray  # of the preamble's and the packet's chips
    soft: np.ndarray  # of the packet's
    timing: Timing
    locked: bool  # whether the timing's speed is the phase's
    gain: np.float32
    noise: np.ndarray  # after the gain
    snr_db: float
    doppler_spread_hz: float | None


@dataclass(frozen=True)
class _Cargo:
    """What followed a baseline packet, and the verdict on it."""

    soft: np.ndarray
    payload: bytes
    check: str


@dataclass(frozen=True)
class JanusListener(Listener):
    """Receives any JANUS packet on one comb of tones."""

    waveform: Waveform
    comb: Comb

    @cached_property
    def band(self) -> Band:
        comb = self.comb
        width_hz = (chips.TONES + 2) * comb.spacing_hz + 2 * comb.centre_hz * MAX_SPEED_MPS / SOUND_MPS
        rate_hz = max(4000, 400 * math.ceil(width_hz / FLAT_SHARE / 400))
        return Band(comb.centre_hz, rate_hz, min(_CLICK_CHIPS * comb.chip_s, _LONGEST_CLICK_S))

    @property
    def lead_s(self) -> float:
        return _LEAD_CHIPS * self.comb.chip_s

    @property
    def detect_s(self) -> float:
        return (len(PREAMBLE) + _LEAD_CHIPS + 1) * self.comb.chip_s

    @property
    def header_s(self) -> float:
        return self._needs_s(0)

    @property
    def patient_step_s(self) -> float:
        return _PATIENT_CHIPS * self.comb.chip_s

    def detect(self, baseband: np.ndarray) -> list[int]:
        bank, baseband = self._bank, baseband * _gain(baseband)
        starts = np.rint(np.arange(0, baseband.shape[1] - bank.chip - 1, bank.chip / STEPS_PER_CHIP)).astype(np.intp)
        closings = bank.closings(bank.closing_step, _SEARCH_SLACK)
        shares_found, snrs = zip(*(preamble_scores(bank, baseband, starts, closing) for closing in closings))
        likely = reduce(np.maximum, shares_found) >= _PREAMBLE_SHARE
        if not likely.any():
            return []
        # The share saturates on a loud preamble, so it is the energy that picks the moment.
        energy = reduce(np.maximum, map(along_preamble, snrs)) * likely
        best = ndimage.maximum_filter1d(energy, 2 * STEPS_PER_CHIP + 1)
        return starts[: len(energy)][(energy > 0) & (energy == best)].tolist()

    def read_header(self, baseband: np.ndarray) -> Stages[Header | Failure | None]:
        """Most senders barely move, and then the phase gives their speed with no search."""
        gain = _gain(baseband)
        baseband = baseband * gain
        still = self._read_baseline(baseband, gain, still=True)
        if isinstance(still, _Header) and still.locked:
            return still
        moving = self._read_baseline(baseband, gain, still=False)
        if moving is None or isinstance(moving, _Header):
            return moving
        yield
        return self._read_baseline(baseband, gain, still=False, raked=True) or moving

    def _read_baseline(
        self, baseband: np.ndarray, gain: np.float32, still: bool, raked: bool = False
    ) -> _Header | Failure | None:
        bank = self._bank
        timing = find_timing(bank, baseband, _LEAD_CHIPS * bank.chip, still)
        numbers = np.arange(BASELINE_CHIPS)
        energies = bank.all_tones(baseband, bank.starts(timing, numbers), timing.closing)
        noise = noise_by_tone(energies)
        low = chips.low_tones(numbers)
        if raked:
            soft = raked_soft(bank, baseband, steady(timing, numbers), PREAMBLE)
        else:
            soft = _soft(energies[low[:, None] + (0, 1), numbers[:, None]], noise, numbers)[len(PREAMBLE) :]
        packet = chips.decode(soft)
        values = np.concatenate([PREAMBLE, chips.encode(packet)])

        share = shares(energies / noise[:, None])[low + values, numbers]
        if share[len(PREAMBLE) :].mean() < _PACKET_SHARE:
            return None
        on = energies[low + values, numbers]
        off = energies[low + 1 - values, numbers].mean()
        snr_db = 10 * math.log10(max(on.mean() / (off + 1e-30) - 1, _LEAST_SNR))
        baseline = Baseline.unpack(packet)
        if baseline is None or odds_against(packet, soft) > _MOST_ODDS["crc-8"]:
            return Failure("the baseline packet is damaged", self._time_s(timing), self._airtime_s(0), snr_db=snr_db)
        closing = closing_by_phase(bank, baseband, timing, values)
        sent_s = numbers * self.comb.chip_s
        ringing_s = _RINGING_CHIPS * self.comb.chip_s
        return _Header(
            waveform=self.waveform,
            payload_bytes=baseline.cargo_bytes,
            needs_s=self._needs_s(baseline.cargo_bytes),
            baseline=baseline,
            values=values,
            soft=soft,
            timing=timing if closing is None else timing.turned(closing, bank.middle),
            locked=closing is not None,
            gain=gain,
            noise=noise,
            snr_db=snr_db,
            doppler_spread_hz=spread_of_repeats(np.sqrt(on)[:, None], off / on.mean(), low + values, sent_s, ringing_s),
        )

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet]:
        """The baseline packet is good by now, so it is delivered whatever becomes of the cargo."""
        assert isinstance(header, _Header)
        bank, baseband, baseline = self._bank, baseband * header.gain, header.baseline
        payload = b""
        details = baseline.fields()
        soft = as_log_likelihoods(header.soft)
        trace: dict[str, Any] = {}
        closing = header.timing.closing if header.locked else None
        if baseline.cargo_bytes:
            cargo, mean_closing = yield from self._read_cargo(baseband, header)
            details["cargo_check"] = cargo.check
            soft = np.concatenate([soft, as_log_likelihoods(cargo.soft)])
            if cargo.check == "failed":
                trace["payload"] = cargo.payload
            else:
                payload = cargo.payload
                if closing is None and len(cargo.soft) >= BASELINE_CHIPS:
                    closing = mean_closing
        if closing is None:
            closing = closing_by_timing(bank, baseband, header.timing, header.values)
        return Packet(
            payload=payload,
            source=baseline.source,
            destination=baseline.destination,
            time_s=self._time_s(header.timing),
            airtime_s=self._airtime_s(baseline.cargo_bytes),
            snr_db=header.snr_db,
            margin_db=convolutional_margin_db(chips.CODE, soft),
            speed_mps=float(closing * SOUND_MPS),
            decoded_by="energy",
            doppler_spread_hz=header.doppler_spread_hz,
            details=details,
            trace=trace | {"channel_bits": (soft > 0).astype(np.uint8), "soft_bits": soft},
        )

    def _read_cargo(self, baseband: np.ndarray, header: _Header) -> Stages[tuple[_Cargo, float]]:
        """The cargo and its mean closing, by the cheapest way that leaves no doubt."""
        bank = self._bank
        numbers = BASELINE_CHIPS + np.arange(chips.cargo_chips(header.baseline.cargo_bytes))
        tried = []
        for course, closing in self._courses(baseband, header, numbers):
            pairs = np.concatenate([bank.pairs(baseband, timing, run, 0)[..., 0] for timing, run in course])
            soft = _soft(pairs, header.noise, numbers)
            whole = not _stops_short(pairs / header.noise.min(), soft)
            cargo = _unload(header.baseline, soft, whole)
            if cargo.check != "failed":
                return cargo, closing
            tried.append((course, closing, whole))
        yield
        for course, closing, whole in tried:
            soft = raked_soft(bank, baseband, steady(header.timing, np.arange(BASELINE_CHIPS)) + course, header.values)
            cargo = _unload(header.baseline, soft, whole)
            if cargo.check != "failed":
                return cargo, closing
        return cargo, closing

    def _courses(self, baseband: np.ndarray, header: _Header, numbers: np.ndarray) -> Iterator[tuple[Course, float]]:
        """A speed from the phase is so fine that it seldom needs a loop."""
        if header.locked:
            yield steady(header.timing, numbers), header.timing.closing
        yield track(self._bank, baseband, header.timing, len(numbers))

    @cached_property
    def _bank(self) -> Bank:
        return Bank(self.comb, self.band.rate_hz)

    def _time_s(self, timing: Timing) -> float:
        return float(timing.start / self.band.rate_hz)

    def _airtime_s(self, cargo_bytes: int) -> float:
        return (BASELINE_CHIPS + chips.cargo_chips(cargo_bytes)) * self.comb.chip_s

    def _needs_s(self, cargo_bytes: int) -> float:
        return self._airtime_s(cargo_bytes) * _STRETCH + self.lead_s


def _gain(baseband: np.ndarray) -> np.float32:
    """To a peak near 1, so that energies stay inside float32."""
    parts = baseband.view(np.float32)
    return np.float32(1 / (max(parts.max(), -parts.min()) + 1e-30))


def _soft(pairs: np.ndarray, noise: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The difference of amplitudes, which is near the log-likelihood ratio. No one chip may outweigh its word."""
    relative = (noise / noise.min())[chips.low_tones(numbers)[:, None] + (0, 1)]
    soft = np.diff(np.sqrt(pairs / relative), axis=1)[:, 0] / np.sqrt(relative.max(axis=1))
    limit = _SOFT_LIMIT * np.sort(np.abs(soft))[3 * len(soft) // 4]
    return np.clip(soft, -limit, limit)


def _unload(baseline: Baseline, soft: np.ndarray, whole: bool) -> _Cargo:
    block = chips.decode(soft)
    payload, check = baseline.unload(block)
    # Every CRC here passes the zeros that silence decodes to.
    strength = check if any(block) else "unchecked"
    if check == "failed" or strength == "crc-16":
        return _Cargo(soft, payload, check)
    sure = whole and odds_against(block, soft) < _MOST_ODDS[strength]
    return _Cargo(soft, payload, check if sure else "failed")


def _stops_short(snr: np.ndarray, soft: np.ndarray) -> bool:
    """A loud start makes any cargo seem to fit, so the rest must be neither silence nor noise alone."""
    lost = np.abs(soft) < _LOST_WEIGHT * np.abs(soft).max() + 1e-30
    return bool(lost.mean() >= _MOST_LOST or snr[len(snr) // 2 :].sum(axis=1).mean() < _SOUNDING)
