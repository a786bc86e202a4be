"""An open underwater acoustic modem. The names in `__all__` are the whole public interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._errors import ModemError
    from ._link import Link
    from ._modem import Capture, Modem, Transmission
    from ._offline import decode, encode
    from ._packet import Failure, Packet
    from ._packet_water import PacketWater
    from ._probe import Probe
    from ._profiles import Profile
    from ._study.trial import Trial
    from ._water import Water

__all__ = [
    "Capture",
    "Failure",
    "Link",
    "Modem",
    "ModemError",
    "Packet",
    "PacketWater",
    "Probe",
    "Profile",
    "Transmission",
    "Trial",
    "Water",
    "decode",
    "encode",
]

# Loaded on first use, so that `pynq-modem --help` does not wait for NumPy.
_HOMES = {
    "Capture": "_modem",
    "Failure": "_packet",
    "Link": "_link",
    "Modem": "_modem",
    "ModemError": "_errors",
    "Packet": "_packet",
    "PacketWater": "_packet_water",
    "Probe": "_probe",
    "Profile": "_profiles",
    "Transmission": "_modem",
    "Trial": "_study.trial",
    "Water": "_water",
    "decode": "_offline",
    "encode": "_offline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
