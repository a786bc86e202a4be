"""One package for each scheme: its keys, transmitter and receiver."""

from __future__ import annotations

import importlib
from collections.abc import Iterator

from .base import Waveform

# Each of these packages has PRESETS, a dict from a built-in profile's name to its waveform.
SCHEMES = ("fsk", "qpsk", "scfde", "trident", "janus")


def presets() -> Iterator[tuple[str, Waveform]]:
    """Every built-in profile. A scheme is imported only when the search reaches it."""
    for scheme in SCHEMES:
        yield from importlib.import_module(f".{scheme}", __name__).PRESETS.items()
