"""WAV, FLAC and SigMF recordings, read and written in blocks."""

from .keeping import COMPUTED, atomic, free_name, require_apart, require_room, require_writable
from .opening import SUFFIXES, open_recording
from .recording import MAX_CHANNELS, MAX_RATE_HZ, Recording, Warn, from_samples, python_warning
from .writing import Writer, create_recording

__all__ = [
    "COMPUTED",
    "MAX_CHANNELS",
    "MAX_RATE_HZ",
    "SUFFIXES",
    "Recording",
    "Warn",
    "Writer",
    "atomic",
    "create_recording",
    "free_name",
    "from_samples",
    "open_recording",
    "python_warning",
    "require_apart",
    "require_room",
    "require_writable",
]
