"""Each hydrophone's impulse response, from the start of a packet that has been decoded and so can be made again.

It needs nothing of a waveform but its transmitter. It uses no more of the packet than it needs, as the boat turns and
heaves meanwhile.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import fft

from .._dsp.channeliser import Band, mix_down
from .._dsp.peaks import peak_position
from .._dsp.resample import unwarp
from .._errors import ModemError
from .._packet import SOUND_MPS, Message, Packet
from ..waveform import Waveform

STEPS_PER_CELL = 8  # a cell is the delay that the band resolves: one over its width

_ACCELERATION_MPS2 = 0.5  # of a small boat in a swell
_FIRST_SAMPLES = 1 << 14  # of the packet, whose gain of about 40 dB is mostly plenty
_MOST_SAMPLES = 1 << 17
_CLEAR = 10 ** (25 / 10)  # a peak that stands less above the noise is tried again with more of the packet
_LONGER = 3
_SPEED_ERROR_MPS = 0.3  # of a packet's own figure
_MOST_SPEED_CHANGE_MPS = 1.5
_REACH_S = 0.05  # how long before or after the packet's own time an arrival is looked for
_LEAST_REACH_CELLS = 16
_WHITENING_FLOOR = 0.3  # of the mean power: where the packet has less, whitening would raise only noise
_LEAST_NOISE = 1e-30  # for a hydrophone that gives only zeros
_CLEANED_PEAKS = 40
_CLEANED_SHARE = 0.05  # of the highest peak: the side lobes of lower ones are too weak to pass for arrivals


@dataclass(frozen=True)
class Response:
    """`taps` is [hydrophone, delay], as baseband around `centre_hz`. The packet's own time is at its middle."""

    taps: np.ndarray
    centre_hz: float
    width_hz: float

    @property
    def rate_hz(self) -> float:
        return STEPS_PER_CELL * self.width_hz

    @cached_property
    def power(self) -> np.ndarray:
        return np.square(np.abs(self.taps), dtype=float)

    @cached_property
    def noise(self) -> np.ndarray:
        """Each hydrophone's mean power of noise, from the first half, where few arrivals are."""
        return np.median(self.power[:, : self.power.shape[1] // 2], axis=1) / math.log(2) + _LEAST_NOISE

    @property
    def clearness(self) -> np.ndarray:
        """Each hydrophone's highest peak over its noise."""
        return self.power.max(axis=1) / self.noise


def measure_response(baseband: np.ndarray, band: Band, waveform: Waveform, packet: Packet) -> Response:
    """The packet's time counts from the first sample of `baseband`."""
    wavelength_m = SOUND_MPS / band.centre_hz
    whole = _sent(waveform, packet, band)
    # For this long, a steady speed describes the path to an eighth of a wavelength.
    steady_s = math.sqrt(2 * wavelength_m / _ACCELERATION_MPS2)
    samples = min(round(steady_s * band.rate_hz), _FIRST_SAMPLES)
    # The packet before this one may have the same opening, and must stay out of reach.
    reach_s = min(_REACH_S, waveform.airtime_s(0) / 2)
    speed_mps = packet.speed_mps  # which is the mean of the whole packet
    rest_s = max(len(whole) - samples, 0) / band.rate_hz
    doubt_mps = _SPEED_ERROR_MPS + min(_ACCELERATION_MPS2 * rest_s / 2, _MOST_SPEED_CHANGE_MPS)
    best = None
    while True:
        matcher = _Matcher(whole[:samples], band, reach_s)
        spectra = matcher.spectra(baseband, packet.time_s, speed_mps)
        speed_mps += wavelength_m * matcher.best_shift_hz(spectra, doubt_mps / wavelength_m)
        response = matcher.response(matcher.spectra(baseband, packet.time_s, speed_mps))
        if best and response.clearness.mean() < best.clearness.mean():
            return best
        best = response
        if best.clearness.mean() > _CLEAR or samples >= len(whole) or samples * _LONGER > _MOST_SAMPLES:
            return best
        doubt_mps = wavelength_m * band.rate_hz / samples
        samples *= _LONGER


def _sent(waveform: Waveform, packet: Packet, band: Band) -> np.ndarray:
    """Details that bear a key's name, as JANUS's flags do, say how the packet was sent."""
    keys = {key.name for key in fields(waveform)}
    with suppress(ModemError):
        waveform = replace(waveform, **{name: value for name, value in packet.details.items() if name in keys})
    # Another maker's JANUS packet may hold more than ours can, and begins alike.
    message = Message(packet.payload[: waveform.max_payload_bytes], packet.source, packet.destination, packet.type)
    samples = waveform.baseband(message, band)
    if samples is not None:
        return samples
    rate_hz = waveform.encode_rate_hz
    return mix_down(waveform.modulate(message, rate_hz), rate_hz, Band(band.centre_hz, band.rate_hz))[0]


def _filled_hz(sent: np.ndarray, band: Band) -> tuple[float, float]:
    """Against the band's centre, the edges of a flat spectrum that is as wide. A few tones lie well inside these."""
    power = np.square(np.abs(fft.fft(sent)), dtype=float)
    offsets_hz = fft.fftfreq(len(sent), 1 / band.rate_hz)
    middle_hz = float(np.average(offsets_hz, weights=power))
    half_hz = math.sqrt(3 * np.average((offsets_hz - middle_hz) ** 2, weights=power))
    half_hz = max(half_hz, _LEAST_REACH_CELLS / _REACH_S / 2)
    return max(middle_hz - half_hz, -band.rate_hz / 2), min(middle_hz + half_hz, band.rate_hz / 2)


class _Matcher:
    """Correlates with what was sent, whitened across its band. Delays count from `reach_s` before the packet's time."""

    def __init__(self, sent: np.ndarray, band: Band, reach_s: float) -> None:
        edges_hz = _filled_hz(sent, band)
        reach_s = max(reach_s, _LEAST_REACH_CELLS / (edges_hz[1] - edges_hz[0]))
        self._band = band
        self._reach_s = reach_s
        self._heard_samples = len(sent) + math.ceil(2 * reach_s * band.rate_hz)
        self._size = fft.next_fast_len(self._heard_samples + len(sent))
        self._bin_hz = band.rate_hz / self._size
        first, stop = (round(hz / self._bin_hz) for hz in edges_hz)
        count = fft.next_fast_len(stop - first)
        self._bins = first + np.arange(count)
        self._width_hz = count * self._bin_hz
        self._cells = math.ceil(2 * reach_s * self._width_hz)

        spectrum = fft.fft(sent.astype(np.complex64), self._size)[self._bins % self._size]
        power = np.abs(spectrum) ** 2
        self._taper = np.sin(np.pi * np.minimum(np.arange(count) / (stop - first), 1)).astype(np.float32)
        self._filter = self._taper * spectrum.conj() / (power + _WHITENING_FLOOR * power.mean())
        self._one_path = self._filter * spectrum

    def spectra(self, baseband: np.ndarray, start_s: float, speed_mps: float) -> np.ndarray:
        """Of what was heard, on the sender's clock. Its scale is about 1, whatever the recording's."""
        sent_s = np.arange(self._heard_samples) / self._band.rate_hz - self._reach_s
        heard_s = start_s + sent_s / (1 + speed_mps / SOUND_MPS)
        heard = unwarp(baseband, self._band.rate_hz, self._band.centre_hz, sent_s, heard_s)
        return fft.fft(heard / (np.abs(heard).max() or 1), self._size)

    def best_shift_hz(self, spectra: np.ndarray, most_hz: float) -> float:
        """The Doppler shift that is left in them: the one that gives the highest peak."""
        most = math.ceil(most_hz / self._bin_hz)
        peaks = []
        for shift in range(-most, most + 1):
            taps = fft.ifft(spectra[:, (self._bins + shift) % self._size] * self._filter, 2 * len(self._bins))
            peaks.append(np.square(np.abs(taps[:, : 2 * self._cells])).sum(axis=0).max())
        return (peak_position(np.array(peaks)) - most) * self._bin_hz

    def response(self, spectra: np.ndarray) -> Response:
        taps = self._finely(spectra[:, self._bins % self._size] * self._filter)[:, : STEPS_PER_CELL * self._cells]
        one_path = self._finely(self._one_path)
        ideal = self._finely(self._taper)
        for row in taps:
            _clean(row, one_path / one_path[0], ideal / ideal[0])
        centre_hz = self._band.centre_hz + self._bins[len(self._bins) // 2] * self._bin_hz
        return Response(taps, float(centre_hz), self._width_hz)

    def _finely(self, spectra: np.ndarray) -> np.ndarray:
        """Against delay, around the middle bin."""
        count = len(self._bins)
        padded = np.zeros((*spectra.shape[:-1], STEPS_PER_CELL * count), np.complex64)
        padded[..., np.arange(count) - count // 2] = spectra
        return fft.ifft(padded)


def _clean(taps: np.ndarray, one_path: np.ndarray, ideal: np.ndarray) -> None:
    """Give the highest peaks the ideal shape in place of the packet's own (Högbom's CLEAN, 1974).

    Tones and repeated symbols give a loud echo side lobes, which would lie on the first arrival or pass for it.
    """
    lags = np.arange(-len(taps), len(taps))
    one_path = one_path[lags]
    side_lobes = one_path - ideal[lags]
    left = taps.copy()
    least = _CLEANED_SHARE * np.abs(taps).max()
    for _ in range(_CLEANED_PEAKS):
        at = int(np.abs(left).argmax())
        gain = left[at]
        if abs(gain) <= least:
            return
        around = slice(len(taps) - at, 2 * len(taps) - at)
        left -= gain * one_path[around]
        taps -= gain * side_lobes[around]
