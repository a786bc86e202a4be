"""nextpnr runs this between placing and routing, and supplies `ctx` and `STRENGTH_WEAK`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from open_flow.refining.paths import Paths
from open_flow.refining.pins import gather_at_pins
from open_flow.refining.placement import Placement
from open_flow.refining.shortening import shorten

placement = Placement(ctx, STRENGTH_WEAK)  # noqa: F821
paths = Paths(placement)
shorten(placement, paths, fixed=gather_at_pins(placement, paths))
