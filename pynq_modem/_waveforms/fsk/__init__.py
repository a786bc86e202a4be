"""Binary and frequency-hopped FSK."""

from .waveform import PRESETS, FskWaveform, Tones, Wakeup

__all__ = ["PRESETS", "FskWaveform", "Tones", "Wakeup"]
