"""All that describes a piece of water, and what follows from it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._errors import ModemError
from .._keys import FLAG, Kind, key, list_of, one_of, real
from .._packet import SOUND_MPS
from .._settings import number
from .arrivals import Arrivals, load_arrivals
from .curves import Curve, load_curve
from .measured import Measured
from .noise_recording import NoiseRecording, load_noise_recording
from .replay_file import Replay
from .seawater import SEABEDS

_NOT_KEYS = ("name", "spreads", "measured", "taps", "swarms")
_HIGHEST_WAVE = 0.3  # of the depth
_USUAL_TEMPERATURE_C, _USUAL_SALINITY_PPT = 10.0, 35.0


def _file(load: Callable[[Path], Any]) -> Kind:
    def read(name: str, given: Any) -> Any:
        if not isinstance(given, str | os.PathLike):
            raise ModemError(f"{name} must be the name of a file.")
        return load(Path(given))

    return Kind(read, Path)


def _curve(low_db: float, high_db: float) -> Kind:
    return Kind(lambda name, given: load_curve(name, given, low_db, high_db), Path)


def _resonance_hz(name: str, given: Any) -> float:
    resonance_hz = number(name, given, 0, 1e6)
    if 0 < resonance_hz < 500:
        raise ModemError(f"{name} is {resonance_hz:g}. Give the resonance in Hz, from 500 up, or 0 for none.")
    return resonance_hz


_SIDE = real(0.1)
_REFLECTION = real(-1, 1)
_LEVEL = real(-200, 20)
_JAMMERS = list_of(real(0, 500e3), 32, "[30e3, 45e3]", or_one=True)


class Tap(NamedTuple):
    """One path of a channel that a standard gives as a table."""

    delay_s: float
    power_db: float
    doppler_hz: float


class Swarm(NamedTuple):
    """The echoes that one arrival breaks into at sea. With no tail it is a single path that holds still."""

    delay_s: float
    power_db: float
    tail_s: float = 0.0  # in which their power falls to 1/e
    doppler_hz: float = 0.0  # rms


@dataclass(frozen=True, eq=False)
class Site:
    """A box of water with flat faces. A side without end is infinite. Levels are in dB below the ADC's full scale."""

    FARTHEST_M: ClassVar[float] = 20_000.0

    name: str = "basin"
    spreads: bool = True  # False for a cable, which loses nothing
    measured: Measured | None = None
    taps: tuple[Tap, ...] = ()
    swarms: tuple[Swarm, ...] = ()

    length_m: float = key(math.inf, _SIDE, "The basin's length")
    width_m: float = key(math.inf, _SIDE, "Its width")
    depth_m: float = key(math.inf, _SIDE, "Its depth")
    modem_depth_m: float = key(0.0, real(0, FARTHEST_M), "How deep the modems hang. 0 is just above mid-water")
    range_m: float = key(0.0, real(0, FARTHEST_M), "Where the far end is, unless told")
    walls: float = key(0.6, _REFLECTION, "The walls' reflection coefficient")
    bottom: float = key(0.5, _REFLECTION, "The bottom's reflection coefficient")
    surface: float = key(-0.9, _REFLECTION, "The surface's reflection coefficient")

    sound_speed_mps: float = key(SOUND_MPS, real(300, 2000), "The speed of sound")
    gain_db: float = key(0.0, real(-200, 200), "A gain on every path")
    transducer_hz: float = key(0.0, Kind(_resonance_hz, float), "The transducers' resonance, or 0 for none")
    transducer_q: float = key(3.0, real(0.5, 100), "How sharp that resonance is")
    noise_db: float = key(-80.0, _LEVEL, "The white noise, against the ADC's full scale")
    clicks_per_s: float = key(0.0, real(0, 10_000), "How often shrimp snap")
    click_db: float = key(-40.0, _LEVEL, "The level of a snap")
    jammers_hz: tuple[float, ...] = key((), _JAMMERS, "Steady tones")
    jammer_db: float = key(-50.0, _LEVEL, "The level of each")

    replay: Replay | None = None
    arrivals: Arrivals | None = key(None, _file(load_arrivals), "Bellhop's file of paths")
    seabed: str | None = key(None, one_of(*SEABEDS, mud="clay"), "What the bottom is made of")
    fading: bool = key(True, FLAG, "Whether the paths of a standard's channel fade")
    temperature_c: float | None = key(None, real(-2, 40), "The water's temperature")
    salinity_ppt: float | None = key(None, real(0, 45), "Its salinity")
    ph: float = key(8.0, real(5, 10), "Its acidity, for absorption")
    wind_mps: float = key(0.0, real(0, 30), "The wind, which makes waves and noise")
    wave_height_m: float | None = key(None, real(0, 15), "The waves' significant height")
    wave_period_s: float | None = key(None, real(0.5, 30), "Their peak period")
    heave_m: float = key(0.0, real(0, 5), "The radius with which the receiving end circles")
    heave_period_s: float = key(4.0, real(1, 60), "The period of that")
    source_level_db: float | None = key(None, real(60, 240), "A full-scale sine, in dB re 1 uPa at 1 m")
    tvr_db: Curve | None = key(None, _curve(40, 220), "The projector's response to a volt")
    drive_vrms: float | None = key(None, real(1e-3, 5000), "The amplifier's volts at full scale")
    sensitivity_db: Curve = key(Curve((-190.0,)), _curve(-280, -100), "The hydrophone's, in dB re 1 V/uPa")
    preamp_db: float = key(30.0, real(-40, 120), "The gain from the hydrophone to the ADC")
    full_scale_v: float = key(1.0, real(0.01, 100), "The ADC's full scale")
    shipping: float = key(0.5, real(0, 1), "How busy the sea is with ships")
    noise_recording: NoiseRecording | None = key(None, _file(load_noise_recording), "A recording of the site's noise")
    noise_recording_db: float | None = key(None, real(60, 260), "That recording's full scale, in dB re 1 uPa")

    @property
    def size_m(self) -> tuple[float, float, float]:
        return self.length_m, self.width_m, self.depth_m

    @property
    def walled(self) -> bool:
        return math.isfinite(self.length_m)

    @property
    def echoes(self) -> bool:
        """Whether the faces reflect: a measured response or a file of paths takes their place."""
        replaced = self.measured or self.replay or self.arrivals or self.taps or self.swarms
        return not replaced and math.isfinite(min(self.size_m))

    @property
    def level_m(self) -> float:
        """The depth of a modem whose position gives none."""
        return self.modem_depth_m or (0.47 * self.depth_m if math.isfinite(self.depth_m) else 1.0)

    @property
    def sea_water(self) -> tuple[float, float, float] | None:
        """Temperature, salinity and depth, if either of the first two was given."""
        if self.temperature_c is None and self.salinity_ppt is None:
            return None
        temperature_c = _USUAL_TEMPERATURE_C if self.temperature_c is None else self.temperature_c
        return temperature_c, _USUAL_SALINITY_PPT if self.salinity_ppt is None else self.salinity_ppt, self.level_m

    @property
    def waves(self) -> tuple[float, float]:
        """Significant height and peak period. Unless given, those of a fully grown sea (Pierson and Moskowitz)."""
        grown_m = min(0.0246 * self.wind_mps**2, _HIGHEST_WAVE * self.depth_m)
        height_m = grown_m if self.wave_height_m is None else self.wave_height_m
        return height_m, self.wave_period_s or max(5 * math.sqrt(height_m), 0.5)

    @property
    def rough(self) -> bool:
        """Whether there are waves, and paths that meet them."""
        return self.waves[0] > 0 and bool(self.arrivals or (self.echoes and math.isfinite(self.depth_m)))

    @property
    def varies(self) -> bool:
        """Whether it changes though nobody moves."""
        return bool(self.rough or self.heave_m or self.taps or self.swarms or self.replay)

    @property
    def real_units(self) -> bool:
        return self.source_level_db is not None or self.tvr_db is not None

    @property
    def source_db(self) -> float:
        """In dB re 1 uPa at 1 m, the rms of a full-scale sine at the projector's best frequency."""
        if self.source_level_db is not None:
            return self.source_level_db
        assert self.tvr_db and self.drive_vrms
        return self.tvr_db.peak_db + 20 * math.log10(self.drive_vrms)

    @property
    def receive_db(self) -> float:
        """Full scale for each micropascal, at the hydrophone's best frequency."""
        return self.sensitivity_db.peak_db + self.preamp_db - 20 * math.log10(self.full_scale_v)

    @property
    def path_gain(self) -> float:
        """From one converter to the other, at 1 m."""
        units = math.sqrt(2) * 10 ** ((self.source_db + self.receive_db) / 20) if self.real_units else 1.0
        return 10 ** (self.gain_db / 20) * units

    @property
    def max_range_m(self) -> float:
        if self.arrivals:
            return min(float(self.arrivals.ranges_m.max()), self.FARTHEST_M)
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
            along_m = fold(place[0], math.dist(start, end) if self.walled else math.inf)
            place = start + (end - start) * along_m / math.dist(start, end)
        level_m = self.arrivals.line_depth_m(math.hypot(*place[:2]), self.level_m) if self.arrivals else self.level_m
        return np.array([fold(at_m, side_m) for at_m, side_m in zip([*place.tolist(), level_m], self.size_m)])

    def describe(self) -> dict[str, Any]:
        """As plain data. A file is given by its name and a digest of what it holds."""
        names = [each.name for each in fields(self) if each.name not in _NOT_KEYS]
        keys = {"response" if name == "replay" else name: _plain(getattr(self, name)) for name in names}
        return {"site": self.name, **keys, "max_range_m": self.max_range_m}


def _plain(value: Any) -> Any:
    return value.describe() if hasattr(value, "describe") else None if value == math.inf else value


def fold(at: Any, side: float) -> Any:
    """Where one is after going `at`, turning back at 0 and at `side`."""
    return at if math.isinf(side) else side - abs(at % (2 * side) - side)
