"""The built-in sites, and the keys and files that change them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import ModemError
from .._keys import declared, read_keys
from .._settings import choose, known_keys, number, read_toml, require_range
from .data_sheet import is_number
from .measured import load_measured
from .replay_file import load_replay
from .seawater import mackenzie_mps
from .site import Site, Swarm, Tap

# IEEE 802.16's radio channel has paths at 0, 0.4 and 0.9 us, against symbols of 0.4 us. Ours last 20 us.
_SUI_3 = (Tap(0.0, 0.0, 0.4), Tap(20e-6, -5.0, 0.3), Tap(45e-6, -10.0, 0.5))
# These three seas are invented, within what is usual at 10-18 kHz. None is a measurement.
_FJORD = (  # a steady direct path, the bed, a rippled surface, and the rock walls
    Swarm(0.0, 0.0),
    Swarm(0.0008, -6.0, 0.0002, 0.1),
    Swarm(0.002, -2.5, 0.003, 0.9),
    Swarm(0.008, -10.0, 0.018, 1.4),
)
_SHELF = (  # shallow and windy, so that every path has met the surface
    Swarm(0.0, 0.0, 0.0004, 2.0),
    Swarm(0.0025, 0.0, 0.0015, 3.8),
    Swarm(0.006, -3.0, 0.003, 4.8),
    Swarm(0.012, -8.0, 0.004, 5.5),
)
_DEEP = (  # arrivals far apart, after more and more bounces
    Swarm(0.0, 0.0),
    Swarm(0.005, 1.0, 0.001, 0.6),
    Swarm(0.019, -0.5, 0.002, 1.0),
    Swarm(0.04, -3.0, 0.003, 1.3),
    Swarm(0.07, -6.0, 0.004, 1.7),
)
# Sizes and ranges are those of the GEN1 trials (Hermans et al.). The reflection coefficients are estimates: the tank's
# let its echoes fade in the 25 ms that was measured there.
SITES: dict[str, dict[str, Any]] = {
    "cable": {"spreads": False},
    "open": {"range_m": 50.0},
    "tank": {"length_m": 2.4, "width_m": 1.5, "depth_m": 0.85, "range_m": 2.0, "walls": 0.8, "bottom": 0.8},
    "pool": {"length_m": 9.14, "width_m": 7.62, "depth_m": 4.57, "range_m": 5.0, "modem_depth_m": 1.0},
    "harbour": {"depth_m": 2.0, "range_m": 50.0},
    "sui-3": {"spreads": False, "taps": _SUI_3},
    "fjord": {"range_m": 500.0, "swarms": _FJORD},
    "shelf": {"range_m": 500.0, "swarms": _SHELF},
    "deep": {"range_m": 500.0, "swarms": _DEEP},
}
BASIN_KEYS = ("length_m", "width_m", "depth_m", "modem_depth_m", "range_m", "walls", "bottom", "surface")
_PATH_FIELDS = ("name", "spreads", "measured", "taps", "swarms", "replay", "arrivals", "seabed")
_UNBOUNDED = dict.fromkeys(("length_m", "width_m", "depth_m"), math.inf) | {"spreads": True, "taps": (), "swarms": ()}
RESPONSE_KEYS = ("response", "response_rate_hz", "response_carrier_hz")
_FILE_KEYS = ("response", *(name for name, key in declared(Site).items() if key.kind.takes is Path))
_REAL_UNIT_KEYS = ("drive_vrms", "sensitivity_db", "preamp_db", "full_scale_v", "shipping", "noise_recording_db")
_SITE_FILES = {".mat": "response", ".arr": "arrivals"}
KEYS = (*declared(Site), *RESPONSE_KEYS)


def make_site(site: str | Path | None, keys: Mapping[str, Any], before: Site | None = None) -> Site:
    """`before` with the basin of a new `site`, if one is given, and then with `keys`."""
    made = before or Site()
    if site is not None:
        made = replace(made, **{key: getattr(Site, key) for key in (*_PATH_FIELDS, *BASIN_KEYS)})
        if key := _SITE_FILES.get(Path(str(site)).suffix.lower()):
            made = replace(_with_keys(made, {key: site}), name=Path(site).stem)
        elif isinstance(site, Path) or str(site).lower().endswith(".toml"):
            made = _read(made, Path(site))
        else:
            made = _built_in(made, site)
    made = _with_keys(made, keys)
    _require_sense(made)
    _require_own_range(made, known_keys(keys, KEYS))
    if made.spreads and not made.replay and not 0 < made.range_m <= made.max_range_m:
        made = replace(made, range_m=min(50.0, round(0.8 * made.max_range_m, 2)))
    return made


def names_a_file(key: str, value: Any) -> bool:
    """Whether this key of the water, with this value, is a file's name."""
    return key in _FILE_KEYS and isinstance(value, str) and not is_number(value)


