"""The Zynq's contiguous memory pool, with the CPU's cache kept apart from DDR."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

POOL_BYTES = 128 * 2**20
_POOL_BASE = 0x1600_0000
_PAGE_BYTES = 4096


@dataclass
class Region:
    """One allocation. The DMA sees only `ddr` and Python only `cpu`, so a missed flush or invalidate shows."""

    address: int
    cpu: NDArray[np.uint8]
    ddr: NDArray[np.uint8]

    def flush(self, offset: int, size: int) -> None:
        self.ddr[offset : offset + size] = self.cpu[offset : offset + size]

    def invalidate(self, offset: int, size: int) -> None:
        self.cpu[offset : offset + size] = self.ddr[offset : offset + size]


class Memory:
    """As under pynq 3.1, a region is taken for as long as any buffer or view refers to it."""

    def __init__(self, size: int = POOL_BYTES) -> None:
        self._end = _POOL_BASE + size
        self._regions: WeakValueDictionary[int, Region] = WeakValueDictionary()

    @property
    def used_bytes(self) -> int:
        return sum(len(region.ddr) for region in self._regions.values())

    def allocate(self, size: int) -> Region:
        """Whole pages from the first gap that holds them."""
        size = -(-size // _PAGE_BYTES) * _PAGE_BYTES
        address = _POOL_BASE
        for start, taken in sorted(self._regions.items()):
            if start - address >= size:
                break
            address = start + len(taken.ddr)
        if address + size > self._end:
            raise RuntimeError("Allocate failed: the contiguous pool has no gap of that size")
        self._regions[address] = region = Region(address, np.zeros(size, np.uint8), np.zeros(size, np.uint8))
        return region

    def ddr(self, address: int, size: int) -> NDArray[np.uint8] | None:
        """What the DMA reaches at a physical address, or None unless it lies inside one allocation."""
        for start, region in self._regions.items():
            if start <= address and address + size <= start + len(region.ddr):
                return region.ddr[address - start : address - start + size]
        return None
