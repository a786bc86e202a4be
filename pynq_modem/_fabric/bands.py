"""A band of complex baseband from the fabric: tuning it, reading it, and its power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem._dsp.comb import scale_rows
from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.bus import Bus
from pynq_modem._fabric.memory import whole_pages
from pynq_modem._fabric.model import band_meter, down_converter
from pynq_modem._fabric.model.resampler_taps import BEFORE
from pynq_modem._fabric.model.symbol_tagger import symbol_times
from pynq_modem._fabric.rings import Ring
from pynq_modem._fabric.state import State

MIN_RATE_HZ, MAX_RATE_HZ = 4000, 250_000
RATE_STEP_HZ = 50  # the HDL takes any whole rate, but the model's matrices would grow too large
_SAMPLE_BYTES = 8 * reg.INPUT_COUNT
_RING_BYTES = 16 << 20  # 4.19 s at the highest rate
_RING_S = 6


def fits(centre_hz: float, rate_hz: float) -> bool:
    """Whether the fabric can receive or send baseband with this centre and rate."""
    return 0 <= centre_hz <= reg.RATE_HZ / 2 and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ and not rate_hz % RATE_STEP_HZ


def mixer_step(centre_hz: float, rate_hz: float) -> int:
    """The phase step for a band that fits, and an error for one that does not."""
    if not fits(centre_hz, rate_hz):
        raise ModemError(
            f"The fabric cannot convert {rate_hz:g} samples a second at {centre_hz:g} Hz. Give a centre of up to "
            f"500 kHz, and a rate from {MIN_RATE_HZ} to {MAX_RATE_HZ} that is a multiple of {RATE_STEP_HZ}."
        )
    return round(centre_hz / reg.RATE_HZ * (1 << reg.MIXER_BITS))


@dataclass(frozen=True)
class Baseband:
    """Band sample m lies exactly m / rate_hz seconds after `origin_sample`, at which the mixer's phase is zero.

    The filter's delay is already taken off. A cosine at full scale has magnitude 1.
    """

    samples: np.ndarray  # complex64 [input, band sample]
    first: int  # m of the first
    lost: int  # band samples that were overwritten unread, just before these
    origin_sample: int
    centre_hz: float  # the mixer's own, within 0.12 mHz of what was asked
    rate_hz: int
    symbols: np.ndarray | None = None  # the m of each symbol's peak, if this band has the synchroniser

    @property
    def start_s(self) -> float:
        """The time of the first, on the clock of the sample counter."""
        return self.origin_sample / reg.RATE_HZ + self.first / self.rate_hz


class BandRing:
    """One of the fabric's down-converters, and the ring that holds its last 4 s or more."""

    def __init__(self, bus: Bus, index: int) -> None:
        self._bus, self.index = bus, index
        self.ring = Ring(bus, 1 + index, f"band {index}", _SAMPLE_BYTES, _RING_BYTES)
        self._step, self._rate_hz = 0, MIN_RATE_HZ
        self.next = 0  # the first band sample of the next `read`. Raise it to skip some

    def tune(self, centre_hz: float, rate_hz: int) -> None:
        """Start afresh from the next sample. What was unread is dropped, and the other band is left alone."""
        self._step, self._rate_hz, self.next = mixer_step(centre_hz, rate_hz), int(rate_hz), 0
        self.stop()
        self._bus.write(reg.BAND_STEP[self.index], self._step)
        self._bus.write(reg.BAND_RATE[self.index], self._rate_hz)
        self.ring.start(self._rate_hz, min(whole_pages(_RING_S * self._rate_hz * _SAMPLE_BYTES), _RING_BYTES))

    def time_symbols(self, detector: str | None) -> None:
        """Give this band the one symbol synchroniser, or with None take it back. It needs two samples a symbol."""
        if detector or self._timed:
            self._bus.write(reg.TIMING, 0)
        if detector:
            self._bus.write(reg.TIMING, reg.TIMING.pack(enable=1, band=self.index, zero_crossing=detector != "gardner"))

    def stop(self) -> None:
        self.ring.stop()

    def end(self, state: State) -> int:
        """The first band sample that had yet to reach the ring."""
        return self.ring.span(state)[1] - BEFORE

    def read(self, inputs: int = 1) -> Baseband:
        """All that is new since the last call, of the first so many inputs. It may be nothing."""
        held, data = self.ring.read(self.next + BEFORE)
        first = held - BEFORE
        pairs = np.ascontiguousarray(data.view("<i8").reshape(-1, reg.INPUT_COUNT).T[:inputs])  # each I with its Q
        parts = pairs.view("<i4").astype(np.float32)
        samples = scale_rows(parts, np.full(len(parts), 1 / self._full_scale), out=parts).view(np.complex64)
        lost, self.next = first - self.next, first + samples.shape[1]
        centre_hz = self._step * reg.RATE_HZ / (1 << reg.MIXER_BITS)
        symbols = first + symbol_times(data.view("<i4").reshape(-1, 2 * reg.INPUT_COUNT)[:, 0]) if self._timed else None
        return Baseband(samples, first, lost, self.ring.origin, centre_hz, self._rate_hz, symbols)

    def power(self) -> tuple[float, ...]:
        """Each input's mean squared magnitude over the last whole 16,384 µs. A cosine at full scale gives 1."""
        registers = slice(self.index * reg.INPUT_COUNT, (self.index + 1) * reg.INPUT_COUNT)
        return tuple(map(self.power_of, map(self._bus.read_wide, reg.POWER_HIGH[registers], reg.POWER_LOW[registers])))

    def power_of(self, energy: int) -> float:
        """The same, from a reading of the meter."""
        count = reg.METER_SAMPLES * self._rate_hz / reg.RATE_HZ
        return energy / count * ((1 << band_meter.SHIFT) / self._full_scale) ** 2

    @property
    def _timed(self) -> bool:
        timing = reg.TIMING.unpack(self._bus.read(reg.TIMING))
        return bool(timing["enable"]) and timing["band"] == self.index

    @property
    def _full_scale(self) -> float:
        return float(32768 * down_converter.GAIN * reg.RATE_HZ / self._rate_hz)
