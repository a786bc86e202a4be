"""The rings in memory that the fabric captures into, with no help from the host, and the one of raw samples."""

from __future__ import annotations

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.bus import STALL_S, Bus, nearest_sample
from pynq_modem._fabric.state import State

RAW_RING_BYTES = 24 << 20  # 6.3 s


class Ring:
    """Items are numbered from the start of the capture, and item n stays at n modulo the ring's length."""

    def __init__(self, bus: Bus, index: int, name: str, item_bytes: int, size: int) -> None:
        self._bus, self._index, self._name, self._item_bytes = bus, index, name, item_bytes
        self._buffer = bus.backend.allocate(size)
        self._items_a_burst = reg.CAPTURE_BURST_BYTES // item_bytes
        self._rate_hz = self._written = 0
        self.length = 0  # in items
        self._moved_s = 0.0
        self.running = False
        self.origin = 0  # the sample at which it began

    def start(self, rate_hz: int, size: int) -> None:
        """Fill the first `size` bytes, over and over, with so many items a second."""
        bus, index = self._bus, self._index
        self.stop()
        bus.write(reg.CAPTURE_FIRST[index], self._buffer.page)
        bus.write(reg.CAPTURE_LAST[index], self._buffer.page + size // reg.PAGE_BYTES - 1)
        bus.write(reg.CAPTURE, bus.read(reg.CAPTURE) | 1 << index)
        self.origin = nearest_sample(bus.read(reg.CAPTURE_ORIGIN[index]), bus.sample_count())
        self._rate_hz, self.length, self._written = rate_hz, size // self._item_bytes, 0
        self.running, self._moved_s = True, bus.backend.clock_s()

    def stop(self) -> None:
        self._bus.write(reg.CAPTURE, self._bus.read(reg.CAPTURE) & ~(1 << self._index))
        self.running = False

    def span(self, state: State | None = None) -> tuple[int, int]:
        """The first item that the ring still holds, and the first that it does not hold yet: now, or in that state."""
        bus = self._bus
        if not self.running:
            raise ModemError(f"The capture of {self._name} is not running. Start it first.")
        clock_s = bus.backend.clock_s()
        written = self._write_pointer(clock_s, state)
        faults = state.capture_faults if state else bus.read_fields(reg.DMA_STATUS)["capture_faults"]
        if faults >> self._index & 1:
            raise bus.fault(f"The capture of {self._name} stopped: memory refused a write, or took too long over it.")
        if written != self._written:
            self._written, self._moved_s = written, bus.backend.clock_s()
        elif clock_s - self._moved_s > STALL_S:
            raise bus.fault(f"The capture of {self._name} stands still. The ADC's clock may have stopped.")
        return self._oldest(written), written

    def read(self, first: int, end: int | None = None) -> tuple[int, np.ndarray]:
        """The number of the first of these items that is still held, and a copy of the bytes from there on."""
        oldest, written = self.span()
        end = written if end is None else min(end, written)
        first = max(first, oldest)
        count, place = max(end - first, 0), first % self.length
        pieces = [(place, min(place + count, self.length)), (0, place + count - self.length)]
        parts = [self._buffer.get(a * self._item_bytes, b * self._item_bytes) for a, b in pieces if b > a]
        # The buffer is not cached, so each load goes to memory. This is one memcpy, whose loads are the widest.
        data = np.concatenate(parts) if parts else np.zeros(0, np.uint8)
        oldest = self._oldest(self._write_pointer(self._bus.backend.clock_s()))
        overwritten = min(max(oldest - first, 0), count)  # while it was being copied
        return first + overwritten, data[overwritten * self._item_bytes :]

    def _write_pointer(self, clock_s: float, state: State | None = None) -> int:
        """The register has 32 bits, and the time since it was last seen to move supplies the rest."""
        bursts = state.bursts_written[self._index] if state else self._bus.read(reg.CAPTURE_WRITTEN[self._index])
        due = self._written + round((clock_s - self._moved_s) * self._rate_hz)
        return nearest_sample(bursts, due // self._items_a_burst) * self._items_a_burst

    def _oldest(self, written: int) -> int:
        return max(written + self._items_a_burst - self.length, 0)  # the next burst may be landing


class RawRing:
    """The last 6 s of both inputs at 1 Msps. It costs the host nothing until it is read."""

    def __init__(self, bus: Bus) -> None:
        self.ring = Ring(bus, 0, "raw samples", 2 * reg.INPUT_COUNT, RAW_RING_BYTES)

    def start(self) -> None:
        """From the next sample on. What the ring held is forgotten."""
        self.ring.start(reg.RATE_HZ, RAW_RING_BYTES)

    def stop(self) -> None:
        self.ring.stop()

    def span(self, state: State | None = None) -> tuple[int, int]:
        """The first sample that can be read now, and the first that cannot yet."""
        oldest, written = self.ring.span(state)
        return self.ring.origin + oldest, self.ring.origin + written

    def read(self, first: int, end: int) -> tuple[int, np.ndarray]:
        """The part of this range that is held: the number of its first sample, and int16 [input, sample]."""
        held, data = self.ring.read(first - self.ring.origin, end - self.ring.origin)
        return self.ring.origin + held, data.view("<i2").reshape(-1, reg.INPUT_COUNT).T
