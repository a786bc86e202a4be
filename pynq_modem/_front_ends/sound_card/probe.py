"""A burst of noise by which the modem finds its own output in its input."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..._dsp.peaks import first_arrival

PROBE_S = 0.05
_LEAST_CYCLES = 200  # of the probe's bandwidth in its length, which is the gain of matching it
# The match of noise is Rayleigh distributed, and passes 6 times its median once in 10^11 tries.
_OVER_MEDIAN = 6.0
_FIRST_ARRIVAL = 0.5  # of the strongest: an earlier peak as high as this is the direct path


def make_probe(rate_hz: int, band_hz: tuple[float, float]) -> np.ndarray:
    """Noise in the band, with a peak of 1. Each is new, so another modem's cannot be mistaken for it."""
    size = round(rate_hz * min(max(PROBE_S, _LEAST_CYCLES / (band_hz[1] - band_hz[0])), 4 * PROBE_S))
    hz = fft.rfftfreq(size, 1 / rate_hz)
    phases = np.random.default_rng().random(len(hz))
    probe = fft.irfft((band_hz[0] <= hz) * (hz <= band_hz[1]) * np.exp(2j * np.pi * phases), size)
    probe *= np.sqrt(np.hanning(size))
    return (probe / np.abs(probe).max()).astype(np.float32)


def match(sent: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """The envelope of their correlation, for each place in `heard` at which all of `sent` fits."""
    size = fft.next_fast_len(len(heard))
    positive = fft.rfft(heard, size) * fft.rfft(sent, size).conj()
    return np.abs(fft.ifft(positive, size))[: len(heard) - len(sent) + 1]


def find_arrival(sent: np.ndarray, heard: np.ndarray) -> int | None:
    """Where `sent` first arrives in `heard`, or None if it does not."""
    envelope = match(sent, heard)
    # Other sounds match a little too, so a peak must also stand out from the loudest stretch that was heard.
    energy = np.cumsum(np.r_[0, np.square(heard, dtype=np.float64)])
    loudness = np.sqrt(np.maximum(energy[len(sent) :] - energy[: -len(sent)], 0) * float(sent @ sent))
    likeness = 2 * envelope / (loudness + 1e-3 * loudness.max() + 1e-20)
    clear = envelope * ((envelope > _OVER_MEDIAN * np.median(envelope)) & (likeness > _likeness_by_chance(sent)))
    if not clear.any():
        return None
    return round(first_arrival(clear, _FIRST_ARRIVAL * clear.max()))


def _likeness_by_chance(sent: np.ndarray) -> float:
    """What noise in the same band reaches once in 10^7 tries."""
    power = np.square(np.abs(fft.rfft(sent)), dtype=np.float64)
    return float(np.sqrt(32 * np.sum(power**2)) / power.sum()) / np.sqrt(2)
