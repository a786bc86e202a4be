"""The newest state of each subject, and whose turn it is."""

from __future__ import annotations

from dataclasses import dataclass

from .mavlink import POSITIONS, Reading

MOST_SUBJECTS = 256
_PATIENCE = 2  # packets that the first in the line may miss, before it goes ahead of heartbeats too


@dataclass
class _Place:
    """A subject's place in the line, which each newer state inherits."""

    state: Reading
    written_s: float
    missed: int = 0  # packets


class States:
    """Heartbeats, positions and joysticks are vital, and go in every packet. The rest take turns."""

    def __init__(self) -> None:
        self._line: dict[str | None, _Place] = {}
        self._has_global_position: set[int | None] = set()  # systems
        self.replaced = 0

    def add(self, state: Reading, now_s: float) -> bool:
        """False if there are too many subjects."""
        if state.kind == "GLOBAL_POSITION_INT":
            self._has_global_position.add(state.system)
        if place := self._line.get(state.subject):
            place.state = state
            place.written_s = now_s
            self.replaced += 1
        elif len(self._line) < MOST_SUBJECTS:
            self._line[state.subject] = _Place(state, now_s)
        return state.subject in self._line

    def remove(self, state: Reading) -> None:
        self._line.pop(state.subject, None)

    def expire(self, before_s: float) -> None:
        self._line = {subject: place for subject, place in self._line.items() if place.written_s >= before_s}

    def is_vital(self, state: Reading) -> bool:
        """One position of each system is enough."""
        if state.kind in POSITIONS:
            return state.kind == "GLOBAL_POSITION_INT" or state.system not in self._has_global_position
        return state.kind in ("HEARTBEAT", "MANUAL_CONTROL")

    def in_turn(self) -> list[Reading]:
        def rank(place: _Place) -> tuple[int, int, bool]:
            if self.is_vital(place.state):
                return 1, -place.missed, place.state.kind != "HEARTBEAT"
            return 0 if place.missed >= _PATIENCE else 2, 0, False

        return [place.state for place in sorted(self._line.values(), key=rank)]

    def note_missed(self, state: Reading) -> None:
        """Its turn had come, and it did not fit."""
        self._line[state.subject].missed += 1
