"""The keys of a JANUS profile."""

from __future__ import annotations

import bisect
import math
from dataclasses import astuple, dataclass, replace
from typing import ClassVar

import numpy as np

from pynq_modem.waveform import Band, Listener, Message, ModemError, Needs, Waveform, require_range
from pynq_modem.waveform.tools import turned

from . import chips, transmit
from .baseline import MAX_CARGO_BYTES, REFERENCE_CLASS, VERSION, WIDTHS, Baseline
from .chips import BASELINE_CHIPS, TONES, Comb, cargo_chips

_LONGEST_S = 60.0  # holds the 480 bytes that the standard band allows
_LOWEST_HZ, _WIDEST_HZ = 400, 100_000
_MARGIN_TONES = 1.5  # outside each outer tone: it leaves about 0.5% of the energy beyond


@dataclass(frozen=True)
class JanusWaveform(Waveform):
    """NATO's open standard. The first keys choose the tones, and the rest fill the baseline packet."""

    default_rate_hz: ClassVar[int] = 48_000
    sealed = False

    centre_hz: float = 11_520.0
    bandwidth_hz: float = 4_160.0
    chip_exponent: int = 0
    wake_up_tones: bool = False
    mobile: bool = False
    schedule: bool = False
    can_receive: bool = True
    can_forward: bool = False
    class_user_id: int = REFERENCE_CLASS
    application_type: int = 0
    application_data: int = 0

    def __post_init__(self) -> None:
        require_range("centre_hz", self.centre_hz, 500, 400_000)
        require_range("bandwidth_hz", self.bandwidth_hz, 130, _WIDEST_HZ)
        require_range("chip_exponent", self.chip_exponent, 0, 4)
        for key in ("class_user_id", "application_type", "application_data"):
            require_range(key, getattr(self, key), 0, 2 ** WIDTHS[key] - 1)
        if self.band_hz[0] < _LOWEST_HZ:
            raise ModemError("the lowest tone would be under 400 Hz. Raise centre_hz or lower bandwidth_hz.")
        if self.centre_hz * self.comb.chip_s > 4000:
            raise ModemError("the band is too narrow for its centre. Raise bandwidth_hz or lower chip_exponent.")
        if self.airtime_s(0) > _LONGEST_S:
            raise ModemError(f"a packet would take over {_LONGEST_S:g} s. Raise bandwidth_hz or lower chip_exponent.")

    @property
    def comb(self) -> Comb:
        spacing_hz = int(self.bandwidth_hz / TONES + 0.5)
        return Comb(self.centre_hz, spacing_hz, 2**self.chip_exponent / spacing_hz)

    @property
    def baseline(self) -> Baseline:
        return Baseline(VERSION, **{key: int(getattr(self, key)) for key in WIDTHS if key != "version"})

    @property
    def band_hz(self) -> tuple[float, float]:
        spacing_hz = self.comb.spacing_hz
        return self.centre_hz - 13.5 * spacing_hz, self.centre_hz + 12.5 * spacing_hz

    @property
    def max_payload_bytes(self) -> int:
        cargo_format = self.baseline.cargo_format
        most = 0 if cargo_format is None else MAX_CARGO_BYTES[cargo_format]
        return bisect.bisect_right(range(most + 1), _LONGEST_S, key=self.airtime_s) - 1

    @property
    def encode_rate_hz(self) -> int:
        return next(hz for hz in (self.default_rate_hz, 96_000, 192_000, 1_000_000) if hz >= self.min_rate_hz)

    @property
    def needs(self) -> Needs:
        """From benchmarks/fsk_needs.py, with 2 dB for fading. An echo half a chip late begins to fall on the next."""
        return Needs(
            ebn0_db=12, delay_spread_s=self.comb.chip_s / 2, speed_mps=6, doppler_spread_hz=0.19 / self.comb.chip_s
        )

    @property
    def cn0_over_snr_db(self) -> float:
        return -10 * math.log10(self.comb.chip_s)

    def fitted(self, low_hz: float, high_hz: float) -> JanusWaveform:
        low_hz = max(low_hz, _LOWEST_HZ)
        spacing_hz = min((high_hz - low_hz) // (TONES - 1 + 2 * _MARGIN_TONES), _WIDEST_HZ // TONES)
        # The centre is tone 13, which lies half a spacing above the comb's middle.
        return replace(self, centre_hz=(low_hz + high_hz + spacing_hz) // 2.0, bandwidth_hz=TONES * float(spacing_hz))

    def airtime_s(self, payload_bytes: int) -> float:
        # A size past the limit is refused elsewhere, but may still be asked about.
        cargo_bytes = len(self.baseline.loaded(bytes(min(payload_bytes, 480)), 0, 0)[1]) + max(payload_bytes - 480, 0)
        count = BASELINE_CHIPS + cargo_chips(cargo_bytes) + self.wake_up_tones * 3 * transmit.WAKE_UP_CHIPS
        return count * self.comb.chip_s + self.wake_up_tones * transmit.WAKE_UP_PAUSE_S

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        samples = transmit.burst(self.comb, *self._blocks(message), rate_hz)
        return np.concatenate([transmit.wake_up(self.comb, rate_hz), samples]) if self.wake_up_tones else samples

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        before = transmit.wake_up(self.comb, band.rate_hz, band.centre_hz)[: None if self.wake_up_tones else 0]
        samples = transmit.complex_burst(self.comb, *self._blocks(message), band.rate_hz, 1 / self.encode_rate_hz)
        cycles = (self.centre_hz - band.centre_hz) * np.arange(len(samples)) - band.centre_hz * len(before)
        return np.concatenate([before, turned(samples, cycles / band.rate_hz)])

    def channel_bits(self, message: Message) -> np.ndarray:
        """The baseline packet's chips, then the cargo's."""
        return np.concatenate([chips.encode(block) for block in self._blocks(message)])

    def _blocks(self, message: Message) -> tuple[bytes, bytes]:
        baseline, cargo = self.baseline.loaded(message.payload, int(message.source), int(message.destination))
        return baseline.pack(), cargo

    @property
    def signature(self) -> list[object]:
        """The other keys are what a packet says, and not how."""
        return ["janus", *astuple(self.comb)]

    def listener(self) -> Listener:
        from .listener import JanusListener

        return JanusListener(JanusWaveform(self.centre_hz, self.bandwidth_hz, self.chip_exponent), self.comb)
