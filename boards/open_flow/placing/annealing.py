"""Simulated annealing. Each wire pulls its ends together, and pulls harder while it is on one of the longest paths."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from ..tools import BuildError
from .annealer import Annealer
from .paths import Paths
from .wires import Connection


class Ramp(NamedTuple):
    """A setting that changes by the same ratio at each step."""

    first: float
    last: float

    def at(self, progress: float) -> float:
        return self.first * (self.last / self.first) ** progress


# All of these were found by trial on the overlay.
_STEPS = 64  # the paths are timed again at each
_FINISHING_STEPS = 8  # the best of these is kept
_MOST_STEPS = 100
_ROUNDS = 6  # of a step. Crowding is priced again at each
_TURNS = 10  # of each block in a round
_LARGE_TURNS = 30
_TEMPERATURE = Ramp(12.0, 0.1)
_REACH_ROWS = Ramp(40, 4)
_STIFFNESS = Ramp(0.5, 1.5)  # any stiffer, and a crowded block leaps to the first free site, however far
_MOST_PRICE = Ramp(5, 100)
_LATE_WEIGHT = 3.0  # of a wire on a long path
_MOST_LATENESS = 20.0
_MEMORY = 0.8  # of that weight, from one step to the next. It goes to 1, so that the end does not swing


def anneal(annealer: Annealer, paths: Paths) -> list[int]:
    """The site at the foot of each block."""
    weights = Weights(paths.between_blocks)
    finished: list[tuple[float, list[int]]] = []
    crowded = -1
    for step in range(_MOST_STEPS):
        progress = min(1.0, step / _STEPS)
        annealer.measure(paths.wires)
        longest_ns = paths.update()
        print(f"Step {step}: the longest path should take {longest_ns:.2f} ns. Crowded sites: {crowded}", flush=True)
        if progress == 1 and not crowded:
            finished.append((longest_ns, annealer.feet))
        if finished and step >= _STEPS + _FINISHING_STEPS:
            return min(finished)[1]
        annealer.weigh(*weights.update(progress))
        hardening = 1.3 ** max(0, step - _STEPS)
        temperature = _TEMPERATURE.at(progress) / hardening
        stiffness = _STIFFNESS.at(progress) * hardening
        for _ in range(_ROUNDS):
            annealer.shake(_TURNS, _LARGE_TURNS, round(_REACH_ROWS.at(progress)), temperature, stiffness)
            crowded = annealer.reprice(_MOST_PRICE.at(progress) * hardening)
    raise BuildError(f"The design does not fit: {crowded} sites still hold too much.")


class Weights:
    """How hard each wire pulls. The users of one signal share its pull, since they will share much of its way."""

    def __init__(self, wires: list[Connection]) -> None:
        self._wires = wires
        users = Counter(wire.signal for wire in wires)
        self._plain = [users[wire.signal] ** -0.6 + wire.urgency for wire in wires]
        self._late = [0.0] * len(wires)

    def update(self, progress: float) -> tuple[list[float], list[float]]:
        """With each wire's budget, which lets it take half of the time that its path has to spare."""
        paths_ns = [wire.path_ns for wire in self._wires]
        long_ns = sorted(paths_ns)[-len(paths_ns) // 100]
        sharpness = min(12.0, 2 + 15 * progress)
        kept = _MEMORY + (1 - _MEMORY) * progress**4
        added = (1 - _MEMORY) * _LATE_WEIGHT
        lateness = [min(_MOST_LATENESS, (max(0.0, path_ns) / long_ns) ** sharpness) for path_ns in paths_ns]
        self._late = [kept * before + added * now for before, now in zip(self._late, lateness)]
        weights = [plain + late for plain, late in zip(self._plain, self._late)]
        return weights, [wire.wire_ns + (long_ns - path_ns) / 2 for wire, path_ns in zip(self._wires, paths_ns)]
