"""The JANUS receiver: find the preamble, time the packet, decode it, then follow the cargo."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._dsp.channeliser import FLAT_SHARE, Band
from ..._packet import SOUND_MPS, Failure, Packet
from ..base import Header, Listener
from . import chips
from .baseline import CHECKED, Baseline
from .chips import BASELINE_CHIPS, PREAMBLE
from .energies import MAX_SPEED_MPS, Bank, Timing, find_timing, noise_by_tone, preamble_scores, shares, track
from .waveform import JanusWaveform

# Mean shares of the energy. Noise gives 1 for the preamble, and 1.4 for the packet that fits it best.
_PREAMBLE_SHARE = 1.9
_PACKET_SHARE = 1.9
# Of the soft values' weight, the part that agrees with the decoded chips less the part that does not.
# Noise gives 0.81 in a packet, and up to 0.86 in long cargo.
_AGREEMENT = 0.86
_CARGO_AGREEMENT = 0.88
_LEAD_CHIPS = 3
_STRETCH = 1 + 2 * MAX_SPEED_MPS / SOUND_MPS


@dataclass(frozen=True)
class _Header(Header):
    baseline: Baseline
    timing: Timing
    noise: np.ndarray
    snr_db: float


@dataclass(frozen=True)
class JanusListener(Listener):
    waveform: JanusWaveform

    @property
    def band(self) -> Band:
        comb = self.waveform.comb
        width_hz = 28 * comb.spacing_hz + 2 * comb.centre_hz * MAX_SPEED_MPS / SOUND_MPS
        return Band(comb.centre_hz, max(4000, 400 * math.ceil(width_hz / FLAT_SHARE / 400)), min(comb.chip_s / 4, 2e-3))

    @property
    def lead_s(self) -> float:
        return _LEAD_CHIPS * self.waveform.comb.chip_s

    @property
    def detect_s(self) -> float:
        return (len(PREAMBLE) + _LEAD_CHIPS + 1) * self.waveform.comb.chip_s

    @property
    def header_s(self) -> float:
        return self._needs_s(0)

    def detect(self, baseband: np.ndarray) -> list[int]:
        bank, baseband = self._bank, _scaled(baseband)
        starts = np.arange(0, baseband.shape[1] - bank.chip - 1, bank.chip / 4).round().astype(np.intp)
        scores = [preamble_scores(bank, baseband, starts, c) for c in bank.closings(bank.closing_step, 0.35)]
        share, energy = np.max(scores, axis=0)
        # The share saturates on a loud preamble, so it is the energy that picks the moment.
        energy[share < _PREAMBLE_SHARE] = 0
        return starts[: len(energy)][(energy > 0) & (energy == ndimage.maximum_filter1d(energy, 9))].tolist()

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        bank, baseband = self._bank, _scaled(baseband)
        timing = find_timing(bank, baseband, _LEAD_CHIPS * bank.chip)
        numbers = np.arange(BASELINE_CHIPS)
        energies = bank.all_tones(baseband, bank.starts(timing, numbers), timing.closing)
        noise, low = noise_by_tone(energies), chips.low_tones(numbers)
        soft = _soft(energies[numbers[:, None], low[:, None] + (0, 1)], noise, numbers)[len(PREAMBLE) :]
        packet = chips.decode(soft)
        values = np.concatenate([PREAMBLE, chips.encode(packet)])

        share = shares(energies, noise)[numbers, low + values]
        if share[len(PREAMBLE) :].mean() < _PACKET_SHARE:
            return None
        on, off = (energies[numbers, low + value].mean() for value in (values, 1 - values))
        snr_db = 10 * math.log10(max(on / (off + 1e-30) - 1, 0.1))
        baseline = Baseline.unpack(packet)
        if baseline is None or _agreement(soft, packet) < _AGREEMENT:
            return Failure("the baseline packet is damaged", self._time_s(timing), self._airtime_s(0), snr_db=snr_db)
        size = baseline.cargo_bytes
        return _Header(self.waveform, size, self._needs_s(size), baseline, timing, noise, snr_db)

    def read_body(self, baseband: np.ndarray, header: Header) -> Packet | Failure:
        assert isinstance(header, _Header)
        baseline, closing, cargo = header.baseline, header.timing.closing, b""
        time_s, airtime_s = self._time_s(header.timing), self._airtime_s(baseline.cargo_bytes)
        details = baseline.fields()
        if count := chips.cargo_chips(baseline.cargo_bytes):
            pairs, closing = track(self._bank, _scaled(baseband), header.timing, count)
            soft = _soft(pairs, header.noise, BASELINE_CHIPS + np.arange(count))
            cargo = chips.decode(soft)
            details["cargo_check"] = "crc-16" if baseline.cargo_format == CHECKED else "unchecked"
            if baseline.cargo_format != CHECKED and not _plausible(soft, cargo):
                return Failure("the cargo is damaged", time_s, airtime_s, snr_db=header.snr_db)
        payload = baseline.unload(cargo)
        if payload is None:
            return Failure("the cargo failed its CRC", time_s, airtime_s, snr_db=header.snr_db)
        return Packet(
            payload=payload,
            source=baseline.source,
            destination=baseline.destination,
            time_s=time_s,
            airtime_s=airtime_s,
            snr_db=header.snr_db,
            speed_mps=float(closing * SOUND_MPS),
            decoded_by="energy",
            details=details,
        )

    @property
    def _bank(self) -> Bank:
        return Bank(self.waveform.comb, self.band.rate_hz)

    def _time_s(self, timing: Timing) -> float:
        return float(timing.start / self.band.rate_hz)

    def _airtime_s(self, cargo_bytes: int) -> float:
        return (BASELINE_CHIPS + chips.cargo_chips(cargo_bytes)) * self.waveform.comb.chip_s

    def _needs_s(self, cargo_bytes: int) -> float:
        return self._airtime_s(cargo_bytes) * _STRETCH + self.lead_s


def _scaled(baseband: np.ndarray) -> np.ndarray:
    """To a peak near 1, so that energies stay inside float32."""
    return baseband / np.float32(np.abs(baseband.view(np.float32)).max() + 1e-30)


def _soft(pairs: np.ndarray, noise: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The difference of amplitudes, which is near the log-likelihood ratio. No one chip may outweigh its word."""
    relative = (noise / noise.min())[chips.low_tones(numbers)[:, None] + (0, 1)]
    soft = np.diff(np.sqrt(pairs / relative), axis=1)[:, 0] / np.sqrt(relative.max(axis=1))
    limit = 2.5 * np.sort(np.abs(soft))[3 * len(soft) // 4]
    return np.clip(soft, -limit, limit)


def _agreement(soft: np.ndarray, block: bytes) -> float:
    return float(soft @ (2.0 * chips.encode(block) - 1) / (np.abs(soft).sum() + 1e-30))


def _plausible(soft: np.ndarray, cargo: bytes) -> bool:
    """With no CRC, all that can be asked is that the cargo fits the code better than noise does, and is all there."""
    weight = np.abs(soft)
    return _agreement(soft, cargo) >= _CARGO_AGREEMENT and np.mean(weight < 1e-3 * weight.max() + 1e-30) < 0.1
