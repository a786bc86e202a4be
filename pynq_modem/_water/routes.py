"""Chooses how a site carries sound."""

from __future__ import annotations

from typing import Protocol

from .motion import Track
from .route import Ear, Route, Sound
from .scatter import ScatteredRoute
from .site import Site
from .weather import Moment


class Carrier(Protocol):
    """What takes one modem's sound to another."""

    def carry(self, sound: Sound, ear: Ear) -> None: ...


def make_route(site: Site, source: Track, receiver: Track, rate_hz: float, block: int, moment: Moment) -> Carrier:
    if not site.replay:
        return (ScatteredRoute if site.swarms else Route)(site, source, receiver, rate_hz, block, moment)
    from .replay import ReplayRoute  # it needs parts of SciPy that are slow to import

    return ReplayRoute(site, source, receiver, rate_hz, block, moment)
