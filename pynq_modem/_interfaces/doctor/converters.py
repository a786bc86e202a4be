"""The checks that reach past the logic: the ADC's clock, its pins, what it hears, and a cable from the DAC."""

from __future__ import annotations

import time

import numpy as np

from ..._errors import ModemError
from ..._fabric import registers as reg
from ..._fabric.board.bench import Bench

LEVEL_COUNTS = 3277  # -20 dBFS
TONES_HZ = (36_000, 100_000, 160_000)
_TONE_SAMPLES = 10_000
_QUIET_SAMPLES = 20_000
_CLIPPED_COUNTS = 32_512
_CLIPPED_SHARE = 0.01
_OVER_NOISE = 10  # a line of the spectrum counts if it is so many times its neighbours' median
_MOST_DISTORTION = 0.05
_STATUS_READS = 32
# The gaps between four phases in which the data change. These leave no phase that is sure to be between two words.
_UNSETTLED = (0b1111, 0b0101, 0b1010)


def sample_clock(bench: Bench) -> str:
    if bench.driver.read_fields(reg.ADC_STATUS)["unlocked"]:
        raise ModemError(
            "The converters' PLL has no lock, so their clock is missing or far from its rate. "
            "A Red Pitaya that was made for an external clock needs one."
        )
    seconds = 0.01 if bench.simulated else 1.0
    first = bench.driver.sample_count()
    began_s = time.monotonic()
    bench.run(seconds)
    rate_hz = (bench.driver.sample_count() - first) / (seconds if bench.simulated else time.monotonic() - began_s)
    if not rate_hz:
        raise ModemError("The sample counter stands still. Check the ADC's clock, and the board it was built for.")
    if abs(rate_hz / reg.RATE_HZ - 1) > 0.01:
        raise ModemError(f"It runs at {rate_hz / 1e6:.3f} Msps, not 1. Check the ADC's clock and the decimation.")
    return f"{rate_hz / 1e6:.3f} Msps"


def adc_pins(bench: Bench) -> str:
    """What the board's own logic has seen of them."""
    readings = [bench.driver.read_fields(reg.ADC_STATUS) for _ in range(_STATUS_READS)]
    status = readings[-1]
    if status["absent"] == 0b11:
        raise ModemError(
            "No Pmod AD1 answers. Plug it into the lower row of Pmod B. Digital loopback works without one."
        )
    if status["absent"]:
        pin = 8 if status["absent"] == 0b01 else 9
        raise ModemError(f"Only one of the Pmod AD1's converters answers. Check pin {pin} of Pmod B.")
    if not status["phased"]:
        return "they report no fault"
    changes = int(np.bitwise_or.reduce([reading["changes"] for reading in readings]))
    if not changes:
        raise ModemError(
            "The ADC's data pins never change, though its clock runs. Unplug both inputs, in case they clip. "
            "If that does not help, the bitstream does not read the pins: save a --report, and ask for help."
        )
    if changes in _UNSETTLED:
        raise ModemError(
            "The ADC's data change all through its clock's period, so no phase can read them. "
            "Check that the board is a STEMlab 125-14, and build again with another seed."
        )
    gaps = " and ".join(str(phase) for phase in range(4) if changes >> phase & 1)
    return f"their data change after phase {gaps} of 0 to 3, so they are read at phase {status['phase']}"


def adc(bench: Bench) -> str:
    """Only the first input need be connected."""
    inputs = quiet_inputs(bench)
    samples = inputs[0].astype(float)
    if not samples.any():
        raise ModemError(
            "Every sample is exactly 0. A working converter has some noise, so its samples do not reach the logic. "
            "Check its power and its data pins. No jumper or input level can cause this."
        )
    low, high = np.mean(samples <= -_CLIPPED_COUNTS), np.mean(samples >= _CLIPPED_COUNTS)
    if min(low, high) > _CLIPPED_SHARE / 2:
        raise ModemError(
            f"{low + high:.0%} of its samples clip, both ways, with nothing sent. "
            "Lower the gain, and look for a preamplifier that oscillates."
        )
    if low + high > _CLIPPED_SHARE:
        end = "bottom" if low > high else "top"
        raise ModemError(f"The input sits at the {end} of its range. Check its bias, which must hold it at the middle.")
    if samples.min() == samples.max():
        raise ModemError(f"Every sample is {samples[0]:.0f}, so the converter has stopped. Check its power and clock.")
    return "; second input: ".join(map(_noise_and_offset, inputs))


def quiet_inputs(bench: Bench) -> np.ndarray:
    """A short capture of each input, with nothing sent."""
    bench.driver.set_loopback(False)
    bench.driver.raw.start()
    first = bench.soon()
    return np.array([bench.heard(first, _QUIET_SAMPLES, side) for side in range(bench.driver.inputs)])


def cable_tones(bench: Bench) -> str:
    return ", ".join(f"{_db(_cable_gain(bench, hz)):+.1f} dB at {hz // 1000} kHz" for hz in TONES_HZ)


def _cable_gain(bench: Bench, hz: int) -> float:
    tone = np.sin(2 * np.pi * hz / reg.RATE_HZ * np.arange(2 * _TONE_SAMPLES))
    first = bench.send((LEVEL_COUNTS * tone).astype(np.int16)) + _TONE_SAMPLES // 2
    inputs = np.array([bench.heard(first, _TONE_SAMPLES, side) for side in range(bench.driver.inputs)], float)
    spectra = abs(np.fft.rfft(inputs * np.hanning(_TONE_SAMPLES))) * 4 / _TONE_SAMPLES
    line = hz * _TONE_SAMPLES // reg.RATE_HZ
    amplitude, *others = (_line_amplitude(spectrum, line) for spectrum in spectra)
    if abs(inputs[0]).max() >= _CLIPPED_COUNTS:
        raise ModemError(f"A tone of -20 dBFS at {hz // 1000} kHz clips the ADC. Attenuate the cable.")
    if max(others, default=0) > _OVER_NOISE * amplitude:  # some of it leaks across
        raise ModemError("The tone comes in on the second input. Move the cable to the first.")
    if not amplitude:
        cure = "Check the cable" if hz == TONES_HZ[0] else "It hears lower tones, so check the filters"
        raise ModemError(f"The ADC does not hear {hz // 1000} kHz from the DAC. {cure}.")
    harmonics = [_line_amplitude(spectra[0], at) for at in range(2 * line, _TONE_SAMPLES // 2 - 50, line)]
    if (distortion := np.linalg.norm(harmonics) / amplitude) > _MOST_DISTORTION:
        raise ModemError(
            f"The tone of {hz // 1000} kHz comes back with {distortion:.0%} distortion. If nothing in the cable's way "
            "clips, a data line of the ADC or the DAC is stuck or swapped."
        )
    return amplitude / LEVEL_COUNTS


def _line_amplitude(spectrum: np.ndarray, line: int) -> float:
    """Zero if it does not stand out of the noise."""
    return float(spectrum[line]) if spectrum[line] > _OVER_NOISE * np.median(spectrum[line - 50 : line + 50]) else 0.0


def _noise_and_offset(samples: np.ndarray) -> str:
    if samples.min() == samples.max():
        return f"every sample is {samples[0]}"
    return f"noise {_db(samples.std() / 32768):.0f} dBFS, offset {round(samples.mean()):+d} counts"


def _db(ratio: float) -> float:
    return float(20 * np.log10(ratio))
