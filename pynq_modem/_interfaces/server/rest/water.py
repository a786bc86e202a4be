"""Routes that change the simulated water."""

import threading
from dataclasses import asdict
from typing import Any

import numpy as np
from fastapi import APIRouter

from ...._errors import ModemError
from ...._modem import Modem
from ...._settings import choose
from ...._water.motion import Place, Track
from ...._water.site import Site
from ...._water.sites import SITES, make_site
from ..fates import Fates
from ..modem import ServedModem
from .packets import example
from .schemas import WaterChange


def router(served: ServedModem, fates: Fates, far_end: Modem | None) -> APIRouter:
    routes = APIRouter(tags=["simulation"])
    water, lock = fates.water, threading.Lock()

    @routes.get("/water")
    def read_water() -> dict[str, Any]:
        """The site, its noise, where the modems are and, outside a scene, the range of the echoing far end."""
        settings = water.settings
        shown = {key: settings[key] for key in ("site", "noise_db", "max_range_m")}
        shown |= {"position_m": served.modem.position_m, "sites": list(SITES)}
        shown |= {"velocity_mps": np.asarray(fates.track(served.modem).velocity_mps, float).tolist()}
        shown |= {"modems": fates.places(), "x_limits_m": _x_limits_m(water._site, served.modem.position_m)}
        return shown | ({"range_m": settings["range_m"]} if far_end else {})

    @routes.get("/water/fates", include_in_schema=False)  # no promise to programs
    def read_fates() -> list[dict[str, Any]]:
        """Whether each recent packet from or for this modem arrived, and if not, why. Only a simulation can know."""
        return [asdict(fate) for fate in fates.of(served.modem)]

    @routes.put("/water", openapi_extra=example({"site": "pool", "range_m": 5} if far_end else {"noise_db": -70}))
    def change_water(change: WaterChange) -> dict[str, Any]:
        """Change any of them, all or nothing. A new site puts the far end at that site's usual range."""
        name = None if change.site is None else choose(change.site, SITES, "site")  # never a file's
        keys = {key: value for key, value in change if key in ("noise_db", "range_m") and value is not None}
        if "range_m" in keys and not far_end:
            raise ModemError("range_m places the echoing far end, and a scene has none. Give position_m.")
        with lock:
            moves = change.position_m is not None or change.velocity_mps is not None
            position_m = served.modem.position_m if change.position_m is None else change.position_m
            if moves:
                Track(position_m, change.velocity_mps or 0.0).check(make_site(name, keys, water._site))
            water.configure(name, **keys)
            if moves or (name and far_end):
                served.modem.move(position_m if moves else 0.0, change.velocity_mps or 0.0)
            if far_end and (name or "range_m" in keys):
                far_end.move(water.settings["range_m"])
            served.publish("water", changed := read_water())
        return changed

    return routes


def _x_limits_m(site: Site, position_m: Place) -> tuple[float, float]:
    """Of a position's first number. By itself, that is a distance along the site's line."""
    most_m = site.max_range_m if np.size(position_m) == 1 else min(site.length_m, site.FARTHEST_M)
    return 0.0 if site.walled else -most_m, most_m
