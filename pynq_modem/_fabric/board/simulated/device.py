"""A pynq Device whose address space holds a simulated core, two AXI DMAs and the clock registers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pynq
from pynq.buffer import PynqBuffer
from pynq.metadata.runtime_metadata_parser import RuntimeMetadataParser
from pynqmetadata.frontends import Metadata

from pynq_modem._fabric.backend import Core, open_core
from pynq_modem._fabric.board import design
from pynq_modem._fabric.board.simulated.axi_dma import AxiDma, CoefficientSender, Receiver, SampleSender
from pynq_modem._fabric.board.simulated.memory import POOL_BYTES, Memory, Region

_BLOCK_BYTES = 0x1_0000
_CLOCK_REGISTERS = 0xF800_0000
_IO_PLL = 0x108


def write_design(folder: Path, addresses: dict[str, int] = design.ADDRESSES, **changes: Any) -> Path:
    """A .hwh of the modem's block design, and an empty .bit beside it."""
    clocks = "".join(
        f'<PARAMETER NAME="PCW_{name}" VALUE="{value}"/>'
        for clock in range(4)
        for name, value in [
            (f"FPGA_FCLK{clock}_ENABLE", int(clock == 0)),
            (f"FCLK{clock}_PERIPHERAL_DIVISOR0", 9),
            (f"FCLK{clock}_PERIPHERAL_DIVISOR1", 1),
        ]
    )
    ranges = "".join(
        f'<MEMRANGE INSTANCE="{name}" ADDRESSBLOCK="Reg" MEMTYPE="REGISTER" BASEVALUE="{base:#x}" '
        f'HIGHVALUE="{base + _BLOCK_BYTES - 1:#x}" MASTERBUSINTERFACE="M_AXI_GP0" SLAVEBUSINTERFACE="S_AXI_LITE"/>'
        for name, base in addresses.items()
    )
    fields = {
        "vivado": design.VIVADO_FOR_PYNQ[pynq.__version__[:3]],
        "modem_type": design.MODEM_TYPES[0],
        "dma_type": design.DMA_TYPE,
        "length_bits": design.LENGTH_BITS,
    }
    template = Template(Path(__file__).with_name("design.hwh").read_text())
    (folder / "pynq_modem.hwh").write_text(template.substitute(fields | changes, clocks=clocks, ranges=ranges))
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
        self.memory = Memory(pool_bytes)
        self._core_name = core
        self._engines: list[AxiDma] = []
        self._blocks: dict[int, Any] = {}

    def get_bitfile_metadata(self, bitfile_name: str, partial: bool = False) -> Any:
        return RuntimeMetadataParser(Metadata(input=str(Path(bitfile_name).with_suffix(".hwh"))))

    def download(self, bitstream: Any, parser: Any = None) -> None:
        self.close()
        self.core = open_core(self._core_name)
        self.transmit = SampleSender(self.memory, self.core)
        self.capture = Receiver(self.memory, self.core.take_capture)
        self.coefficients = CoefficientSender(self.memory, self.core)
        self._engines = [AxiDma(self.transmit, self.capture), AxiDma(self.coefficients)]
        for name, block in zip(("modem", "dma_samples", "dma_coefficients"), [self.core, *self._engines]):
            self._blocks[design.ADDRESSES[name]] = block
        self.post_download(bitstream, parser, self.name)

    def close(self) -> None:
        if self._engines:
            self.core.close()
        self._engines, self._blocks = [], {}

    def run(self, adc: np.ndarray) -> np.ndarray:
        """Moves time on by less than the capture FIFO holds."""
        self._advance()
        dac = self.core.run(adc)
        self._advance()
        return dac

    def mmap(self, base: int, length: int) -> _Window | np.ndarray:
        if base != _CLOCK_REGISTERS:
            return _Window(self, base)
        clocks = np.zeros(length // 4, np.uint32)
        clocks[_IO_PLL // 4] = 20 << 12  # 1 GHz
        return clocks

    def read(self, address: int) -> int:
        block, offset = self._decode(address)
        return int(block.read(offset))

    def write(self, address: int, value: int) -> None:
        block, offset = self._decode(address)
        block.write(offset, value)
        self._advance()

    def allocate(self, shape: tuple[int, ...], dtype: Any) -> PynqBuffer:
        region = self.memory.allocate(int(np.prod(shape)) * np.dtype(dtype).itemsize)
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

    def _advance(self) -> None:
        for engine in self._engines:
            engine.advance()

    def _decode(self, address: int) -> tuple[Any, int]:
        offset = address % _BLOCK_BYTES
        if address - offset not in self._blocks:
            raise RuntimeError(f"Nothing answers at {address:#010x}: a real Zynq would hang")
        return self._blocks[address - offset], offset
