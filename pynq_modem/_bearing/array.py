"""Where an array's hydrophones are, and which directions they can tell apart."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ModemError
from .._keys import Kind
from .._settings import number
from .._table import Line, is_number, read_lines

MOST_HYDROPHONES = 32
WIDEST_M = 2.0
_FURTHEST_M = 100.0  # from the origin, which is the projector
_CLOSEST_M = 0.002
_THIN = 0.05  # of its longest side: an array that is thinner than this is flat, or a line
_HEADING = re.compile(r"([xyz])[ _]*(?:m|\(m\)|\[m\])?")
_FORM = "Write the heading x_m,y_m,z_m, and then a row in metres for each hydrophone."

FORWARD, STARBOARD, DOWN = np.eye(3)

ArrayGiven = str | os.PathLike | Sequence[Sequence[float]] | np.ndarray


@dataclass(frozen=True)
class Array:
    """A place for each channel, with x forward, y to starboard and z down."""

    places_m: tuple[tuple[float, ...], ...]

    def __len__(self) -> int:
        return len(self.places_m)

    @cached_property
    def centred_m(self) -> np.ndarray:
        return np.array(self.places_m) - np.mean(self.places_m, axis=0)

    @cached_property
    def spacings_m(self) -> np.ndarray:
        """Between each two hydrophones."""
        first, second = np.triu_indices(len(self), 1)
        return np.linalg.norm(self.centred_m[first] - self.centred_m[second], axis=1)

    @cached_property
    def axes(self) -> np.ndarray:
        """The directions in which it extends: one for a line, two for a flat array, or three."""
        _, sizes, axes = np.linalg.svd(self.centred_m, full_matrices=False)
        return axes[sizes > _THIN * sizes[0]]

    @property
    def is_line(self) -> bool:
        return len(self.axes) == 1

    @property
    def is_upright_line(self) -> bool:
        """Such a line tells the elevation alone. Any other tells the bearing of a sender that is level with it."""
        return self.is_line and bool(np.hypot(*self.axes[0, :2]) < _THIN)

    @cached_property
    def facing(self) -> np.ndarray | None:
        """A flat array or a line hears its two sides alike. This one is reported: below, ahead or to starboard."""
        if len(self.axes) == 3:
            return None
        if self.is_upright_line:
            return FORWARD
        normal = np.cross(self.axes[0], DOWN if self.is_line else self.axes[1])
        normal /= np.linalg.norm(normal)
        lean = next(normal @ side for side in (DOWN, FORWARD, STARBOARD) if abs(normal @ side) > _THIN)
        return normal * np.sign(lean)

    def only(self, channels: np.ndarray) -> Array:
        return Array(tuple(self.places_m[channel] for channel in channels))

    def count(self, hydrophones: int | None) -> int:
        """How many hydrophones it has, which the key of that name need not say, and must not contradict."""
        if hydrophones is not None:
            self.require_channels(hydrophones, "hydrophones is")
        return len(self)

    def require_channels(self, channels: int, holder: str) -> None:
        if channels != len(self):
            raise ModemError(f"The array has {len(self)} rows, and {holder} {channels}. Give a row for each channel.")


def load_array(given: Any) -> Array:
    """From a CSV file, or from rows of x, y and z."""
    if isinstance(given, str | os.PathLike):
        name = str(given)
        rows = _read_rows(Path(os.path.expanduser(given)))
    else:
        name = "array"
        rows = list(given) if np.iterable(given) else [given]
        if not all(np.iterable(row) and not isinstance(row, str) and len(list(row)) == 3 for row in rows):
            raise ModemError("array must name a CSV file, or be rows of x, y and z in metres.")
    if not 2 <= len(rows) <= MOST_HYDROPHONES:
        raise ModemError(f"{name}: an array has 2 to {MOST_HYDROPHONES} hydrophones, not {len(rows)}. {_FORM}")
    place = f"{name}: a place in metres"
    array = Array(tuple(tuple(number(place, each, -_FURTHEST_M, _FURTHEST_M) for each in row) for row in rows))
    if array.spacings_m.min() < _CLOSEST_M:
        raise ModemError(f"{name}: two hydrophones are under {1e3 * _CLOSEST_M:g} mm apart. Give each its own place.")
    if (width_m := array.spacings_m.max()) > WIDEST_M:
        raise ModemError(f"{name}: the array is {width_m:.3g} m wide, and the limit is {WIDEST_M:g} m. Use metres.")
    return array


ARRAY = Kind(lambda name, given: load_array(given), Path)


def _read_rows(path: Path) -> list[Any]:
    lines = [line for line in read_lines(path) if line.filled]
    start = next((index for index, line in enumerate(lines) if _columns(line)), None)
    if start is None:
        if lines and not lines[0].numbers:
            raise ModemError(f"{path}: line {lines[0].number} is {lines[0].text[:60]!r}. {_FORM}")
        return [_row(path, line, [0, 1, 2], 3) for line in lines]
    heading = lines[start]
    return [_row(path, line, _columns(heading), len(heading.cells)) for line in lines[start + 1 :]]


def _columns(line: Line) -> list[int]:
    """Those of x, y and z, if this is their heading."""
    named = {found[1]: column for column, cell in enumerate(line.cells) if (found := _HEADING.fullmatch(cell))}
    return [named[axis] for axis in "xyz"] if len(named) == 3 else []


def _row(path: Path, line: Line, columns: list[int], width: int) -> list[float]:
    cells = [line.cells[column] for column in columns if column < len(line.cells)]
    if len(cells) < 3 or not all(map(is_number, cells)) or any(map(is_number, line.cells[width:])):
        raise ModemError(f"{path}: line {line.number} is {line.text[:60]!r}, which is not one place. {_FORM}")
    return [float(cell.replace(",", ".")) for cell in cells]
