"""WAV, FLAC and SigMF recordings, read and written in blocks."""

from .opening import SUFFIXES, open_recording
from .recording import MAX_CHANNELS, MAX_RATE_HZ, Recording, Warn, from_samples, python_warning
from .writing import Writer, atomic, create_recording, require_writable

__all__ = [
    "MAX_CHANNELS",
    "MAX_RATE_HZ",
    "SUFFIXES",
    "Recording",
    "Warn",
    "Writer",
    "atomic",
    "create_recording",
    "from_samples",
    "open_recording",
    "python_warning",
    "require_writable",
]
