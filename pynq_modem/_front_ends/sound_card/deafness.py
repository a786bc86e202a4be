"""The ways in which a sound card runs with no error, and still cannot hear."""

from __future__ import annotations

import logging

import numpy as np

from ..._errors import ModemError
from . import systems
from .sound_server import lowest_server_rate_hz

_ZEROS_S = 1.0
_LOWEST_USUAL_RATE_HZ = 44_100

_log = logging.getLogger("pynq_modem")


class Deafness:
    """Notices an input that gives only zeros, and a sound server that resamples the band away."""

    def __init__(self, input_name: str, rate_hz: int) -> None:
        self._system = input_name.rpartition(", ")[2]
        self._rate_hz = rate_hz
        self._zeros: int | None = 0  # samples since it was opened, or None once one was anything else
        self._top_hz = 0.0
        self._server_rate_hz: int | None = None

    @property
    def fault(self) -> str | None:
        # ALSA has devices with no hardware, whose silence is exact.
        return self._resampled() or (None if self._system == systems.ALSA else self._silent())

    def hear(self, samples: np.ndarray) -> None:
        if self._zeros is None:
            return
        was_silent = self._silent()
        self._zeros = None if samples.any() else self._zeros + len(samples)
        if not was_silent and (silent := self._silent()):
            _log.warning("%s", silent)

    def listen_up_to(self, top_hz: float) -> None:
        self._top_hz = top_hz
        if resampled := self._resampled():
            _log.warning("%s", resampled)

    def require_hearing(self, probed: bool) -> None:
        """Call it once the stream runs. A Mac that hears nothing at all of its probe lacks the permission to."""
        if self._system == systems.ALSA and self._rate_hz > _LOWEST_USUAL_RATE_HZ:
            self._server_rate_hz = lowest_server_rate_hz()
        if refusal := self._resampled() or (probed and self._system == systems.CORE_AUDIO and self._silent()):
            raise ModemError(refusal)

    def _silent(self) -> str | None:
        if self._zeros is None or self._zeros < _ZEROS_S * self._rate_hz:
            return None
        return f"The sound card's input gives only zeros. {systems.why_zeros(self._system)}."

    def _resampled(self) -> str | None:
        if self._server_rate_hz is None or self._top_hz <= self._server_rate_hz / 2:
            return None
        return (
            f"The sound server runs this device at {self._server_rate_hz:,} Hz, which loses the band up to "
            f"{self._top_hz / 1e3:g} kHz. Choose its entry with hw: in `pynq-modem devices`, or raise that rate."
        )
