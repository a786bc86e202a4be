"""A packet's samples."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform import Message

from .frame import Layout, encode_body, wakeup_bits
from .keys import FskKeys


def modulate(waveform: FskKeys, message: Message, rate_hz: float, centre_hz: float | None = None) -> np.ndarray:
    """Real samples, or complex ones around `centre_hz`."""
    wakeup, size = waveform.wakeup, len(message.payload)
    out = np.zeros(round(waveform.airtime_s(size) * rate_hz), np.float32 if centre_hz is None else np.complex64)
    wakeup.tones.write(out, wakeup_bits(Layout(waveform, size)), 0.0, rate_hz, centre_hz=centre_hz)
    waveform.tones.write(out, encode_body(message, waveform), wakeup.duration_s, rate_hz, centre_hz=centre_hz)
    return out


def modulate_raw(waveform: FskKeys, bits: np.ndarray, rate_hz: float) -> np.ndarray:
    """A bare burst as the GEN1 modem sends it: no taper, preamble, whitening or code."""
    out = np.zeros(round(len(bits) * waveform.tones.period_s * rate_hz), np.float32)
    waveform.tones.write(out, bits, 0.0, rate_hz, taper_share=0.0)
    return out
