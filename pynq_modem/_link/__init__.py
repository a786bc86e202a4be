"""The link layer: acknowledged messages and files, ranging, sounding and the choice of waveform."""

from .link import Link

__all__ = ["Link"]
