"""The Modem that every interface uses, and what keeps it listening and sending."""

from .capture import Capture
from .engine import Changed, Engine
from .modem import Modem
from .transmission import QueueFull, Transmission

__all__ = ["Capture", "Changed", "Engine", "Modem", "QueueFull", "Transmission"]
