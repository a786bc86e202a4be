"""Memory that the fabric's DMA reaches: one buffer of it, and the pool of a simulated core."""

from __future__ import annotations

import mmap
from dataclasses import dataclass

import numpy as np

from pynq_modem._fabric.registers import PAGE_BYTES

_POOL_BASE = 0x1600_0000


@dataclass(eq=False)
class Buffer:
    """Whole pages at a physical address. A board's subclass also minds the processor's cache."""

    address: int
    array: np.ndarray  # of bytes

    @property
    def page(self) -> int:
        return self.address // PAGE_BYTES

    def put(self, data: np.ndarray) -> None:
        """Copy an array to the start, where the fabric will see it."""
        self.array[: data.nbytes] = np.ascontiguousarray(data).view(np.uint8)

    def get(self, first: int, end: int) -> np.ndarray:
        """A view of these bytes, as the fabric has written them."""
        return self.array[first:end]


class Memory:
    """A simulated core's DDR. Only what has been allocated answers, so a stray access is an error on the bus."""

    def __init__(self) -> None:
        self.regions: dict[int, np.ndarray] = {}  # bytes, by address

    def allocate(self, size: int) -> Buffer:
        """Whole pages, from the first gap that holds them and a page more, so that no two buffers touch."""
        size, address = whole_pages(size), _POOL_BASE
        for start, taken in sorted(self.regions.items()):
            if start - address > size:
                break
            address = start + len(taken) + PAGE_BYTES
        # NumPy would ask for huge pages, which a virtual machine can take five times as long to fill.
        self.regions[address] = np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
        return Buffer(address, self.regions[address])

    def free(self, address: int) -> None:
        del self.regions[address]

    def reach(self, address: int, size: int) -> np.ndarray | None:
        """The bytes at a physical address, or None unless they lie inside one allocation."""
        for start, region in self.regions.items():
            if start <= address and address + size <= start + len(region):
                return region[address - start : address - start + size]
        return None


def whole_pages(size: int) -> int:
    """A size in bytes, rounded up."""
    return -(-size // PAGE_BYTES) * PAGE_BYTES
