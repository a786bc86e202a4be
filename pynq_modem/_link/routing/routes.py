"""Which way to send, as learnt from traffic. Nothing is ever sent only to keep this up to date.

A receipt names the relays through which a message really arrived, so what it teaches holds also where links work one
way. The way back along a message's course is only a guess, and a receipt overrules it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..context import Context
from .course import Course

_LATELY_S = 120.0


@dataclass(frozen=True)
class _Route:
    """The relays on the way to one modem, nearest first."""

    via: tuple[int, ...]
    learnt_s: float
    proven: bool


class Routes:
    """A modem with no route is called directly."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._routes: dict[int, _Route] = {}

    def via(self, final: int) -> tuple[int, ...]:
        return self._routes[final].via if final in self._routes else ()

    def next_hop(self, final: int) -> int:
        return (*self.via(final), final)[0]

    def learn(self, arrived: Course) -> None:
        """A message has come this way to its destination. If that answers by itself, a relay only took a copy."""
        neighbour = self._context.neighbours[arrived.final]
        answers = not neighbour.misses and self._context.now_s - neighbour.answered_s < _LATELY_S
        onwards = arrived.beyond(self._context.address)
        if onwards and not (answers and onwards[:-1]):
            self._routes[arrived.final] = _Route(onwards[:-1], self._context.now_s, proven=True)

    def guess_way_back(self, heard: Course) -> None:
        known = self._routes.get(heard.origin)
        if len(heard.holders) > 1 and not self._heard_lately(heard.origin) and not (known and known.proven):
            self._routes[heard.origin] = _Route(heard.holders[:0:-1], self._context.now_s, proven=False)

    def forget(self, final: int) -> None:
        self._routes.pop(final, None)

    def is_doubtful(self, hop: int) -> bool:
        """Whether others should be asked to help. A lone pair of modems seldom comes to that."""
        misses = self._context.neighbours[hop].misses
        if self._heard_lately(hop):
            return misses >= 2
        return misses >= 1 or any(map(self._heard_lately, self._context.neighbours))

    def status(self) -> list[dict[str, Any]]:
        return [
            {"address": final, "via": list(route.via), "learnt_s": round(route.learnt_s, 3), "proven": route.proven}
            for final, route in sorted(self._routes.items())
            if route.via
        ]

    def _heard_lately(self, address: int) -> bool:
        neighbour = self._context.neighbours.get(address)
        return bool(neighbour and self._context.now_s - neighbour.heard_s < _LATELY_S)
