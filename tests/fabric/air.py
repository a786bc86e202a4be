"""Packets as the ADC would give them, and the least that a caller of the driver must do to read them."""

import numpy as np

from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._packet import Message
from pynq_modem._waveforms.fsk.frame import Layout, decode_body, decode_header

LEAD = 12_345


def listening(waveform, backend="model"):
    driver = Driver(SimulatedBackend(backend))
    driver.listen(waveform)
    return driver


def packets(waveform, *payloads):
    """Back to back, at amplitude 1, from sample LEAD."""
    parts = [waveform.modulate(Message(payload), 1e6) for payload in payloads]
    return np.concatenate([np.zeros(LEAD), *parts, np.zeros(20_000)])


def digitised(signal, amplitude=300, noise=30, seed=1):
    noisy = amplitude * signal + noise * np.random.default_rng(seed).standard_normal(len(signal))
    return np.clip(np.rint(noisy), -32768, 32767).astype(np.int16)


def receive(driver, waveform, adc, block=20_000):
    """(start sample, payload) of each packet that passes its CRC."""
    layouts, heard = {}, []
    for first in range(0, len(adc), block):
        driver.backend.exchange(adc[first : first + block])
        for frame in driver.frames():
            if frame not in layouts and frame.symbols >= 64:
                layouts[frame] = layout = decode_header(frame.soft[:64], waveform)
                driver.end_frame(frame, 64 + layout.symbols if isinstance(layout, Layout) else 0)
            layout = layouts.get(frame)
            if frame.ended and isinstance(layout, Layout) and frame.symbols >= 64 + layout.symbols:
                message = decode_body(frame.soft[64 : 64 + layout.symbols], layout)
                heard += [(frame.start_sample, message.payload)] if message else []
    return heard


def payloads(waveform, adc):
    return [payload for _, payload in receive(listening(waveform), waveform, adc)]
