"""The keys that describe water, and the built-in sites."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._errors import ModemError
from .._packet import SOUND_MPS
from .._settings import choose, known_keys, number, read_toml, require_range
from .measured import Measured, load_measured

MAX_JAMMERS = 32


@dataclass(frozen=True, eq=False)
class Site:
    """A box of water with flat faces. A side without end is infinite. Levels are in dB below the ADC's full scale."""

    FARTHEST_M: ClassVar[float] = 20_000.0

    name: str = "basin"
    spreads: bool = True  # False for a cable, which loses nothing
    measured: Measured | None = None

    length_m: float = math.inf
    width_m: float = math.inf
    depth_m: float = math.inf
    modem_depth_m: float = 0.0  # 0 is just above mid-water
    range_m: float = 0.0  # where the far end is, unless told
    walls: float = 0.6
    bottom: float = 0.5
    surface: float = -0.9

    sound_speed_mps: float = SOUND_MPS
    gain_db: float = 0.0
    transducer_hz: float = 0.0
    transducer_q: float = 3.0
    noise_db: float = -80.0
    clicks_per_s: float = 0.0
    click_db: float = -40.0
    jammers_hz: tuple[float, ...] = ()
    jammer_db: float = -50.0

    @property
    def size_m(self) -> tuple[float, float, float]:
        return self.length_m, self.width_m, self.depth_m

    @property
    def walled(self) -> bool:
        return math.isfinite(self.length_m)

    @property
    def echoes(self) -> bool:
        """Whether the faces reflect: a measured response takes their place."""
        return self.measured is None and math.isfinite(min(self.size_m))

    @property
    def max_range_m(self) -> float:
        return math.dist(*self._line) if self.walled else self.FARTHEST_M

    @property
    def _line(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of the line that modems sit on: clear of the walls, and askew so that few echoes coincide."""
        x0, x1 = (0.05 * self.length_m, 0.94 * self.length_m) if self.walled else (0.0, 1.0)
        if math.isinf(self.width_m):
            return (x0, 0.0), (x1, 0.0)
        y0, y1 = (0.09, 0.93) if self.walled else (0.43, 0.43)
        return (x0, y0 * self.width_m), (x1, y1 * self.width_m)

    def locate(self, place: np.ndarray) -> np.ndarray:
        """x, y and depth of a distance along the line, or of (x, y). Whatever reaches a wall turns back."""
        if len(place) == 1:
            start, end = np.array(self._line)
            along_m = _fold(place[0], self.max_range_m if self.walled else math.inf)
            place = start + (end - start) * along_m / math.dist(start, end)
        depth_m = self.modem_depth_m or (0.47 * self.depth_m if math.isfinite(self.depth_m) else 1.0)
        return np.array([_fold(at_m, side_m) for at_m, side_m in zip([*place, depth_m], self.size_m)])

    def describe(self) -> dict[str, Any]:
        keys = {key: None if getattr(self, key) == math.inf else getattr(self, key) for key in LIMITS}
        return {"site": self.name, **keys, "max_range_m": self.max_range_m}


def _fold(at_m: float, side_m: float) -> float:
    return at_m if math.isinf(side_m) else side_m - abs(at_m % (2 * side_m) - side_m)


# Sizes and ranges are those of the GEN1 trials (Hermans et al.). The reflection coefficients are estimates: the tank's
# let its echoes fade in the 25 ms that was measured there.
SITES: dict[str, dict[str, Any]] = {
    "cable": {"spreads": False},
    "open": {"range_m": 50.0},
    "tank": {"length_m": 2.4, "width_m": 1.5, "depth_m": 0.85, "range_m": 2.0, "walls": 0.8, "bottom": 0.8},
    "pool": {"length_m": 9.14, "width_m": 7.62, "depth_m": 4.57, "range_m": 5.0, "modem_depth_m": 1.0},
    "harbour": {"depth_m": 2.0, "range_m": 50.0},
}
BASIN_KEYS = ("length_m", "width_m", "depth_m", "modem_depth_m", "range_m", "walls", "bottom", "surface")
RESPONSE_KEYS = ("response", "response_rate_hz", "response_carrier_hz")
LIMITS = {
    **dict.fromkeys(["length_m", "width_m", "depth_m"], (0.1, math.inf)),
    **dict.fromkeys(["modem_depth_m", "range_m"], (0.0, Site.FARTHEST_M)),
    **dict.fromkeys(["walls", "bottom", "surface"], (-1.0, 1.0)),
    **dict.fromkeys(["noise_db", "click_db", "jammer_db"], (-200.0, 20.0)),
    "sound_speed_mps": (300.0, 2000.0),
    "gain_db": (-200.0, 200.0),
    "transducer_hz": (0.0, 1e6),
    "transducer_q": (0.5, 100.0),
    "clicks_per_s": (0.0, 10_000.0),
    "jammers_hz": (0.0, 500e3),
}


def make_site(site: str | Path | None, keys: Mapping[str, Any], before: Site | None = None) -> Site:
    """`before` with the basin of a new `site`, if one is given, and then with `keys`."""
    made = before or Site()
    if site is not None:
        made = replace(made, **{key: getattr(Site, key) for key in ("name", "spreads", "measured", *BASIN_KEYS)})
        if isinstance(site, Path) or str(site).lower().endswith(".toml"):
            made = _read(made, Path(site))
        else:
            made = _built_in(made, site)
    made = _with_keys(made, keys)
    if made.modem_depth_m >= made.depth_m:
        raise ModemError(f"modem_depth_m is {made.modem_depth_m:g}. Give less than depth_m, {made.depth_m:g}.")
    _require_own_range(made, known_keys(keys, [*LIMITS, *RESPONSE_KEYS]))
    if made.spreads and not 0 < made.range_m <= made.max_range_m:
        made = replace(made, range_m=min(50.0, round(0.8 * made.max_range_m, 2)))
    return made


def _require_own_range(site: Site, keys: Mapping[str, Any]) -> None:
    """A range that the user gave must fit. One left over from a larger basin is shortened instead."""
    if "range_m" in keys and site.spreads and not 0 < site.range_m <= site.max_range_m:
        require_range("range_m", site.range_m, 0.1, site.max_range_m)


def _built_in(site: Site, word: object) -> Site:
    name = choose("harbour" if str(word).lower() == "harbor" else word, SITES, "site")
    return replace(site, name=name, **SITES[name])


def _read(site: Site, path: Path) -> Site:
    table = read_toml(path)
    try:
        if not table:
            raise ModemError("it has no keys. Write some, such as depth_m = 3.")
        keys = known_keys(table, ["site", "version", *LIMITS, *RESPONSE_KEYS])
        if number("version", keys.pop("version", 1)) != 1:
            raise ModemError("its version is not 1, the only one that this release reads.")
        if "response" in keys and isinstance(keys["response"], str):
            keys["response"] = path.parent / keys["response"]
        start = _built_in(site, keys.pop("site")) if "site" in keys else site
        made = replace(_with_keys(start, keys), name=path.stem)
        _require_own_range(made, keys)
        return made
    except ModemError as error:
        raise ModemError(f"{path}: {error}") from None


def _with_keys(site: Site, given: Mapping[str, Any]) -> Site:
    keys = known_keys(given, [*LIMITS, *RESPONSE_KEYS])
    changes: dict[str, Any] = {key: _checked(key, value) for key, value in keys.items() if key in LIMITS}
    if keys.get("response") is not None:
        rate_hz, carrier_hz = (number(key, keys.get(key, 0)) for key in RESPONSE_KEYS[1:])
        require_range("response_carrier_hz", carrier_hz, 0, 500e3)
        changes["measured"] = load_measured(keys["response"], rate_hz, carrier_hz)
    elif "response" in keys:
        changes["measured"] = None
    elif keys.keys() & RESPONSE_KEYS:
        raise ModemError("response_rate_hz and response_carrier_hz describe a response. Give that too.")
    return replace(site, **changes)


def _checked(key: str, value: Any) -> float | tuple[float, ...]:
    if value is None and LIMITS[key][1] == math.inf:
        return math.inf
    many = key == "jammers_hz"
    values = [number(key, one) for one in (value if many and isinstance(value, list | tuple | np.ndarray) else [value])]
    for one in values:
        require_range(key, one, *LIMITS[key])
    if len(values) > MAX_JAMMERS:
        raise ModemError(f"{key} has {len(values)} tones. Give at most {MAX_JAMMERS}.")
    if key == "transducer_hz" and 0 < values[0] < 500:
        raise ModemError(f"{key} is {values[0]:g}. Give the resonance in Hz, from 500 up, or 0 for none.")
    return tuple(values) if many else values[0]
