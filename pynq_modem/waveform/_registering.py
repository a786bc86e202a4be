"""Waveforms that a program names for itself. The registry in `_profiles` lists them after the built-in ones."""

from __future__ import annotations

import os
import pickle
import tempfile
from functools import cache
from pathlib import Path

from .._errors import ModemError
from ._contract import Waveform

# The built-in profiles are written on this package, so it cannot ask them. A test keeps the two in step.
RESERVED_NAMES = (
    *("ffh-500", "ffh-1000", "ffh-2000", "bfsk-67", "gold-200", "audio-100"),
    *("qpsk-20k", "audio-2k", "scfde", "trident", "janus"),
    *("ofdm-5k", "ofdm-15k", "ofdm-40k", "ofdm-90k", "ofdm-150k"),
    *("sea-15", "sea-40", "sea-100", "sea-250", "sea-600", "sea-1500", "sea-3500"),
)
_INHERITED = "PYNQ_MODEM_WAVEFORMS"

_registered: dict[str, Waveform] = {}


def register(name: str, waveform: Waveform) -> None:
    """Give your own waveform a profile's name.

    For example, after `register("chirp", Chirp())`, `encode("hi", profile="chirp")` sends it. So does a command that
    this process starts, such as `!pynq-modem ber --profile chirp` in a notebook. Registering a name again replaces it.
    """
    import cloudpickle

    require_registrable(name, waveform)
    try:
        pickled = cloudpickle.dumps(registered() | {name: waveform})
    except (TypeError, pickle.PicklingError) as error:
        raise ModemError(f"{name} cannot be passed to other processes ({error}). Keep that out of its code.") from None
    _registered[name] = waveform
    path = Path(_private_folder().name, "waveforms")
    path.write_bytes(pickled)
    os.environ[_INHERITED] = str(path)


def registered() -> dict[str, Waveform]:
    return _inherited() | _registered


@cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="pynq-modem-")


@cache
def _inherited() -> dict[str, Waveform]:
    """Those that were registered in the process that started this one, while that runs."""
    try:
        with open(os.environ[_INHERITED], "rb") as file:
            # Unpickling runs code. The folder was private, but another user could make one of its name once it is gone.
            own = not hasattr(os, "getuid") or os.fstat(file.fileno()).st_uid == os.getuid()
            return pickle.load(file) if own else {}
    except (KeyError, FileNotFoundError):
        return {}


def require_registrable(name: object, waveform: object) -> None:
    if not isinstance(waveform, Waveform):
        raise ModemError(f"{waveform!r} is not a Waveform. Give an instance of your subclass, such as Chirp().")
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 64):
        raise ModemError(f"The name {name!r} will not do. Give 1 to 64 printable characters.")
    if name in RESERVED_NAMES:
        raise ModemError(f"{name} is a built-in profile. Choose another name.")
    # Commands that list or search for every profile would trip on these.
    low_hz, high_hz = waveform.band_hz
    if not 0 < low_hz < high_hz or waveform.max_payload_bytes < 0 or waveform.listener() not in {waveform.listener()}:
        raise ModemError(f"{name} cannot work. pynq_modem.testing.check_waveform says why.")
