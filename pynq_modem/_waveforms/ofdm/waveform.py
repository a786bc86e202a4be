"""The keys of the OFDM profiles, and their transmitter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pynq_modem.waveform import (
    Band,
    FabricAid,
    Listener,
    Message,
    ModemError,
    Needs,
    WakeUp,
    Waveform,
    require_range,
    seal,
    unwarp,
)

from .frame import MODES, Body, body_blocks, body_of, header_carriers
from .grid import CARRIERS, LOWEST, SIZE, packet_samples
from .listener import OfdmListener
from .transmit import OVERSAMPLING, envelope

_NAMES = [mode.name for mode in MODES]
_LOWEST_HZ = 1e3
_LEAST_WIDTH_HZ = 3e3
_MOST_WIDTH_HZ = 300e3
_LEAST_WIDTH_SHARE = 0.08  # of the top frequency: in a narrower band, motion cannot be followed from block to block


@dataclass(frozen=True)
class OfdmWaveform(Waveform):
    """docs/waveforms.md describes the keys."""

    mode: str = "40k"
    low_hz: float = 88_000.0
    high_hz: float = 163_000.0
    iterations: int = 30

    receiver_keys = ("iterations",)

    def __post_init__(self) -> None:
        if self.mode not in _NAMES:
            raise ModemError(f"mode is {self.mode[:40]!r}. Choose from {', '.join(_NAMES)}.")
        require_range("low_hz", self.low_hz, _LOWEST_HZ, 1e6)
        require_range("high_hz", self.high_hz, 4e3, 1e6)
        require_range("iterations", self.iterations, 0, 200)
        least_hz = max(_LEAST_WIDTH_HZ, _LEAST_WIDTH_SHARE * self.high_hz)
        if not least_hz <= self.high_hz - self.low_hz <= _MOST_WIDTH_HZ:
            raise ModemError(
                f"OFDM needs a band that is {least_hz:g} to {_MOST_WIDTH_HZ:g} Hz wide, "
                f"and cannot use {self.low_hz:g} to {self.high_hz:g} Hz."
            )

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.low_hz, self.high_hz

    @property
    def needs(self) -> Needs:
        usual = MODES[self._number].needs
        slower = WakeUp().band.rate_hz / self._rate_hz
        lower = WakeUp().carrier_hz / self._wake_up.carrier_hz
        return Needs(
            usual.ebn0_db,
            usual.delay_spread_s * slower,
            usual.speed_mps * lower / slower,
            usual.doppler_spread_hz / slower,
        )

    @property
    def cn0_over_snr_db(self) -> float:
        return 10 * math.log10((self.high_hz - self.low_hz) / MODES[self._number].rms ** 2)

    @property
    def fabric_aid(self) -> FabricAid:
        return self._wake_up.fabric_aid

    def fitted(self, low_hz: float, high_hz: float) -> Waveform:
        low_hz = max(low_hz, _LOWEST_HZ)
        return replace(self, low_hz=low_hz, high_hz=min(high_hz, low_hz + _MOST_WIDTH_HZ))

    def airtime_s(self, payload_bytes: int) -> float:
        return packet_samples(body_blocks(MODES[self._number], payload_bytes)) / self._rate_hz

    def channel_bits(self, message: Message) -> np.ndarray:
        return self._body(message).channel_bits(seal(message))

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        return np.clip(self._sampled(message, 0.0, rate_hz).real, -1, 1)

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        samples = self._sampled(message, band.centre_hz, band.rate_hz)
        over = np.flatnonzero(samples.real**2 + samples.imag**2 > 1)
        samples[over] /= abs(samples[over])
        return samples

    def listener(self) -> Listener:
        return OfdmListener(self._wake_up, tuple(replace(self, mode=name) for name in _NAMES), self.iterations)

    def _sampled(self, message: Message, centre_hz: float, rate_hz: float) -> np.ndarray:
        header = header_carriers(self._number, len(message.payload))
        body = self._body(message)
        samples = envelope(np.vstack([header, body.carriers(self.channel_bits(message))]), body.mode.rms)
        if (centre_hz, rate_hz) == (self._wake_up.carrier_hz, self._rate_hz):  # as the fabric takes it
            return samples[::OVERSAMPLING].copy()
        own_rate_hz = OVERSAMPLING * self._rate_hz
        times_s = np.arange(round(len(samples) * rate_hz / own_rate_hz)) / rate_hz
        return unwarp(samples, own_rate_hz, self._wake_up.carrier_hz - centre_hz, np.zeros_like(times_s), times_s)

    def _body(self, message: Message) -> Body:
        return body_of(MODES[self._number], len(message.payload))

    @property
    def _number(self) -> int:
        return _NAMES.index(self.mode)

    @property
    def _rate_hz(self) -> int:
        return int((self.high_hz - self.low_hz) * SIZE / CARRIERS / 100) * 100

    @property
    def _wake_up(self) -> WakeUp:
        """It lies a little under the band's middle, which by default puts it where the fabric listens."""
        return WakeUp(self.low_hz + round(-LOWEST / SIZE, 2) * self._rate_hz, self._rate_hz / 2)
