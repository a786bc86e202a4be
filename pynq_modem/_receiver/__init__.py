"""The one receive path. Blocks and hints go in, and packets come out, for `decode` and a live modem alike."""

from .echo import LATEST_ECHO_S, Loudness
from .feed import Feed
from .history import History
from .inputs import Block, Hint, SoftBits, Start, Stream, SymbolTimes
from .merger import OVER_BUDGET, Event, kept, repeats
from .receiver import Groups, Receiver, by_listener
from .workers import Workers

__all__ = [
    "LATEST_ECHO_S",
    "OVER_BUDGET",
    "Block",
    "Event",
    "Feed",
    "Groups",
    "Hint",
    "History",
    "Loudness",
    "Receiver",
    "SoftBits",
    "Start",
    "Stream",
    "SymbolTimes",
    "Workers",
    "by_listener",
    "kept",
    "repeats",
]
