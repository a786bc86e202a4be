"""The link layer. The rest of the package uses these names alone, and `LinkEnd` is all that it may ask of a link.

delivery     messages, their one retransmission, and the inbox
routing      the next hop, and receipts
adaptation   on which waveform
measuring    ranges, soundings and positions
access       when, and how many bytes: by contention or in time slots
wire         one versioned packet of frames, and the fleet key
"""

from .delivery.feed import Room
from .delivery.inbox import MAX_MESSAGE_BYTES
from .delivery.store import Delivery
from .delivery.transfer import Expired, Transfer
from .end import (
    LONGEST_CALL_S,
    LONGEST_WAIT_S,
    SHOWN_BYTES,
    Handling,
    LinkEnd,
    Outcome,
    patience_s,
    position_patience_s,
)
from .link import Link, open_end
from .measuring.fitting import fastest, limit_of_faster
from .measuring.sounding import Sounding
from .measuring.sweep import HIGHEST_HZ, LOWEST_HZ
from .neighbours import Range
from .settings import AUTO, MAX_PROFILES, SWITCH_WORDS, LinkSettings, is_auto
from .wire.frames import LINK_TYPES, Note, Telemetry, Wants
from .wire.key_file import write_key_file

__all__ = [
    "AUTO",
    "HIGHEST_HZ",
    "LINK_TYPES",
    "LONGEST_CALL_S",
    "LONGEST_WAIT_S",
    "LOWEST_HZ",
    "MAX_MESSAGE_BYTES",
    "MAX_PROFILES",
    "SHOWN_BYTES",
    "SWITCH_WORDS",
    "Delivery",
    "Expired",
    "Handling",
    "Link",
    "LinkEnd",
    "LinkSettings",
    "Note",
    "Outcome",
    "Range",
    "Room",
    "Sounding",
    "Telemetry",
    "Transfer",
    "Wants",
    "fastest",
    "is_auto",
    "limit_of_faster",
    "open_end",
    "patience_s",
    "position_patience_s",
    "write_key_file",
]
