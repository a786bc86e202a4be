"""Every waveform that has a name: the built-in ones, then those of plug-ins."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import cache
from types import ModuleType

from ..waveform import Waveform
from ..waveform._registering import registered, require_registrable

ENTRY_POINT_GROUP = "pynq_modem.waveforms"

_log = logging.getLogger("pynq_modem")


def presets() -> Iterator[tuple[str, Waveform]]:
    """Each name and its waveform. A scheme or a plug-in is imported only when the search reaches it."""
    for scheme in _schemes():
        yield from scheme.PRESETS.items()
    yield from (_installed() | registered()).items()


def _schemes() -> Iterator[ModuleType]:
    from .._waveforms import fsk

    yield fsk
    from .._waveforms import coherent

    yield coherent
    from .._waveforms import trident

    yield trident
    from .._waveforms import janus

    yield janus
    from .._waveforms import ofdm

    yield ofdm
    from .._waveforms import sea

    yield sea


@cache
def _installed() -> dict[str, Waveform]:
    """An entry point's name is the profile's, and its object is the waveform."""
    from importlib.metadata import entry_points  # slow to import, and most runs never get this far

    found = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            require_registrable(entry.name, waveform := entry.load())
        except Exception as error:
            _log.warning("The waveform plug-in %s (%s) is skipped: %r", entry.name, entry.value, error)
        else:
            found[entry.name] = waveform
    return found
