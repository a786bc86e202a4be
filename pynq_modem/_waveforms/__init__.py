"""One package for each scheme, with its keys, transmitter and receiver; and the waveforms that others add."""

from __future__ import annotations

import importlib
import logging
import os
import pickle
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .._errors import ModemError
from .base import Waveform

# Each of these packages has PRESETS, a dict from a built-in profile's name to its waveform.
SCHEMES = ("fsk", "coherent", "trident", "janus", "ofdm")
ENTRY_POINT_GROUP = "pynq_modem.waveforms"
_INHERITED = "PYNQ_MODEM_WAVEFORMS"

_registered: dict[str, Waveform] = {}
_log = logging.getLogger("pynq_modem")


def presets() -> Iterator[tuple[str, Waveform]]:
    """Every profile that has a name. A scheme or a plug-in is imported only when the search reaches it."""
    yield from _own_presets()
    yield from (_installed() | _inherited() | _registered).items()


def register(name: str, waveform: Waveform) -> None:
    """Give your own waveform a profile's name.

    For example, after `register("chirp", Chirp())`, `encode("hi", profile="chirp")` sends it. So does a command that
    this process starts, such as `!pynq-modem ber --profile chirp` in a notebook. Registering a name again replaces it.
    """
    import cloudpickle

    _require_registrable(name, waveform)
    try:
        pickled = cloudpickle.dumps(_inherited() | _registered | {name: waveform})
    except (TypeError, pickle.PicklingError) as error:
        raise ModemError(f"{name} cannot be passed to other processes ({error}). Keep that out of its code.") from None
    _registered[name], path = waveform, Path(_private_folder().name, "waveforms")
    path.write_bytes(pickled)
    os.environ[_INHERITED] = str(path)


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


def _own_presets() -> Iterator[tuple[str, Waveform]]:
    for scheme in SCHEMES:
        yield from importlib.import_module(f"pynq_modem._waveforms.{scheme}").PRESETS.items()


@cache
def _installed() -> dict[str, Waveform]:
    """An entry point's name is the profile's, and its object is the waveform."""
    from importlib.metadata import entry_points  # slow to import, and most runs never get this far

    found = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            _require_registrable(entry.name, waveform := entry.load())
        except Exception as error:
            _log.warning("The waveform plug-in %s (%s) is skipped: %r", entry.name, entry.value, error)
        else:
            found[entry.name] = waveform
    return found


def _require_registrable(name: object, waveform: object) -> None:
    if not isinstance(waveform, Waveform):
        raise ModemError(f"{waveform!r} is not a Waveform. Give an instance of your subclass, such as Chirp().")
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 64):
        raise ModemError(f"The name {name!r} will not do. Give 1 to 64 printable characters.")
    if name in dict(_own_presets()):
        raise ModemError(f"{name} is a built-in profile. Choose another name.")
    # Commands that list or search for every profile would trip on these.
    low_hz, high_hz = waveform.band_hz
    if not 0 < low_hz < high_hz or waveform.max_payload_bytes < 0 or waveform.listener() not in {waveform.listener()}:
        raise ModemError(f"{name} cannot work. pynq_modem.testing.check_waveform says why.")
