"""A UDP port as a way into the link: a datagram that goes in comes out whole at the far end."""

from .port import UdpPort

__all__ = ["UdpPort"]
