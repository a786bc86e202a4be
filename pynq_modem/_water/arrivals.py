"""Bellhop's arrivals files, which bring refraction and a sloping bed from a real ray tracer.

The default range and depth are the middle receiver's, and the last range is the longest. Two modems get the rays of the
source and receiver that lie nearest to them, extended to their own positions, so motion and lines of hydrophones work.
Sound takes the same rays in both directions. Waves act on the rays that met the surface. Absorption comes from this
water's keys at each frequency, and Bellhop's own is left out.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import ModemError

MAX_FILE_BYTES = 64 << 20
_COLUMNS = 8  # amplitude, phase, delay, its imaginary part, two angles, and bounces off the surface and the bed
_AMPLITUDE, _DELAY, _SURFACE_BOUNCES = 0, 2, 6
_SILENT_AMPLITUDE = 1e-15
_MOST_AMPLITUDE = 1e3  # of a ray at 1 mm from the source
_MOST_BOUNCES = 10_000
_FARTHEST_M = 1e6
_SLOWEST_MPS = 1400.0
_LATEST_ECHO_S = 10.0  # each second of echoes takes 8 MB at the board's rate
_NEGLIGIBLE_ECHO = 10 ** (-70 / 20)  # of the strongest ray


class Rays(NamedTuple):
    """What goes from one source of the file to one receiver. The gains leave out absorption."""

    source_depth_m: float
    range_m: float
    depth_m: float
    gains: np.ndarray
    delays_s: np.ndarray
    launch_angles: np.ndarray  # in radians below the horizontal
    arrival_angles: np.ndarray
    surface_bounces: np.ndarray

    def misfit_m(self, source_depth_m: float, depth_m: float, range_m: float) -> float:
        """How far the rays must be extended to join two such points."""
        at_receiver_m = np.hypot(self.range_m - range_m, self.depth_m - depth_m)
        return float(abs(self.source_depth_m - source_depth_m) + at_receiver_m)


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A file's rays. `tables` has a list for each source, with an entry for each row of `receivers_m`."""

    name: str
    digest: str
    source_depths_m: np.ndarray
    depths_m: np.ndarray
    ranges_m: np.ndarray
    irregular: bool  # with one receiver at each range, and not one at every depth
    receivers_m: np.ndarray  # range and depth
    tables: list[list[np.ndarray]]

    def nearest(self, source_depth_m: float, depth_m: float, range_m: float) -> Rays:
        source = int(np.abs(self.source_depths_m - source_depth_m).argmin())
        receiver = int(np.hypot(*(self.receivers_m - (range_m, depth_m)).T).argmin())
        amplitude, phase_deg, delay_s, _, launch_deg, arrival_deg, bounces, _ = self.tables[source][receiver].T
        gains = amplitude * np.exp(1j * np.radians(phase_deg))
        known_range_m, known_depth_m = self.receivers_m[receiver]
        ends = self.source_depths_m[source], known_range_m, known_depth_m
        return Rays(*ends, gains, delay_s, np.radians(launch_deg), np.radians(arrival_deg), bounces)

    def line_depth_m(self, range_m: float, level_m: float) -> float:
        """The depth of a modem whose position gives none: from the source's to that of the receivers at `level_m`."""
        source_m = self.source_depths_m[np.abs(self.source_depths_m - level_m).argmin()]
        if not self.irregular:
            return float(np.interp(range_m, [0, self.ranges_m[self.ranges_m > 0].min()], [source_m, level_m]))
        ranges_m, depths_m = self.receivers_m.T
        return float(np.interp(range_m, [0, *ranges_m], [source_m, *depths_m]))

    def describe(self) -> str:
        return f"{self.name} {self.digest}"


class _Numbers:
    """A file's numbers, taken in order."""

    def __init__(self, numbers: np.ndarray) -> None:
        self.left = numbers

    def take(self, count: int) -> np.ndarray:
        if count > len(self.left):
            raise ValueError("it ends before its last receiver")
        taken = self.left[:count]
        self.left = self.left[count:]
        return taken

    def count(self) -> int:
        (count,) = self.take(1)
        if count < 0 or count % 1:
            raise ValueError(f"{count:g} stands where a count should")
        return int(count)


