"""The Modem that every interface uses, whether it is on this computer or served by another."""

from .capture import Capture
from .events import Changed
from .modem import Modem, connection_of, hooks_of
from .transmission import QueueFull, Transmission

__all__ = ["Capture", "Changed", "Modem", "QueueFull", "Transmission", "connection_of", "hooks_of"]
