"""The host protocol of TUHH's ahoi modem. Only the host side: the sound in the water is this modem's own."""

from .session import AhoiSession

__all__ = ["AhoiSession"]
