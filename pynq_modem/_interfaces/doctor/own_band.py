"""Checks the user's own profile and device, through a whole modem that hears itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from ..._errors import ModemError
from ..._modem import Capture, Modem
from ..._profiles import Profile
from ..._water import Water
from .report import Report

_TONE_S, _LEAD_S = 0.1, 1.5
_REPORTED_S = 0.2
_CLIPPED, _CLIPPED_SHARE = 0.99, 0.01


class OwnBand:
    """A sound card makes a sound only with `cable`. Without it, the fabric is in digital loopback."""

    def __init__(self, backend: str, cable: bool, profile: Profile, hardware_keys: dict[str, Any]) -> None:
        self._backend, self._profile, self._keys = backend, profile, hardware_keys
        self._cable = cable and backend in ("audio", "board")
        self._opened: Modem | None = None

    def checks(self) -> list[tuple[str, Callable[[], str]]]:
        checks: list[tuple[str, Callable[[], str]]] = [("Your profile", self._open)]
        if self._backend == "audio":
            checks += [("Input", self._input), *[("Loop", self._loop)] * self._cable]
        if self._cable or self._backend != "audio":
            checks += [("Your band", self._band), ("Your packet", self._packet)]
        return checks

    def add_to(self, report: Report) -> None:
        """A capture, if the checks before these made none."""
        if self._opened and not report.capture:
            try:
                heard = self._opened.capture(_REPORTED_S)
            except ModemError as error:
                report.facts["no_capture"] = str(error)
            else:
                report.capture = (
                    round(heard.rate_hz),
                    (32767 * np.atleast_2d(heard.samples).clip(-1, 1)).astype(np.int16),
                )

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    @property
    def _modem(self) -> Modem:
        assert self._opened
        return self._opened

    def _open(self) -> str:
        keys = {"profile": self._profile, "loopback": "cable" if self._cable else True, **self._keys}
        if self._backend == "audio" and not self._cable:
            keys |= {"loopback": False, "loop_delay_s": 0}
        simulated = self._backend not in ("audio", "board")
        self._opened = (
            Modem.open(Water("cable"), backend=self._backend, **keys)
            if simulated
            else Modem.open(self._backend, **keys)
        )
        status, (low_hz, high_hz) = self._modem.status(), self._profile.band_hz
        on = f"{status.get('device', self._backend)} at {status['rate_hz'] / 1e3:g} kHz"
        return f"{self._profile.name} in {low_hz / 1e3:g}-{high_hz / 1e3:g} kHz, on {on}"

    def _input(self) -> str:
        heard = self._modem.capture(2)
        if fault := self._modem.status()["last_fault"]:
            raise ModemError(f"The stream broke: {fault}. Close other programs, or give a longer --latency-s.")
        if (clipped := np.mean(np.abs(heard.samples) >= _CLIPPED)) > _CLIPPED_SHARE:
            raise ModemError(f"{clipped:.0%} of its samples clip with nothing sent. Lower the input's gain.")
        levels = (
            f"{20 * np.log10(row.std()):.0f} dBFS" if row.std() else "all zero (muted?)"
            for row in np.atleast_2d(heard.samples)
        )
        return f"2 s with no glitch; noise {', '.join(levels)}"

    def _loop(self) -> str:
        status = self._modem.status()
        if status["loop_delay_from"] != "probe":
            raise ModemError(
                "The input does not hear the output in this band. Check the cable and both volumes, and that the "
                "system does not resample the device to a lower rate."
            )
        return f"the output comes back after {1e3 * status['loop_delay_s']:.2f} ms"

    def _band(self) -> str:
        modem, (low_hz, high_hz) = self._modem, self._profile.band_hz
        rate_hz, lead_s = modem.status()["rate_hz"], _LEAD_S if self._backend in ("audio", "board") else 0.02
        tones_hz = np.round([low_hz, (low_hz + high_hz) / 2, high_hz], -2)
        time_s = np.arange(round(2 * _TONE_S * rate_hz)) / rate_hz
        sent = modem.send_waveform(np.sin(2 * np.pi * tones_hz[:, None] * time_s).mean(axis=0), modem.time_s + lead_s)
        heard = modem.capture(lead_s + 2 * _TONE_S)
        if not sent.wait(5):
            raise ModemError(f"The tones were not sent: {sent.error}.")
        amplitude = 10 ** (modem.settings["level_db"] / 20) / len(tones_hz)
        gains = [_tone_gain(heard, (sent.start_s or 0) + _TONE_S / 2, hz) / amplitude for hz in tones_hz]
        return ", ".join(f"{20 * np.log10(gain):+.1f} dB at {hz / 1e3:g} kHz" for gain, hz in zip(gains, tones_hz))

    def _packet(self) -> str:
        sent = self._modem.send(b"doctor")
        packet = self._modem.receive(timeout_s=sent.airtime_s + 10)
        if not (packet and packet.payload.startswith(b"doctor")):
            raise ModemError("A packet was sent, and did not come back. Check the level, the noise and the echoes.")
        return f"it came back at {packet.snr_db:.0f} dB"


def _tone_gain(heard: Capture, start_s: float, tone_hz: float) -> float:
    first, size = round((start_s - heard.start_s) * heard.rate_hz), round(_TONE_S * heard.rate_hz)
    samples = np.atleast_2d(heard.samples)[0, first : first + size]
    spectrum, line = np.abs(fft.rfft(samples)) * 2 / size, round(tone_hz * _TONE_S)
    if np.abs(samples).max() >= _CLIPPED:
        raise ModemError("The modem's own tones clip its input. Lower the input's gain, or attenuate the cable.")
    if spectrum[line] <= 10 * np.median(spectrum[max(line - 50, 0) : line + 50]):
        raise ModemError(f"The input does not hear {tone_hz / 1e3:g} kHz. Check the filters, or narrow band_hz.")
    return float(spectrum[line])
