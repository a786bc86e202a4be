"""AXI DMA in direct mode (AMD PG021), through pynq's driver but with none of its endless waits."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from pynq_modem._errors import ModemError
from pynq_modem._fabric.board.runtime import import_pynq

MM2S, S2MM = 0x00, 0x30
CONTROL, STATUS, ADDRESS, ADDRESS_HIGH, LENGTH = 0x00, 0x04, 0x18, 0x1C, 0x28
RUN, RESET = 1 << 0, 1 << 2
HALTED, IDLE, INTERNAL_ERROR, SLAVE_ERROR, DECODE_ERROR = 1 << 0, 1 << 1, 1 << 4, 1 << 5, 1 << 6
DONE_INTERRUPT, ERROR_INTERRUPT = 1 << 12, 1 << 14

SHORT_WAIT_S = 0.1
_MEANINGS = {
    HALTED: "halted",
    IDLE: "idle",
    INTERNAL_ERROR: "internal error: a block longer than its buffer, so TLAST is late or not wired",
    SLAVE_ERROR: "slave error: memory refused the access",
    DECODE_ERROR: "decode error: no memory at that address",
}


class DmaError(ModemError):
    """A transfer failed or stalled. Resetting its engine clears it."""


def describe(status: int) -> str:
    meanings = [meaning for bit, meaning in _MEANINGS.items() if status & bit]
    return f"DMASR {status:#010x}: {'; '.join(meanings) or 'running, and waiting for the stream'}"


def wait_until(done: Callable[[], object]) -> bool:
    """Spins, for what takes the hardware microseconds. False if it does not happen in time."""
    deadline = time.monotonic() + SHORT_WAIT_S
    while True:
        late = time.monotonic() > deadline  # before the look, so that being descheduled is no failure
        if done():
            return True
        if late:
            return False


def restart(mmio: Any, name: str, directions: tuple[int, ...]) -> None:
    """Soft reset, which stops both directions of an engine, then run. After this pynq's `start` cannot spin."""

    def await_clear(direction: int, register: int, bit: int, what: str) -> None:
        if not wait_until(lambda: not mmio.read(direction + register) & bit):
            raise DmaError(
                f"{name} did not {what} within {SHORT_WAIT_S} s ({describe(mmio.read(direction + STATUS))}). "
                "Check that its clocks run, then open the modem again."
            )

    mmio.write(MM2S + CONTROL, RESET)
    await_clear(MM2S, CONTROL, RESET, "leave reset")
    for direction in directions:
        mmio.write(direction + CONTROL, RUN)
        await_clear(direction, STATUS, HALTED, "start")


class Engine:
    """One AXI DMA of an overlay, reset and running."""

    def __init__(self, overlay: Any, name: str, channels: dict[int, str]) -> None:
        self._name, block = name, overlay.ip_dict[name]
        self._mmio = import_pynq().MMIO(block["phys_addr"], block["addr_range"], device=overlay.device)
        restart(self._mmio, name, tuple(channels))  # first, since pynq's constructor spins until the channels run
        driver = getattr(overlay, name)
        self.channels = {direction: Channel(label, driver, direction) for direction, label in channels.items()}

    def reset(self) -> None:
        restart(self._mmio, self._name, tuple(self.channels))
        for channel in self.channels.values():
            channel.forget()


class Channel:
    """One direction of one engine, with at most one transfer under way."""

    def __init__(self, name: str, driver: Any, direction: int) -> None:
        self.name = name
        self.busy = False
        self._mmio = driver.mmio
        self._direction = direction
        self._channel = driver.sendchannel if direction == MM2S else driver.recvchannel

    def start(self, buffer: Any) -> None:
        """Moves a whole buffer, or a slice from its start. pynq flushes the cache before a send."""
        try:
            self._channel.transfer(buffer)
        except RuntimeError as error:
            raise self.failure("refused a transfer") from error
        # pynq keeps the slice for its own `wait`. Under 3.1 that would hold the memory after the buffer is freed.
        self._channel._active_buffer = None
        self.busy = True

    def poll(self) -> int | None:
        """The bytes moved, once, when the transfer has ended. Invalidate a received buffer before reading it."""
        if not self.busy:
            return None
        status = self._mmio.read(self._direction + STATUS)
        if status & (HALTED | INTERNAL_ERROR | SLAVE_ERROR | DECODE_ERROR):
            raise self.failure("stopped")
        if not status & IDLE:
            return None
        self.busy = False
        return int(self._mmio.read(self._direction + LENGTH))

    def failure(self, what: str) -> DmaError:
        return DmaError(f"The {self.name} DMA {what} ({describe(self._mmio.read(self._direction + STATUS))}).")

    def forget(self) -> None:
        """After a reset: tells pynq that idle will read 0 until the next transfer ends."""
        self._channel.start()
        self.busy = False
