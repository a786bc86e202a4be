"""The signals inside the fabric's receiver, for plotting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.model.cic import Cic
from pynq_modem._fabric.model.code_sync import CodeSync
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._fabric.model.correlator import correlate, unpack_taps
from pynq_modem._fabric.model.hop_sequencer import windows
from pynq_modem._fabric.model.tap_generator import tone_beats
from pynq_modem._fabric.registers import RATE_HZ, TAPS
from pynq_modem._waveforms.fsk.waveform import FskWaveform

_MAX_SAMPLES = 40 * RATE_HZ
_BLOCK_SAMPLES = 100_000


@dataclass(frozen=True)
class Trace:
    """Times count from the first sample. The symbols are those of the longest frame, header first; none if none."""

    sync_time_s: np.ndarray
    sync: np.ndarray  # the correlation with the preamble
    threshold: np.ndarray
    output_rate_hz: int
    outputs: np.ndarray  # [tone, sample]: both correlators, tuned at each moment for the nearest symbol
    windows_s: np.ndarray  # [symbol, start and end]: where the energy detectors add
    energies: np.ndarray  # [symbol, tone]
    bits: np.ndarray


def trace(samples: np.ndarray, waveform: FskWaveform) -> Trace:
    """Run int16 samples at 1 Msps through the model. No header is read, so the frame runs to their end."""
    if samples.dtype != np.int16 or samples.ndim != 1 or not 0 < len(samples) <= _MAX_SAMPLES:
        raise ModemError(f"Give up to {_MAX_SAMPLES // RATE_HZ} s of int16 samples at 1 Msps, in one row.")
    backend = SimulatedBackend("model")
    driver, core = Driver(backend), backend.core
    assert isinstance(core, ModelCore)
    driver.listen(waveform)
    settings, frames = core.receiver_settings(), []
    for first in range(0, len(samples), _BLOCK_SAMPLES):
        backend.exchange(samples[first : first + _BLOCK_SAMPLES])
        frames += driver.frames()

    rate_hz, decimated = RATE_HZ >> settings.shift, Cic(2, settings.shift).run(samples)
    ends, scores, thresholds, _ = CodeSync(settings.code).measure(decimated)
    outputs, padded = np.zeros((2, len(decimated)), np.int64), np.r_[np.zeros(TAPS - 1), decimated]
    spans, energies, bits = np.zeros((0, 2), np.int64), np.zeros((0, 2)), np.zeros(0, np.uint8)
    if frames:
        frame = max(frames, key=lambda each: each.symbols)
        opened = [
            window for _, window in zip(frame.words, windows(settings.pattern, frame.timestamp >> settings.shift))
        ]
        spans, energies, bits = np.array([(each.first, each.end) for each in opened]), frame.energies, frame.bits
        edges = np.r_[frame.timestamp >> settings.shift, (spans[:-1, 1] + spans[1:, 0]) // 2, len(decimated)]
        for window, first, end in zip(opened, edges, edges[1:]):
            outputs[:, first:end] = correlate(padded[first : end + TAPS - 1], unpack_taps(tone_beats(*window.tones)))
    return Trace(np.array(ends) / rate_hz, scores, thresholds, rate_hz, outputs, spans / rate_hz, energies, bits)
