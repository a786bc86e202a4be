"""How long a lane goes on trying: its timeouts, its rests, and when it gives up.

A message fails once `retries` tries in a row have brought no progress. But it is held, and tried again now and then,
if it has a lifetime, if a relay has it, or if it is kept on the disk and its destination has been heard.
"""

from __future__ import annotations

import math

from ..._packet import BROADCAST
from ..access.base import Access
from ..access.request import Fate
from ..context import Context
from ..routing.course import MAX_HOPS
from ..routing.routes import Routes
from ..wire.frames import Content
from .lane import Lane
from .rerouting import Rerouting
from .transfer import Expired, LocalTransfer, State

_SHORTEST_REST_S = 3.0
_LONGEST_REST_S = 60.0
_SEARCH_S = 120.0
_TRIES_TO_A_LIFETIME = 20
_SILENT_TRIES = 4


class Tries:
    """Only the first message of a lane uses up its tries, so that an outage does not fail all that wait behind it."""

    def __init__(self, context: Context, routes: Routes) -> None:
        self._context = context
        self._routes = routes
        self._rerouting = Rerouting(context, routes)

    def review(self, lane: Lane, access: Access) -> None:
        lane.hop_s = access.hop_s()
        under_way = [each for each in lane.transfers if not each.stage.ended]
        timed_out = [each for each in under_way if each.stage is State.SENDING and self._follow(each)]
        if timed_out:
            self._time_out(lane, under_way[0], timed_out)
        self._rerouting.review(lane, under_way)
        for transfer in under_way:
            if transfer is not under_way[0] or (transfer.stage is State.QUEUED and not transfer.stalls):
                transfer.progress_s = self._context.now_s
            transfer.hop_is_silent = min(under_way[0].stalls, self._context.neighbours[lane.to].misses) >= _SILENT_TRIES
            transfer.hold_s = self._hold_s(transfer, access)
            self._give_up_if_due(transfer)
            self._expire(transfer)

    def rest(self, transfer: LocalTransfer, lane: Lane) -> None:
        """The longer it has waited already, the longer."""
        now_s = self._context.now_s
        longest_s = min(_LONGEST_REST_S, (transfer.expires_s - transfer.queued_s) / _TRIES_TO_A_LIFETIME)
        rest_s = max(min((now_s - transfer.progress_s) / 4, longest_s), _SHORTEST_REST_S)
        transfer.rests_until_s = now_s + rest_s + lane.hop_s * (1 + len(self._routes.via(lane.final)))
        if transfer.expires_s == math.inf:  # no relay holds it beyond then, so its last tries wait for nothing
            transfer.rests_until_s = min(transfer.rests_until_s, transfer.gives_up_s)

    def _follow(self, transfer: LocalTransfer) -> bool:
        """Whether its reply has just become overdue."""
        progress = transfer.progress
        repeats = progress.repeats
        timed_out = progress.review(self._context.now_s)
        self._context.counts["packets_repeated"] += progress.repeats - repeats
        failed = next((flight.departure for flight in progress.flights if flight.departure.fate is Fate.FAILED), None)
        if failed:
            transfer.end(State.FAILED, f"The modem could not send it: {failed.error}.")
        elif transfer.to == BROADCAST and progress.packets and not (progress.missing or progress.flights):
            transfer.end(State.DONE)
        return timed_out

    def _time_out(self, lane: Lane, first: LocalTransfer, timed_out: list[LocalTransfer]) -> None:
        self._context.neighbours[lane.to].misses += 1
        first.stalls += first in timed_out
        for transfer in timed_out:
            transfer.unanswered_tries += 1
            if transfer.is_short and lane.needs_help:  # whoever can help needs its bytes
                transfer.progress.start_again()
            if (
                self._is_out_of_tries(first)
                or transfer.relay is not None
                or (first.earlier_holders and first.stalls > 2)
            ):
                self.rest(transfer, lane)
        self._context.tasks.wake()

    def _hold_s(self, transfer: LocalTransfer, access: Access) -> float:
        """A search for a modem that was never heard of is short, as its address may be wrong."""
        settings = self._context.settings
        known = transfer.answered or self._was_heard(transfer.to)
        if known and transfer.kept and transfer.content.is_file:
            return settings.file_hold_s
        # Relays say nothing of their progress, so allow for each hop at half speed.
        crossing_s = 2 * MAX_HOPS * access.hop_s(transfer.size)
        return crossing_s + (settings.hold_s if known else min(settings.hold_s, _SEARCH_S))

    def _is_out_of_tries(self, transfer: LocalTransfer) -> bool:
        """A neighbour that has answered gets twice the tries, or a long file would meet a run of bad luck."""
        return transfer.stalls > self._context.settings.retries * (1 + transfer.answered)

    def _give_up_if_due(self, transfer: LocalTransfer) -> None:
        context = self._context
        if transfer.to == BROADCAST or transfer.earlier_holders:
            return
        out_of_tries = self._is_out_of_tries(transfer)
        if not context.settings.retries:
            needs_a_poll = transfer.content.is_file and not transfer.progress.missing and transfer.relay is None
            gives_up = out_of_tries or (transfer.progress.would_repeat and not needs_a_poll)
        elif transfer.expires_s < math.inf:
            gives_up = False
        elif transfer.relay is not None or (transfer.kept and (transfer.answered or self._was_heard(transfer.to))):
            gives_up = context.now_s >= transfer.gives_up_s and (out_of_tries or not transfer.progress.missing)
        else:
            gives_up = out_of_tries
        if gives_up:
            cause = "stopped taking it" if transfer.answered and transfer.relay is None else "did not answer"
            through = "" if transfer.relay is None else f", though modem {transfer.relay} relayed it"
            advice = "Check its address, its range and that it runs a link."
            transfer.end(State.FAILED, f"Modem {transfer.to} {cause}{through}. {advice}")

    def _was_heard(self, address: int) -> bool:
        return self._context.neighbours[address].heard_s > -math.inf or bool(self._routes.via(address))

    def _expire(self, transfer: LocalTransfer) -> None:
        """A try that is under way may finish, and so may a datagram that has begun to go."""
        progress = transfer.progress
        if self._context.now_s < transfer.expires_s or transfer.stage.ended:
            return
        begun = transfer.stage is State.SENDING
        unhindered = begun and progress.missing and not (transfer.stalls or progress.would_repeat)
        transfer.outlived = not (unhindered and transfer.content is Content.DATAGRAM)
        if not transfer.outlived or any(not flight.overdue for flight in progress.flights):
            return
        when = "before it was known to have arrived" if begun else "before it could be sent"
        transfer.end(State.EXPIRED, f"Its lifetime ended {when}.")
        if not transfer.earlier_holders:
            self._context.counts["expired"] += 1
            self._context.hooks.emit(Expired(transfer.to, transfer.size, transfer.topic, transfer.priority))