def load_arrivals(path: Path) -> Arrivals:
    """A two-dimensional file in text, as run type A writes it, on a rectangular or an irregular grid."""
    raw = _read_text_bytes(path)
    try:
        numbers, (source_depths_m, depths_m, ranges_m) = _heading(raw.removeprefix(b"\xef\xbb\xbf").split())
        receivers_m, tables = _grid(numbers, len(source_depths_m), depths_m, ranges_m)
    except ValueError as error:
        raise ModemError(
            f"{path}: is not a whole arrivals file: {str(error)[:80]}. Give the .arr file of Bellhop's run type A."
        ) from None
    if max(np.abs(axis).max() for axis in (source_depths_m, depths_m, ranges_m)) > _FARTHEST_M:
        raise ModemError(f"{path}: has a range or depth of over {_FARTHEST_M / 1e3:g} km. Bellhop takes ranges in km.")
    # Bellhop traces no rays to a receiver at the source's own range, and none that it traces backwards is used.
    ahead = np.flatnonzero(receivers_m[:, 0] > 0)
    tables = [[_audible(path, each[index], receivers_m[index, 0]) for index in ahead] for each in tables]
    if not any(len(table) for each in tables for table in each):
        raise ModemError(
            f"{path}: no ray reaches any receiver with an amplitude of {_SILENT_AMPLITUDE:g} or more. "
            "Run Bellhop with more beams, wider angles or nearer receivers."
        )
    digest = hashlib.sha256(raw).hexdigest()[:16]
    irregular = len(receivers_m) < len(depths_m) * len(ranges_m)
    return Arrivals(path.name, digest, source_depths_m, depths_m, ranges_m, irregular, receivers_m[ahead], tables)


def _read_text_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModemError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ModemError(f"{path}: is over {MAX_FILE_BYTES >> 20} MB. Run Bellhop with fewer receivers.")
    if b"\0" in raw[:100]:
        raise ModemError(f"{path}: is not plain text. Run Bellhop with run type A, since type a is binary.")
    if b"'3D'" in raw[:100]:
        raise ModemError(f"{path}: is from Bellhop3D. Run two-dimensional Bellhop, along the line between the modems.")
    return raw


def _heading(words: list[bytes]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The numbers after it, and its source depths, receiver depths and ranges."""
    named = bool(words) and words[0].strip(b"'\"") == b"2D"
    numbers = _Numbers(np.array([float(word) for word in words[named:]]))
    if not np.isfinite(numbers.left).all():
        raise ValueError("it holds NaN or an infinity")
    numbers.take(1)  # the frequency
    if named:
        axes = [numbers.take(numbers.count()) for _ in range(3)]
    else:  # older files give the three counts first
        axes = [numbers.take(count) for count in [numbers.count() for _ in range(3)]]
    if not all(len(axis) for axis in axes):
        raise ValueError("it has no receivers")
    return numbers.left, axes


def _grid(
    numbers: np.ndarray, sources: int, depths_m: np.ndarray, ranges_m: np.ndarray
) -> tuple[np.ndarray, list[list[np.ndarray]]]:
    """The receivers and their tables. Only the count of tables shows that a grid is irregular."""
    try:
        tables = _tables(_Numbers(numbers), sources, len(depths_m) * len(ranges_m))
    except ValueError:
        if len(depths_m) != len(ranges_m):
            raise
        return np.column_stack([ranges_m, depths_m]), _tables(_Numbers(numbers), sources, len(ranges_m))
    return np.column_stack([axis.ravel() for axis in np.meshgrid(ranges_m, depths_m)]), tables


def _tables(numbers: _Numbers, sources: int, receivers: int) -> list[list[np.ndarray]]:
    tables = []
    for _ in range(sources):
        numbers.take(1)  # the most arrivals at any receiver
        tables.append([numbers.take(_COLUMNS * numbers.count()).reshape(-1, _COLUMNS) for _ in range(receivers)])
    if len(numbers.left):
        raise ValueError("it goes on after its last receiver")
    return tables


def _audible(path: Path, table: np.ndarray, range_m: float) -> np.ndarray:
    """Without the rays that nobody could hear. A ray that no water could give, or that is too late, is refused."""
    if not len(table):
        return table
    amplitudes = np.abs(table[:, _AMPLITUDE])
    late = table[:, _DELAY] > range_m / _SLOWEST_MPS + _LATEST_ECHO_S
    heard = (amplitudes >= _SILENT_AMPLITUDE) & ~(late & (amplitudes < _NEGLIGIBLE_ECHO * amplitudes.max()))
    if (late & heard).any():
        raise ModemError(
            f"{path}: an echo reaches {range_m:g} m after {table[heard, _DELAY].max():g} s, and echoes are simulated "
            f"for only {_LATEST_ECHO_S:g} s. Run Bellhop with narrower angles."
        )
    table = table[heard]
    for name, values, most in (
        ("an amplitude", amplitudes[heard], _MOST_AMPLITUDE),
        ("a delay", table[:, _DELAY], np.inf),
        ("a count of bounces", table[:, _SURFACE_BOUNCES], _MOST_BOUNCES),
    ):
        if len(wrong := values[(values < 0) | (values > most)]):
            raise ModemError(f"{path}: a ray to {range_m:g} m has {name} of {wrong[0]:g}. Run Bellhop again.")
    return table
