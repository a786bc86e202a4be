"""When a lane leaves its next hop for the one that its route now names."""

from __future__ import annotations

from ..context import Context
from ..routing.routes import Routes
from . import spans
from .lane import Lane
from .transfer import LocalTransfer

_LAST_TRIES = 3
_MOMENT_S = 3.0


class Rerouting:
    """What a hop has taken of a long message must be sent again to another, so a lane does not leave lightly."""

    def __init__(self, context: Context, routes: Routes) -> None:
        self._context = context
        self._routes = routes

    def review(self, lane: Lane, under_way: list[LocalTransfer]) -> None:
        hop = self._routes.next_hop(lane.final)
        if under_way and hop in under_way[0].earlier_holders:
            hop = lane.final
        if hop != lane.to and under_way and self._stays(lane, under_way[0]):
            return
        lane.in_last_tries = False
        if hop == lane.to:
            return
        lane.to = hop
        for transfer in under_way:
            if transfer.relay is None or transfer.relay_is_stuck or not transfer.is_short:
                transfer.relay_is_stuck = False
                transfer.progress.start_again()
                transfer.rests_until_s = 0.0
                transfer.stalls = min(transfer.stalls, 1)
        self._context.tasks.wake()

    def _stays(self, lane: Lane, first: LocalTransfer) -> bool:
        """A long message stays with a hop that is taking it.

        A new route may only mean that an outage is over, so a hop that has fallen silent gets some last tries.
        """
        if first.is_short or not first.answered:
            return False
        if first.relay_is_stuck:
            return self._stays_with_a_stuck_relay(lane, first)
        if not first.stalls:
            lane.in_last_tries = False
            return True
        if not lane.in_last_tries and spans.size(first.progress.missing) < len(first.data):
            lane.in_last_tries = True
            first.stalls = 1
            first.rests_until_s = 0.0
            self._context.tasks.wake()
        return lane.in_last_tries and first.stalls <= _LAST_TRIES

    def _stays_with_a_stuck_relay(self, lane: Lane, first: LocalTransfer) -> bool:
        """Its outage may be over too, so it gets a moment to find that out, and is asked once more."""
        if not lane.in_last_tries:
            lane.in_last_tries = True
            first.rests_until_s = lane.asks_again_s = self._context.now_s + _MOMENT_S + 4 * lane.hop_s
            self._context.tasks.wake()
        return first.stalls <= _LAST_TRIES and self._context.neighbours[lane.to].answered_s < lane.asks_again_s
