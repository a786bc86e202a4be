"""AXI DMA 7.1 in direct register mode, after AMD's product guide PG021.

It has its own copy of the register map, so that a mistake in the driver's does not cancel out.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pynq_modem._fabric.backend import Core
from pynq_modem._fabric.board.simulated.memory import Memory

_DMACR, _DMASR, _ADDRESS, _LENGTH, _S2MM_BASE = 0x00, 0x04, 0x18, 0x28, 0x30
_RUN, _RESET = 0x1, 0x4
_HALTED, _IDLE, _INTERNAL_ERROR, _DECODE_ERROR, _DONE_IRQ, _ERROR_IRQ = 0x1, 0x2, 0x10, 0x40, 0x1000, 0x4000
_LENGTH_MASK = (1 << 26) - 1
_BUS_BYTES = 8
_UNARMED_BEATS = 4
_READ_AHEAD_SAMPLES = 16_384


class Channel:
    """The registers of one direction. To plant a fault, set `stalled`, which a reset clears, or `broken`."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.broken = False
        self.reset()

    def reset(self) -> None:
        self.stalled = False
        self._registers = {_DMACR: 0, _DMASR: _HALTED, _ADDRESS: 0, _LENGTH: 0}
        self._buffer: np.ndarray | None = None
        self._moved = 0

    def read(self, offset: int) -> int:
        return self._registers.get(offset, 0)

    def write(self, offset: int, value: int) -> None:
        status = self._registers[_DMASR]
        if offset == _DMACR:
            running = value & _RUN and not status & (_INTERNAL_ERROR | _DECODE_ERROR)  # only a reset clears an error
            self._registers[_DMACR] = value if running else value & ~_RUN
            self._registers[_DMASR] = status & ~_HALTED if running else status & ~_IDLE | _HALTED
        elif offset == _DMASR:
            self._registers[_DMASR] &= ~(value & (_DONE_IRQ | _ERROR_IRQ))
        elif offset == _ADDRESS:
            self._registers[_ADDRESS] = value
        elif offset == _LENGTH and not status & _HALTED:
            self._start(value & _LENGTH_MASK)

    def advance(self) -> None:
        """Moves all that the stream allows."""
        if not (self.stalled or self.broken):
            self._move()

    def _move(self) -> None:
        raise NotImplementedError

    def _start(self, length: int) -> None:
        address = self._registers[_ADDRESS]
        if self._buffer is not None or address % _BUS_BYTES:
            raise RuntimeError("PG021 leaves undefined a transfer that is unaligned, or started during another")
        self._registers[_LENGTH] = length
        if length:
            self._registers[_DMASR] &= ~_IDLE
            self._buffer, self._moved = self._memory.ddr(address, length), 0
            if self._buffer is None:
                self._fail(_DECODE_ERROR)

    def _finish(self) -> None:
        self._buffer = None
        self._registers[_DMASR] |= _IDLE | _DONE_IRQ

    def _fail(self, error: int) -> None:
        self._buffer = None
        self._registers[_DMACR] &= ~_RUN
        self._registers[_DMASR] |= error | _ERROR_IRQ | _HALTED


class SampleSender(Channel):
    """Reads memory as the stream takes it, so a buffer rewritten too early shows."""

    def __init__(self, memory: Memory, core: Core) -> None:
        self._core = core
        super().__init__(memory)

    def reset(self) -> None:
        super().reset()
        self._core.drop_samples()

    def _move(self) -> None:
        while self._buffer is not None and self._core.unsent_samples < _READ_AHEAD_SAMPLES:
            part = self._buffer[self._moved : self._moved + 2 * _READ_AHEAD_SAMPLES]
            if not len(part):
                if not self._core.unsent_samples:
                    self._finish()
                return
            self._moved += len(part)
            self._core.push_samples(part.view("<i2").copy(), last=self._moved == len(self._buffer))


class CoefficientSender(Channel):
    def __init__(self, memory: Memory, core: Core) -> None:
        self._core = core
        super().__init__(memory)

    def _move(self) -> None:
        if self._buffer is not None:
            self._core.push_coefficients(self._buffer.view("<u8").copy())
            self._finish()


class Receiver(Channel):
    """TLAST ends a transfer, and a packet longer than the buffer is an error. Unarmed, it still takes four beats."""

    def __init__(self, memory: Memory, take: Callable[[int], tuple[np.ndarray, bool]]) -> None:
        self.take = take
        super().__init__(memory)

    def reset(self) -> None:
        super().reset()
        self._early: list[tuple[np.ndarray, bool]] = []

    def _move(self) -> None:
        while self._buffer is not None:
            room = (len(self._buffer) - self._moved) // 4
            words, last = self._early.pop(0) if self._early else self.take(max(room, 1))
            if not len(words):
                return
            if not room:
                self._fail(_INTERNAL_ERROR)
                return
            self._buffer[self._moved : self._moved + 4 * len(words)] = words.astype("<u4").view(np.uint8)
            self._moved += 4 * len(words)
            if last:
                self._registers[_LENGTH] = self._moved
                self._finish()
        while len(self._early) < _UNARMED_BEATS and len((beat := self.take(1))[0]):
            self._early.append(beat)


class AxiDma:
    def __init__(self, mm2s: Channel, s2mm: Channel | None = None) -> None:
        self._channels = [mm2s] if s2mm is None else [mm2s, s2mm]

    def read(self, offset: int) -> int:
        index, register = divmod(offset, _S2MM_BASE)
        return self._channels[index].read(register) if index < len(self._channels) else 0

    def write(self, offset: int, value: int) -> None:
        index, register = divmod(offset, _S2MM_BASE)
        if register == _DMACR and value & _RESET:
            for channel in self._channels:
                channel.reset()
        elif index < len(self._channels):
            self._channels[index].write(register, value)

    def advance(self) -> None:
        for channel in self._channels:
            channel.advance()
