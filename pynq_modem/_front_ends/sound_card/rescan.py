"""Finds devices that were plugged in after PortAudio started.

PortAudio lists devices only as it starts, and starting it again ends every stream of the process. So while streams are
open, another process looks first. They are interrupted only once, when the wanted device is known to be there.
"""

from __future__ import annotations

import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from typing import Protocol

from ..._errors import ModemError
from .devices import Device, find_device, listed_devices, portaudio

_PATIENCE_S = 30.0
_LISTING = """
import sounddevice
for device in sounddevice.query_devices():
    print(device["name"], sounddevice.query_hostapis(device["hostapi"])["name"], sep=", ")
"""


class OpenStream(Protocol):
    """A stream that can outlast a restart of PortAudio."""

    def suspend(self) -> None:
        """Close the PortAudio stream."""

    def resume(self) -> None:
        """Open it again, or have its owner do so."""


open_streams: weakref.WeakSet[OpenStream] = weakref.WeakSet()  # whoever opens one keeps it here until it is closed
opening = threading.RLock()  # held from finding a device to opening its stream, so that its number stays true


def find_even_if_new(wanted: str | int | None, kind: str) -> Device:
    """As `find_device`, also for one that was plugged in since this program started."""
    try:
        return find_device(wanted, kind)
    except ModemError:
        if open_streams:
            new = names_plugged_in() - set(map(str, listed_devices()))
            word = "" if wanted is None or str(wanted).isdecimal() else str(wanted).strip().casefold()
            if not any(word in name.casefold() for name in new):
                raise
    restart_portaudio()
    return find_device(wanted, kind)


def names_plugged_in() -> set[str]:
    """Each as `str` gives a `Device`. One that is in use may be missing."""
    try:
        command = [sys.executable, "-X", "utf8", "-c", _LISTING]
        listing = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=_PATIENCE_S, check=False)
    except subprocess.TimeoutExpired:
        return set()
    return set(listing.stdout.splitlines())


def restart_portaudio() -> None:
    library = portaudio()
    with opening:
        streams = list(open_streams)
        for stream in streams:
            stream.suspend()
        with suppress(library.PortAudioError):  # its last start failed
            library._terminate()
        with suppress(library.PortAudioError):  # its sound server is away
            library._initialize()
        for stream in streams:
            stream.resume()
