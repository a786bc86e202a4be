"""TRIDENT: differential QPSK with a blind equaliser and a Reed-Solomon block turbo code."""

from .waveform import TridentWaveform

PRESETS = {"trident": TridentWaveform(carrier_hz=17_500.0, symbol_rate_hz=5_600.0)}
