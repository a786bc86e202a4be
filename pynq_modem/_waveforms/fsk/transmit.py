"""A packet's samples."""

from __future__ import annotations

import numpy as np

from ..._packet import Message
from .frame import Layout, encode_body, wakeup_bits
from .waveform import FskWaveform


def modulate(waveform: FskWaveform, message: Message, rate_hz: float) -> np.ndarray:
    wakeup = waveform.wakeup
    out = np.zeros(round(waveform.airtime_s(len(message.payload)) * rate_hz), np.float32)
    wakeup.tones.write(out, wakeup_bits(Layout(waveform, len(message.payload))), 0.0, rate_hz)
    waveform.tones.write(out, encode_body(message, waveform), wakeup.duration_s, rate_hz)
    return out


def modulate_raw(waveform: FskWaveform, bits: np.ndarray, rate_hz: float) -> np.ndarray:
    """A bare burst as the GEN1 modem sends it: no taper, preamble, whitening or code."""
    out = np.zeros(round(len(bits) * waveform.tones.period_s * rate_hz), np.float32)
    waveform.tones.write(out, bits, 0.0, rate_hz, taper_share=0.0)
    return out
