"""The public Probe."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dsp.channeliser import Band, Channeliser
from .._errors import ModemError
from .._modem import Capture, Modem, Transmission
from .._profiles import read_band
from .._recordings import MAX_RATE_HZ, Recording, create_recording, from_samples, open_recording, python_warning
from .._settings import number, require_range
from .comb import Comb
from .estimate import estimate
from .response import ChannelResponse

PERIOD_S, DURATION_S = 0.032, 4.0
MAX_LIVE_S = 25.0
MAX_SAMPLES = 1 << 25  # of baseband, over all hydrophones
_LEAST_TONES, _LEAST_PERIODS = 32, 8
_LEAD_S, _TRAVEL_S = 0.5, 2.0  # for the receiver to start its capture, and for the sound to reach it
_CLIPPED_SHARE = 1e-3


class Probe:
    """A repeating sweep that measures a channel's complex response as it changes in time.

    Echoes must end within `period_s`, and their Doppler shifts must stay within 0.4 / `period_s` of the mean shift.

    The response's `save("dock.mat")` writes a file that `Water("dock.mat")` replays.

    >>> probe = Probe((13e3, 19e3), duration_s=0.5)
    >>> probe.save("probe.wav")  # play it, and record it at the far end
    >>> response = probe.measure("probe.wav")  # give that recording here
    >>> response.to_dict()["hydrophones"]
    1
    """

    def __init__(self, band_hz: Any, period_s: float = PERIOD_S, duration_s: float = DURATION_S) -> None:
        low_hz, high_hz = read_band(band_hz)
        require_range("the lower edge of band_hz", low_hz, 500, 450e3)
        period_s = number("period_s", period_s, 0.002, 1.0)
        period_s = round(period_s, 3)
        duration_s = number("duration_s", duration_s, _LEAST_PERIODS * period_s, 120)
        if (high_hz - low_hz) * period_s < _LEAST_TONES:
            raise ModemError(f"A period of {period_s:g} s holds too little of this band. Raise period_s, or widen it.")
        self._comb = Comb(low_hz, high_hz, period_s, round(duration_s / period_s))

    def __repr__(self) -> str:
        comb = self._comb
        return f"Probe(({comb.low_hz:g}, {comb.high_hz:g}), {comb.period_s:g}, {comb.periods * comb.period_s:g})"

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest frequency that it measures."""
        return self._comb.low_hz, self._comb.high_hz

    @property
    def duration_s(self) -> float:
        """How long it lasts, which is a whole number of periods."""
        return self._comb.periods * self._comb.period_s

    @property
    def _usual_rate_hz(self) -> float:
        usual_hz = (48_000, 96_000, 192_000, 384_000, 1_000_000, 2_500_000)
        return next(hz for hz in usual_hz if hz > 2 * self._comb.top_hz)

    def samples(self, rate_hz: float = 1e6) -> np.ndarray:
        """The probe as float32, with a peak of 1."""
        self._require_rate(number("rate_hz", rate_hz))
        return self._comb.samples(float(rate_hz))

    def save(self, path: str | os.PathLike[str], rate_hz: float | None = None) -> None:
        """Write it as a sound file, by default at the lowest usual rate that holds it."""
        rate_hz = rate_hz or self._usual_rate_hz
        samples = self.samples(rate_hz)
        with create_recording(path, rate_hz, about_frames=len(samples), computed=True) as writer:
            writer.write(samples)

    def play(self, modem: Modem) -> Transmission:
        """Queue it on a modem, at that modem's `level_db`, after half a second of silence."""
        require_range("a live probe's duration_s", self.duration_s, 0, MAX_LIVE_S)
        rate_hz = modem.status()["rate_hz"]
        return modem.send_waveform(np.pad(self.samples(rate_hz), (round(_LEAD_S * rate_hz), 0)))

    def between(self, sender: Modem, receiver: Modem) -> ChannelResponse:
        """Play it on one modem, and measure it on another up to 2 km away. `level_db` and `gain_db` are taken out."""
        chosen, gain_db = receiver.settings["gain_db"], receiver.status()["gain_now_db"]
        receiver.configure(gain_db=gain_db)  # an automatic step would pass for a change in the channel
        try:
            self.play(sender)
            capture = receiver.capture(_LEAD_S + self.duration_s + _TRAVEL_S)
        finally:
            receiver.configure(gain_db=chosen)
        response = self.measure(capture)
        return replace(response, taps=response.taps * np.float32(10 ** (-(sender.settings["level_db"] + gain_db) / 20)))

    def measure(
        self, heard: str | os.PathLike[str] | Capture | ArrayLike, rate_hz: float | None = None
    ) -> ChannelResponse:
        """The channel, from a file, a capture or an array that holds the whole probe once. Each channel is kept."""
        if isinstance(heard, str | os.PathLike):
            with open_recording(heard) as recording:
                return self._measure(recording)
        if isinstance(heard, Capture):
            if heard.lost:
                python_warning("the capture lost samples, and the response has gaps where it did.")
            if np.mean(np.abs(heard.samples) > 0.999) > _CLIPPED_SHARE:
                python_warning("the capture is clipped, which adds false echoes. Lower level_db or gain_db.")
            rate_hz, heard = heard.rate_hz, heard.samples
        if rate_hz is None:
            raise ModemError("An array needs its sample rate. Give rate_hz.")
        return self._measure(from_samples(heard, number("rate_hz", rate_hz), None, python_warning))

    def _measure(self, recording: Recording) -> ChannelResponse:
        comb = self._comb
        if recording.centre_hz is None:
            self._require_rate(recording.rate_hz)
        elif abs(recording.centre_hz - comb.carrier_hz) + comb.top_hz - comb.carrier_hz > recording.rate_hz / 2:
            raise ModemError(f"{recording.name} does not hold the probe's band. Check band_hz.")
        band = Band(comb.carrier_hz, comb.rate_hz)
        mixer = Channeliser([band], recording.rate_hz, recording.channels, recording.centre_hz)
        parts: list[np.ndarray] = []
        frames = 0
        for block in recording.blocks:
            frames += block.shape[1]
            if frames * recording.channels * comb.rate_hz / recording.rate_hz > MAX_SAMPLES:
                most_s = MAX_SAMPLES / recording.channels / comb.rate_hz
                raise ModemError(f"{recording.name} is too long for this band. Cut {most_s:.0f} s around the probe.")
            parts += [part for (part,) in mixer.feed(block)]
        parts += [part for (part,) in mixer.flush()]
        baseband = np.concatenate(parts or [np.zeros((1, 0))], axis=1)
        baseband = baseband[:, : round(frames * comb.rate_hz / recording.rate_hz)]
        response = estimate(baseband, comb, recording.name, recording.rate_hz)
        if doubt := response.to_dict()["doubt"]:
            warnings.warn(doubt, stacklevel=3)
        return response

    def _require_rate(self, rate_hz: float) -> None:
        if not 2 * self._comb.top_hz <= rate_hz <= MAX_RATE_HZ:
            raise ModemError(
                f"A rate of {rate_hz / 1e3:g} kHz cannot hold the probe, whose skirt reaches "
                f"{self._comb.top_hz / 1e3:.4g} kHz. Use from twice that to 10 MHz, or a lower band_hz."
            )
