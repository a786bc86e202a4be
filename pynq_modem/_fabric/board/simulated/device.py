"""A pynq Device whose address space holds a simulated core, and the registers of the clocks and the HP port."""

from __future__ import annotations

import shutil
import socket
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pynq
from pynq.buffer import PynqBuffer
from pynq.metadata.runtime_metadata_parser import RuntimeMetadataParser
from pynqmetadata.frontends import Metadata

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import Core, open_core
from pynq_modem._fabric.board import handoff
from pynq_modem._fabric.board.simulated.memory import POOL_BYTES, Pool, Region

_CLOCK_REGISTERS = 0xF800_0000
_CLOCK_WORDS = 1024
_IO_PLL = 0x108
_HP0_REGISTERS = 0xF800_8000  # bit 0 of words 0 and 5 makes reads and writes 32 bits wide


def write_design(folder: Path, **changes: Any) -> Path:
    """The .hwh that the open tools' build writes, and an empty .bit beside it."""
    (folder / "pynq_modem.hwh").write_text(handoff.hwh(**changes))
    (folder / "pynq_modem.bit").touch()
    return folder / "pynq_modem.bit"


class _Window:
    """Stands for the array of words that pynq maps from /dev/mem."""

    def __init__(self, device: SimulatedDevice, base: int) -> None:
        self._device, self._base = device, base

    def __getitem__(self, index: int) -> int:
        return self._device.read(self._base + 4 * index)

    def __setitem__(self, index: int, value: np.uint32) -> None:
        self._device.write(self._base + 4 * index, int(value))


class _Buffer(PynqBuffer):
    """A pynq buffer in the simulated pool."""

    def freebuffer(self) -> None:
        if self.__dict__.pop("owns_region", False):  # its views do not
            del self.bo


class SimulatedDevice(pynq.Device):
    """Its logic exists from the first download, and each download gives a fresh one."""

    name = "pynq-sim"
    arch = "armv7l"
    core: Core

    def __init__(self, core: str = "rtl", pool_bytes: int = POOL_BYTES) -> None:
        super().__init__(self.name)
        self.capabilities = {"MEMORY_MAPPED": True}
        self.memory = Pool(pool_bytes)
        self._core_name, self._loaded = core, False
        self._hp0 = np.array([1, 0, 0, 0, 0, 1], np.uint32)  # as some images leave it
        self.clock_registers = np.zeros(_CLOCK_WORDS, np.uint32)
        self.clock_registers[_IO_PLL // 4] = 20 << 12  # 1 GHz
        self._uio: socket.socket | None = None
        self._uio_unmasked = False

    @cached_property
    def physical_memory(self) -> str:
        """A file that stands for /dev/mem, for the keeper. Nothing answers in it."""
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder)
        with open(f"{folder}/mem", "wb") as file:
            file.truncate(handoff.MODEM_ADDRESS + handoff.MODEM_BYTES)
        return file.name

    def open_uio(self) -> int:
        """A file that behaves as the interrupt's UIO device does."""
        self._uio, theirs = socket.socketpair()
        self._uio.setblocking(False)
        weakref.finalize(self, self._uio.close)
        return theirs.detach()

    def serve_uio(self) -> None:
        if self._uio:
            with suppress(OSError):  # nothing was written, or the host has closed it
                self._uio_unmasked |= bool(self._uio.recv(4096))
            if self._uio_unmasked and self.core.irq:
                self._uio_unmasked = False
                with suppress(OSError):
                    self._uio.send(bytes(4))

    def get_bitfile_metadata(self, bitfile_name: str, partial: bool = False) -> Any:
        return RuntimeMetadataParser(Metadata(input=str(Path(bitfile_name).with_suffix(".hwh"))))

    def download(self, bitstream: Any, parser: Any = None) -> None:
        self.close()
        self.core, self._loaded = open_core(self._core_name, self.memory), True
        self.post_download(bitstream, parser, self.name)

    def close(self) -> None:
        if self._loaded:
            self.core.close()
        self._loaded = False

    def run(self, adc: np.ndarray) -> np.ndarray:
        return self.core.run(adc)

    def mmap(self, base: int, length: int) -> _Window | np.ndarray:
        if base == _HP0_REGISTERS:
            return self._hp0
        return self.clock_registers if base == _CLOCK_REGISTERS else _Window(self, base)

    def read(self, address: int) -> int:
        return int(self.core.read(self._offset(address)))

    def write(self, address: int, value: int) -> None:
        if self._offset(address) == reg.CAPTURE.offset and value and (self._hp0[[0, 5]] & 1).any():
            raise RuntimeError("The HP port is 32 bits wide: a real Zynq would lose half of each beat")
        self.core.write(self._offset(address), value)

    def allocate(self, shape: tuple[int, ...], dtype: Any) -> PynqBuffer:
        region = self.memory.take(int(np.prod(shape)) * np.dtype(dtype).itemsize)
        buffer = _Buffer(shape, dtype, buffer=region.cpu, device=self, device_address=region.address, bo=region)
        buffer.owns_region = True
        return buffer

    def flush(self, bo: Region, offset: int, pointer: int, size: int) -> None:
        bo.flush(offset, size)

    def invalidate(self, bo: Region, offset: int, pointer: int, size: int) -> None:
        bo.invalidate(offset, size)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Lends pynq's global state to this device, so that on a real board the real clocks are left alone."""
        kept = [(pynq.Device, "_active_device"), (pynq.Clocks, "_real_instance"), (pynq.Clocks, "device")]
        before = {(owner, name): vars(owner)[name] for owner, name in kept if name in vars(owner)}
        machine = pynq.ps.CPU_ARCH
        if "_real_instance" in vars(pynq.Clocks):
            del pynq.Clocks._real_instance
        pynq.Device.active_device, pynq.ps.CPU_ARCH = self, self.arch
        try:
            yield
        finally:
            pynq.ps.CPU_ARCH = machine
            for owner, name in kept:
                setattr(owner, name, before.get((owner, name)))
                if (owner, name) not in before:
                    delattr(owner, name)

    def _offset(self, address: int) -> int:
        if not self._loaded or not 0 <= address - handoff.MODEM_ADDRESS < handoff.MODEM_BYTES:
            raise RuntimeError(f"Nothing answers at {address:#010x}: a real Zynq would hang")
        return address - handoff.MODEM_ADDRESS
