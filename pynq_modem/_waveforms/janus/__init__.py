"""JANUS (NATO STANAG 4748): hopped binary FSK that other makers' modems share."""

from .waveform import JanusWaveform

PRESETS = {"janus": JanusWaveform()}
