"""A trident profile's keys, which its transmitter and its receiver both read."""

from __future__ import annotations

from dataclasses import dataclass

from pynq_modem.waveform import ModemError, Waveform, choose, require_range

from . import frame
from .block_turbo import ITERATIONS
from .timing import DETECTORS, ROLLOFF

_MOST_ITERATIONS = 16
_MOST_CYCLES = 40  # of carrier in a symbol; the Doppler search grows with it
LOWEST_HZ, FASTEST_HZ = 500, 25_000


@dataclass(frozen=True)
class TridentKeys(Waveform):
    """All that the transmitter and the receiver need. `TridentWaveform` joins the two to it."""

    carrier_hz: float
    symbol_rate_hz: float
    detector: str = "gardner"
    differential: str = "soft"
    iterations: int = ITERATIONS  # the most that the receiver's turbo decoder runs
    timing: str = "software"  # where a live receiver takes its symbol timing from first

    default_rate_hz = 192_000
    receiver_keys = ("detector", "differential", "iterations", "timing")

    def __post_init__(self) -> None:
        object.__setattr__(self, "detector", choose(self.detector, DETECTORS, "detector"))
        object.__setattr__(self, "differential", choose(self.differential, frame.DIFFERENTIALS, "differential"))
        require_range("iterations", self.iterations, 0, _MOST_ITERATIONS)
        require_range("symbol_rate_hz", self.symbol_rate_hz, 1_000, FASTEST_HZ)
        object.__setattr__(self, "timing", choose(self.timing, ("software", "fabric"), "timing"))
        if self.timing == "fabric" and (self.symbol_rate_hz < 2000 or self.symbol_rate_hz % 50):
            raise ModemError(
                "timing=fabric needs exactly two samples a symbol. "
                "Give a symbol_rate_hz of 2,000 or more that is a multiple of 50, or use timing=software."
            )
        require_range("carrier_hz", self.carrier_hz, 1_500, 400_000)
        if self.band_hz[0] < LOWEST_HZ:
            raise ModemError(
                f"the band would begin at {self.band_hz[0]:g} Hz. Raise carrier_hz or lower symbol_rate_hz."
            )
        if self.carrier_hz > _MOST_CYCLES * self.symbol_rate_hz:
            raise ModemError(
                f"a symbol would last over {_MOST_CYCLES} cycles, too long to follow under motion. "
                "Raise symbol_rate_hz or lower carrier_hz."
            )

    @property
    def band_hz(self) -> tuple[float, float]:
        half_hz = (1 + ROLLOFF) * self.symbol_rate_hz / 2
        return self.carrier_hz - half_hz, self.carrier_hz + half_hz
