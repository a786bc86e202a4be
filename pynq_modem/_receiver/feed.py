"""How a front end serves a listener."""

from __future__ import annotations

from dataclasses import dataclass

from .history import History
from .inputs import Stream


@dataclass(frozen=True)
class Feed:
    """If it is `hinted`, the receiver searches only where hints say."""

    stream: Stream
    hinted: bool = False
    history: History | None = None  # if the front end keeps the stream's samples itself, and so gives no blocks
