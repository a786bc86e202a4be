"""Where a message comes from and goes to, when that is more than one hop."""

from __future__ import annotations

from typing import NamedTuple

from ..wire.frames import Data

MAX_HOPS = 6
Key = tuple[int, int]  # a message's origin, and the id that it was given there


class Course(NamedTuple):
    """`holders` are the origin, and then each relay that has passed the message on."""

    holders: tuple[int, ...]
    final: int

    @classmethod
    def of(cls, data: Data, sender: int) -> Course:
        return cls((*unpack_addresses(data.trail), sender), data.final - 1 if data.final else data.to)

    @property
    def origin(self) -> int:
        return self.holders[0]

    def beyond(self, holder: int) -> tuple[int, ...]:
        """The modems after that one, to the destination. There are none if it is no holder."""
        return (*self.holders[self.holders.index(holder) + 1 :], self.final) if holder in self.holders else ()


def pack_addresses(addresses: tuple[int, ...]) -> int:
    """Each is a byte, plus one so that none is lost as a leading zero."""
    return int.from_bytes(bytes(address + 1 for address in addresses), "big")


def unpack_addresses(number: int) -> tuple[int, ...]:
    return tuple(max(byte - 1, 0) for byte in number.to_bytes((number.bit_length() + 7) // 8, "big"))
