"""The water, as the layers above see it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from ..._errors import ModemError
from ..._profiles import Profile
from ..context import Context
from ..wire.frames import TURNS, Frame
from ..wire.wire import Arrival, Wire
from .base import Access, Planner, Requests
from .contention import Contention
from .request import Departure, Errand, Manner, Request
from .schedule import Schedule, plan_schedule
from .slots import Slots

Wish = TypeVar("Wish", bound=Request)


class Medium:
    """Takes requests, and keeps in place the access that the link's keys ask for."""

    access: Access
    planner: Planner

    def __init__(self, context: Context, wire: Wire) -> None:
        self._context = context
        self._wire = wire
        self._requests = Requests(context)
        self._kept_to: tuple[Schedule | None, int] | None = None  # the schedule, and this modem's address in it

    def open(self, planner: Planner) -> None:
        self.planner = planner
        self.access = Contention(self._context, self._wire, self._requests, planner)
        self._kept_to = None, 0

    def follow_settings(self) -> None:
        """A new schedule, or a new address in it, joins the fleet afresh. Raises if the keys allow no schedule."""
        schedule = plan_schedule(self._context, self._wire.added_bytes)
        kept_to = schedule, self._context.address if schedule else 0
        if kept_to != self._kept_to:
            self.access.close()
            parts = self._context, self._wire, self._requests, self.planner
            self.access = Slots(*parts, schedule) if schedule else Contention(*parts)
            self._kept_to = kept_to
            self._context.warnings.clear("halted")

    def follow_modem(self) -> None:
        """After a change of profile or address. If no schedule is possible, the link stays silent and says why."""
        try:
            self.follow_settings()
        except ModemError as error:
            self.access.halt(str(error))
            self._kept_to = None

    def request(self, request: Wish) -> Wish:
        self.require(request)
        self._requests.add(request)
        self._context.tasks.wake()
        return request

    def others_wait(self, request: Request) -> bool:
        return any(each is not request for each in self._requests.ready())

    def require(self, request: Request) -> None:
        if self.access.halted:
            raise ModemError(self.access.halted)
        self.access.require(request)

    def reply(
        self, frames: Callable[[Departure | None], Sequence[Frame]], to: int, profile: Profile, **how: Any
    ) -> None:
        """If it cannot go, the far end will ask again. `how` has more fields of an `Errand`."""
        try:
            self.request(Errand(to=to, profile=profile, frames=frames, **{"manner": Manner.REPLY, **how}))
        except ModemError:
            self._context.counts["replies_not_sent"] += 1

    def turns_of(self, echoed: int) -> tuple[int, int]:
        """The first and last turn of this modem's that a reply may mean. A repeat has the number of an earlier one."""
        first = self._requests.turn - (self._requests.turn - echoed) % TURNS
        return first, self._wire.last_turn(first)

    def answered(self, reply: Arrival, turn: int, fates: Mapping[Departure, bool]) -> None:
        """A reply to that turn has come. `fates` says which packets it shows to have arrived."""
        neighbour = self._context.neighbours[reply.packet.source]
        neighbour.misses = 0
        neighbour.answered_s = self._context.now_s
        self.access.answered(reply, turn)
        self.planner.learn(reply, fates)
        self._context.tasks.wake()
