"""Named waveforms: their keys and files, their fitting to a band, and the registry of their names."""

from .band import BAND_KEY, read_band
from .naming import also_heard, name_of
from .profile import (
    AUDIO_PROFILE,
    DEFAULT_PROFILE,
    FILE_VERSION,
    Profile,
    built_in,
    describe,
    file_rate_hz,
    fitting_bytes,
    holds,
    is_fitted,
    kept_within,
    modulate,
    profile_from_table,
    require_fit,
    require_rate,
    settable_keys,
    top_rate_bps,
    waveform_of,
)
from .registry import presets
from .several import AnyOf, to_listen_for

__all__ = [
    "AUDIO_PROFILE",
    "BAND_KEY",
    "DEFAULT_PROFILE",
    "FILE_VERSION",
    "AnyOf",
    "Profile",
    "also_heard",
    "built_in",
    "describe",
    "file_rate_hz",
    "fitting_bytes",
    "holds",
    "is_fitted",
    "kept_within",
    "modulate",
    "name_of",
    "presets",
    "profile_from_table",
    "read_band",
    "require_fit",
    "require_rate",
    "settable_keys",
    "to_listen_for",
    "top_rate_bps",
    "waveform_of",
]
