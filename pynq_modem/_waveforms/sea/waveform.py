"""The keys of the sea profiles, and their transmitter."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from pynq_modem.waveform import Band, Listener, Message, ModemError, Needs, Waveform, require_range, seal, unwarp

from . import frame
from .grid import Grid
from .listener import SeaListener
from .modes import MODES, OPENINGS, Mode, Opening
from .transmit import OVERSAMPLING, envelope, mean_power

_MODES = {mode.name: mode for mode in MODES}
_LOWEST_HZ = 500.0
_AUDIO_HZ = 20e3
_LEAST_WIDTH_HZ = 1.5e3
_MOST_WIDTH_HZ = 200e3
_LEAST_WIDTH_SHARE = 0.05  # of the top frequency: in a narrower band, motion would take the tones too far outside it


@dataclass(frozen=True)
class SeaWaveform(Waveform):
    """docs/waveforms.md describes the keys."""

    receiver_keys = ("iterations",)

    mode: str = "250"
    low_hz: float = 10_000.0
    high_hz: float = 18_000.0
    iterations: int = 30

    def __post_init__(self) -> None:
        if self.mode not in _MODES:
            raise ModemError(f"mode is {self.mode[:40]!r}. Choose from {', '.join(_MODES)}.")
        require_range("low_hz", self.low_hz, _LOWEST_HZ, 1e6)
        require_range("high_hz", self.high_hz, _LOWEST_HZ + _LEAST_WIDTH_HZ, 1e6)
        require_range("iterations", self.iterations, 0, 200)
        least_hz = max(_LEAST_WIDTH_HZ, _LEAST_WIDTH_SHARE * self.high_hz)
        if not least_hz <= self.high_hz - self.low_hz <= _MOST_WIDTH_HZ:
            raise ModemError(
                f"The sea profiles need a band that is {least_hz:g} to {_MOST_WIDTH_HZ:g} Hz wide, "
                f"and cannot use {self.low_hz:g} to {self.high_hz:g} Hz."
            )

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.low_hz, self.high_hz

    @property
    def encode_rate_hz(self) -> int:
        return 48_000 if self.high_hz <= _AUDIO_HZ else self.default_rate_hz

    @property
    def max_payload_bytes(self) -> int:
        sizes = range(super().max_payload_bytes + 1)
        return bisect.bisect(sizes, False, key=lambda size: not frame.fits(self._grid, self._mode, size)) - 1

    @property
    def needs(self) -> Needs:
        usual = self._mode.needs
        slower = self._grid.symbol_s / SeaWaveform()._grid.symbol_s
        return replace(
            usual, delay_spread_s=usual.delay_spread_s * slower, doppler_spread_hz=usual.doppler_spread_hz / slower
        )

    @property
    def cn0_over_snr_db(self) -> float:
        return 10 * math.log10((self.high_hz - self.low_hz) / mean_power(self._mode))

    def fitted(self, low_hz: float, high_hz: float) -> Waveform:
        low_hz = max(low_hz, _LOWEST_HZ)
        return replace(self, low_hz=low_hz, high_hz=min(high_hz, low_hz + _MOST_WIDTH_HZ))

    def airtime_s(self, payload_bytes: int) -> float:
        return frame.packet_samples(self._grid, self._mode, payload_bytes) / self._grid.rate_hz

    def channel_bits(self, message: Message) -> np.ndarray:
        return frame.bits_of(frame.body_of(self._grid, self._mode, len(message.payload)).word(seal(message)))

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        return np.clip(self._sampled(message, 0.0, rate_hz).real, -1, 1)

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        return self._sampled(message, band.centre_hz, band.rate_hz)

    def listener(self) -> Listener:
        return self._listener(self._mode.opening)

    def listeners(self) -> tuple[Listener, ...]:
        return tuple(self._listener(opening) for opening in OPENINGS)

    def _listener(self, opening: Opening) -> SeaListener:
        waveforms = tuple((mode, replace(self, mode=mode.name)) for mode in MODES if mode.opening == opening)
        return SeaListener(self._grid, opening, waveforms, self.iterations)

    def _sampled(self, message: Message, centre_hz: float, rate_hz: float) -> np.ndarray:
        grid = self._grid
        mode = self._mode
        size = len(message.payload)
        body = frame.body_of(grid, mode, size).holding(seal(message))
        sections = [frame.wake_up(grid, mode.opening), frame.header(grid, mode, size), body]
        samples = envelope(grid, mode.opening, sections, mode.rms)
        if (centre_hz, rate_hz) == (grid.centre_hz, grid.rate_hz):  # as the fabric takes it
            return samples[::OVERSAMPLING].copy()
        own_rate_hz = OVERSAMPLING * grid.rate_hz
        times_s = np.arange(round(len(samples) * rate_hz / own_rate_hz)) / rate_hz
        return unwarp(samples, own_rate_hz, grid.centre_hz - centre_hz, np.zeros_like(times_s), times_s)

    @property
    def _mode(self) -> Mode:
        return _MODES[self.mode]

    @property
    def _grid(self) -> Grid:
        return Grid.of_band(self.low_hz, self.high_hz)
