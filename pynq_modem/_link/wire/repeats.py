"""Lets a packet that says what an earlier one said go as the very same bits, so that the far end can combine the two.

The repeat keeps the earlier one's head, and with a key its serial. So a receiver still accepts each serial once, and a
listener learns only that a packet was repeated.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..._packet import BROADCAST, Message
from ..._profiles import Profile
from ..context import Context
from .frames import TURNS, Ack, Content, Data, Frame, Gaps, Head, Heard, Receipt, Reply, Report, Slot
from .freshness import MOST_OVERTAKEN, OVERTAKEN_S

_MOST_COPIES = 8
_OLDEST_S = 240.0  # the far end's receiver keeps a failure a little longer
_DECODING_S = 3.0
# Others, such as calls and users' packets, must be new each time.
_MAY_REPEAT = (Data, Ack, Gaps, Receipt, Reply, Slot, Heard, Report)


@dataclass(frozen=True)
class Draft:
    """What a packet is to say."""

    head: Head
    frames: Sequence[Frame]
    to: int
    profile: Profile

    @cached_property
    def gist(self) -> tuple[object, ...]:
        """All that a repeat must share. The rest is still true when it is stale, or is then ignored."""
        frames = [
            _timeless(frame) for frame in self.frames if not (isinstance(frame, Heard | Report) or _is_probe(frame))
        ]
        return frames, self.to, self.head.adapts, self.head.wants_reply, self.profile

    @property
    def probes(self) -> set[int]:
        return {frame.id for frame in self.frames if isinstance(frame, Data) and _is_probe(frame)}

    @property
    def turns_named(self) -> list[int]:
        return [frame.turn for frame in self.frames if isinstance(frame, Ack | Gaps)]


@dataclass(eq=False)
class Original:
    """A packet as it first went."""

    draft: Draft
    message: Message  # as it was in the water
    key: object
    end_s: float
    copies: int = 1
    overtaken_s: float = math.inf  # when the next new packet had ended


class Repeats:
    """The packets that this modem has lately sent."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._sent: deque[Original] = deque(maxlen=MOST_OVERTAKEN)
        self._later_turns: dict[int, int] = {}  # by turn: the last in which a packet of it was repeated

    def note(self, original: Original) -> None:
        """Every new packet that is sent, as each takes a serial."""
        if self._sent:
            self._sent[-1].overtaken_s = original.end_s
        self._sent.append(original)

    def note_repeat(self, original: Original, turn: int) -> None:
        original.copies += 1
        self._later_turns = {old: new for old, new in self._later_turns.items() if turn - old < TURNS}
        self._later_turns[original.draft.head.turn] = turn

    def last_turn(self, turn: int) -> int:
        """The last turn in which packets with this one in their heads went."""
        return self._later_turns.get(turn, turn)

    def find(self, new: Draft, key: object, start_s: float) -> Original | None:
        """The packet that may go again in place of this one."""
        if not self._is_worth_repeating(new.frames):
            return None
        old = next((each for each in reversed(self._sent) if each.draft.gist == new.gist), None)
        if not old or old.key is not key or old.message.source != self._context.address:
            return None
        if start_s - old.end_s > _OLDEST_S or new.head.turn - old.draft.head.turn >= TURNS // 2:
            return None
        judged_s = start_s + new.profile.airtime_s(len(old.message.payload)) + _DECODING_S
        if key and judged_s > old.overtaken_s + OVERTAKEN_S:
            return None
        return old if old.copies < self._most_copies(old, new) else None

    def _is_worth_repeating(self, frames: Sequence[Frame]) -> bool:
        """A reply that says nothing new is usually to a new question, unless the far end is barely heard."""
        if not all(isinstance(frame, _MAY_REPEAT) for frame in frames):
            return False
        data = any(isinstance(frame, Data) and frame.to != BROADCAST and not _is_probe(frame) for frame in frames)
        replies = [frame for frame in frames if isinstance(frame, Ack | Gaps)]
        return data or any(self._context.neighbours[reply.to].is_faint for reply in replies)

    def _most_copies(self, old: Original, new: Draft) -> int:
        """Only two, if the first may have arrived and the second would then be of no use, or if news must wait."""
        if old.draft.turns_named != new.turns_named or new.probes - old.draft.probes:
            return 2
        data = [frame for frame in new.frames if isinstance(frame, Data) and not _is_probe(frame)]
        known_lost = data and all(frame.data and not self._context.neighbours[frame.to].misses for frame in data)
        return 2 if old.key and not known_lost else _MOST_COPIES


def _timeless(frame: Frame) -> Frame:
    if isinstance(frame, Ack | Gaps):
        return replace(frame, turn=0)
    return frame


def _is_probe(frame: Frame) -> bool:
    return isinstance(frame, Data) and frame.content == Content.PROBE
