"""Brings each flip-flop that samples a pin close to it, so that a bus's bits arrive together."""

from __future__ import annotations

from .paths import Paths
from .placement import FLIP_FLOP, Placed, Placement

_REACH = 40  # enough to find room however full that corner of the chip is


def gather_at_pins(placement: Placement, paths: Paths) -> set[Placed]:
    """The next flip-flop follows, since it may have half a period or less. It gives all that must now stay put."""
    drivers = [placed for placed in placement.cells.values() if placed.type.endswith("INBUF_EN")]
    gathered: set[Placed] = set()
    for _ in range(2):
        fed = [user for driver in drivers for signal in paths.outputs[driver] for user in signal.users]
        fed = [each for each in fed if each.user.type == FLIP_FLOP and each.pin == "D"]
        for each in fed:
            for tile in placement.tiles_near(each.signal.driver.tile, _REACH):
                if tile == each.user.tile or placement.move([each.user], tile):
                    break
        drivers = [each.user for each in fed]
        gathered.update(drivers)
    paths.measure(paths.connections)
    return gathered
