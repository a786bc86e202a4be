"""A measured impulse response, replayed at any sample rate."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from .._errors import ModemError

LONGEST_S = 1.0
_OVERSAMPLING = 16


@dataclass(frozen=True, eq=False)
class Measured:
    """Real taps at `rate_hz`, or complex baseband taps around `carrier_hz`."""

    taps: np.ndarray
    rate_hz: float
    carrier_hz: float

    @property
    def duration_s(self) -> float:
        return len(self.taps) / self.rate_hz

    def spectrum(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The response at these frequencies; zero outside the band that was measured."""
        size = 2 * fft.next_fast_len(_OVERSAMPLING * len(self.taps) // 2)
        grid_hz = fft.fftshift(fft.fftfreq(size, 1 / self.rate_hz))
        offset_hz, middle_s = frequency_hz - self.carrier_hz, self.duration_s / 2
        # Centring the taps halves how fast the phase turns between the points that are interpolated.
        centred = fft.fftshift(fft.fft(self.taps, size)) * np.exp(2j * np.pi * grid_hz * middle_s)
        return np.interp(offset_hz, grid_hz, centred, left=0, right=0) * np.exp(-2j * np.pi * offset_hz * middle_s)


def load_measured(response: Any, rate_hz: float, carrier_hz: float) -> Measured:
    """From an array, a .npy file, or the first channel of a sound file."""
    try:
        if isinstance(response, (str, Path)) and Path(response).suffix.lower() == ".npy":
            response = np.load(response, allow_pickle=False)
        elif isinstance(response, (str, Path)):
            import soundfile

            with open(response, "rb") as stream, soundfile.SoundFile(stream) as sound:
                rate_hz = rate_hz or sound.samplerate
                response = sound.read(int(LONGEST_S * rate_hz) + 1, always_2d=True)[:, 0]
        taps = np.array(response, complex if np.iscomplexobj(response) else float)
    except (OSError, RuntimeError, ValueError, TypeError, EOFError) as error:
        raise ModemError(f"response cannot be read ({error}). Give an array, a .npy file or a WAV file.") from error
    if taps.ndim != 1 or not taps.any() or not np.isfinite(taps).all():
        raise ModemError("response must be one row of finite taps, not all of them zero.")
    if rate_hz <= 0:
        raise ModemError("response needs its sample rate: give response_rate_hz.")
    if np.iscomplexobj(taps) and not carrier_hz:
        raise ModemError("A complex response is baseband: give the frequency it is centred on as response_carrier_hz.")
    if len(taps) > LONGEST_S * rate_hz:
        raise ModemError(f"response lasts more than {LONGEST_S:g} s. Cut it where its echoes have died away.")
    return Measured(taps, rate_hz, carrier_hz)