def _require_sense(site: Site) -> None:
    """Refuse keys that contradict each other, or that would be ignored for want of another."""
    if site.modem_depth_m >= site.depth_m:
        raise ModemError(f"modem_depth_m is {site.modem_depth_m:g}. Give less than depth_m, {site.depth_m:g}.")
    clear_m = min(site.level_m, site.depth_m - site.level_m)
    if site.echoes and site.heave_m >= clear_m:
        raise ModemError(f"heave_m is {site.heave_m:g}, and would leave the water. Give less than {clear_m:g}.")
    if site.waves[0] > site.depth_m:
        raise ModemError(f"wave_height_m is {site.waves[0]:g}. Give less than depth_m, {site.depth_m:g}.")
    if site.drive_vrms and site.source_level_db is None and not site.tvr_db:
        raise ModemError("drive_vrms needs tvr_db, the projector's response to a volt. Give that too.")
    if site.tvr_db and site.source_level_db is None and site.drive_vrms is None:
        raise ModemError("tvr_db needs drive_vrms, the amplifier's volts at full scale, or source_level_db. Give one.")
    if site.replay and site.real_units:
        raise ModemError("A .mat channel has a level of its own. Give gain_db in place of source_level_db or tvr_db.")
    for key in _REAL_UNIT_KEYS:
        if getattr(site, key) != getattr(Site, key) and not site.real_units:
            raise ModemError(f"{key} applies only in real units. Give source_level_db too.")


def _require_own_range(site: Site, keys: Mapping[str, Any]) -> None:
    """A range that the user gave must fit. One left over from a larger basin is shortened instead."""
    if "range_m" in keys and site.spreads and not site.replay and not 0 < site.range_m <= site.max_range_m:
        require_range("range_m", site.range_m, 0.1, site.max_range_m)


def _built_in(site: Site, word: object) -> Site:
    name = choose({"harbor": "harbour", "sui3": "sui-3"}.get(str(word).lower(), word), SITES, "site")
    return replace(site, name=name, **SITES[name])


def _read(site: Site, path: Path) -> Site:
    table = read_toml(path)
    try:
        if not table:
            raise ModemError("it has no keys. Write some, such as depth_m = 3.")
        keys = known_keys(table, ["site", "version", *KEYS])
        if number("version", keys.pop("version", 1)) != 1:
            raise ModemError("its version is not 1, the only one that this release reads.")
        keys |= {key: path.parent / os.path.expanduser(name) for key, name in keys.items() if names_a_file(key, name)}
        start = _built_in(site, keys.pop("site")) if "site" in keys else site
        made = replace(_with_keys(start, keys), name=path.stem)
        _require_own_range(made, keys)
        return made
    except ModemError as error:
        raise ModemError(f"{path}: {error}") from None


def _with_keys(site: Site, given: Mapping[str, Any]) -> Site:
    keys = known_keys(given, KEYS)
    changes = read_keys(Site, {key: value for key, value in keys.items() if key not in RESPONSE_KEYS})
    if "bottom" in keys and "seabed" not in keys:
        changes["seabed"] = None
    if "drive_vrms" in keys and "source_level_db" not in keys:
        changes["source_level_db"] = None
    if arrivals := changes.get("arrivals"):
        middle = {"modem_depth_m": arrivals.depths_m, "range_m": arrivals.ranges_m}
        changes = {key: float(axis[len(axis) // 2]) for key, axis in middle.items()} | _UNBOUNDED | changes
    made = replace(site, **_response(keys) | changes)
    if made.sea_water and keys.keys() & {"temperature_c", "salinity_ppt"} and "sound_speed_mps" not in keys:
        made = replace(made, sound_speed_mps=round(mackenzie_mps(*made.sea_water), 2))
    return made


def _response(keys: Mapping[str, Any]) -> dict[str, Any]:
    response = keys.get("response")
    if isinstance(response, str | os.PathLike) and Path(response).suffix.lower() == ".mat":
        return {"replay": load_replay(Path(response)), "measured": None, "range_m": 0.0}
    if response is not None:
        rate_hz = number("response_rate_hz", keys.get("response_rate_hz", 0))
        carrier_hz = number("response_carrier_hz", keys.get("response_carrier_hz", 0), 0, 500e3)
        return {"replay": None, "measured": load_measured(response, rate_hz, carrier_hz)}
    if "response" in keys:
        return {"replay": None, "measured": None}
    if keys.keys() & RESPONSE_KEYS:
        raise ModemError("response_rate_hz and response_carrier_hz describe a response. Give that too.")
    return {}
