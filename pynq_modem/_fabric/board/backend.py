"""The modem's registers, memory and interrupt, through pynq."""

from __future__ import annotations

import atexit
import os
import time
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board import interrupt, keeper, lock, runtime
from pynq_modem._fabric.board.clocks import Clocks, read_clocks
from pynq_modem._fabric.memory import Buffer, whole_pages

_RESET = reg.COMMAND.pack(reset=1)
_STOP_POLLS = 10_000  # a tenth of a second or so, where one is enough
_never_freed: list[object] = []


@dataclass(eq=False)
class CachedBuffer(Buffer):
    """`array` is pynq's buffer, whose slices know their own physical addresses."""

    array: Any
    last_part: tuple[tuple[int, int], Any] | None = None  # pynq is slow to slice, and each report is in one place

    def put(self, data: np.ndarray) -> None:
        super().put(data)
        self.array[: data.nbytes].flush()

    def get(self, first: int, end: int) -> np.ndarray:
        if not self.last_part or self.last_part[0] != (first, end):
            self.last_part = (first, end), self.array[first:end]
        part = self.last_part[1]
        part.invalidate()
        return np.asarray(part)


class BoardBackend:
    """Loads the overlay. With a `lock_path` it is the board's one owner, and has a keeper and the interrupt."""

    name = "board"

    def __init__(self, bitstream: Path, device: Any, lock_path: Path | None) -> None:
        self._device, self._closed = device, False
        self._buffers: list[Buffer] = []
        self.uio: int | None = None
        with ExitStack() as held:
            locked = held.enter_context(lock.claim(lock_path)) if lock_path else None
            block = runtime.load_overlay(bitstream, device).ip_dict["modem"]
            # Not `overlay.modem.mmio`: the 3.0.1 image's metadata takes the modem's cell for a hierarchy.
            self._registers = runtime.import_pynq().MMIO(block["phys_addr"], block["addr_range"], device=device)
            if locked:
                held.callback(self._start_keeper(block["phys_addr"], locked.fileno()).dismiss)
                self.uio = getattr(device, "open_uio", interrupt.open_fabric_uio)()  # a simulated one has its own
            if self.uio is not None:
                held.callback(os.close, self.uio)
            self._held = held.pop_all()
        atexit.register(self._stop)  # so that Ctrl-C leaves the amplifier off

    def read(self, offset: int) -> int:
        self._require_open()
        return int(self._registers.read(offset))

    def write(self, offset: int, value: int) -> None:
        self._require_open()
        self._registers.write(offset, int(value))  # pynq refuses NumPy's integers

    def allocate(self, size: int) -> Buffer:
        self._require_open()
        array = runtime.allocate(self._device, whole_pages(size))
        self._buffers.append(CachedBuffer(int(array.device_address), array))
        return self._buffers[-1]

    def free(self, buffer: Any) -> None:
        self._buffers.remove(buffer)
        buffer.last_part = None
        buffer.array.freebuffer()
        buffer.array = np.zeros(0, np.uint8)  # touching the unmapped one would crash Python

    def sleep(self, timeout_s: float) -> None:
        interrupt.sleep_on(self.uio, timeout_s)

    def pass_time(self, samples: int) -> None:
        time.sleep(samples / reg.RATE_HZ)

    def clock_s(self) -> float:
        return time.monotonic()

    def clocks(self) -> Clocks:
        return read_clocks(self._device)

    def close(self) -> None:
        if self._closed:
            return
        atexit.unregister(self._stop)
        with self._held:
            if self._stop():
                for buffer in list(self._buffers):
                    self.free(buffer)
            else:
                _never_freed.extend(self._buffers)
                warnings.warn("The DMA did not stop, so its memory was not freed. Reboot the board.", stacklevel=2)

    def _stop(self) -> bool:
        """Whether the DMA has let go of memory."""
        self._closed = True
        self._registers.write(reg.COMMAND.offset, _RESET)
        statuses = (int(self._registers.read(reg.DMA_STATUS.offset)) for _ in range(_STOP_POLLS))
        return any(not reg.DMA_STATUS.unpack(status)["busy"] for status in statuses)

    def _start_keeper(self, address: int, lock_file: int) -> keeper.Keeper:
        physical_memory = getattr(self._device, "physical_memory", "/dev/mem")  # a simulated device has its own
        command, status = address + reg.COMMAND.offset, address + reg.DMA_STATUS.offset
        try:
            return keeper.Keeper(physical_memory, command, _RESET, status, [lock_file, *keeper.buffer_files()])
        except OSError as error:
            raise ModemError(f"The board was not opened: {error}. It needs root: use sudo.") from error

    def _require_open(self) -> None:
        if self._closed:  # another process may own the board by now
            raise ModemError("The board is closed. Open it again.")
