"""A whole live modem without its fabric's cost. The host records what the model answers, and ARM replays it."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable
from typing import Any

import machine
import numpy as np

from pynq_modem import Modem
from pynq_modem._fabric.board.backend import BoardBackend, CachedBuffer
from pynq_modem._fabric.memory import Buffer, whole_pages
from pynq_modem._fabric.registers import WINDOW_BYTES
from pynq_modem._front_ends.fabric.front_end import Fabric
from pynq_modem._modem.local import LocalModem
from pynq_modem._modem.settings import ModemSettings
from pynq_modem._packet import SOUND_MPS
from pynq_modem._receiver import Workers
from pynq_modem._water.clock import Clock

Tape = list[tuple[object, Any]]  # each question to the fabric, with its answer


class Recorder:
    """The model, as a backend that writes down its answers."""

    def __init__(self) -> None:
        from pynq_modem._fabric.backend import SimulatedBackend

        self._model, self.tape = SimulatedBackend(), []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def read(self, offset: int) -> int:
        return self._note(offset, self._model.read(offset))

    def clock_s(self) -> float:
        return self._note("clock", self._model.clock_s())

    def allocate(self, size: int) -> Buffer:
        buffer = self._model.allocate(size)
        get = buffer.get
        buffer.get = lambda first, end: self._note("memory", get(first, end).copy())
        return buffer

    def _note(self, question: object, answer: Any) -> Any:
        self.tape.append((question, answer))
        return answer


class _Device:
    """What pynq needs of a board. Its call to XRT, which syncs a buffer, is here one as long to the C library."""

    _call = ctypes.CDLL(None).getpid

    def has_capability(self, name: str) -> bool:
        return name == "MEMORY_MAPPED"

    def mmap(self, address: int, size: int) -> np.ndarray:
        return np.zeros(size // 4, np.uint32)

    def invalidate(self, bo: int, offset: int, pointer: int, size: int) -> None:
        self._call(0, bo, 0, size, offset)

    flush = invalidate


class Player(BoardBackend):
    """The board's backend, which makes its real calls to pynq and then gives a Recorder's answers."""

    def __init__(self, tape: Tape) -> None:
        sys.path.append(str(machine.pynq_folder()))
        from pynq.mmio import MMIO

        self._tape = iter(tape)
        self._device, self._closed = _Device(), False
        self._registers = MMIO(0, WINDOW_BYTES, device=self._device)
        self.uio = os.open("/dev/zero", os.O_RDWR)  # an interrupt that is always raised

    def read(self, offset: int) -> int:
        super().read(offset)
        return self._answer(offset)

    def clock_s(self) -> float:
        super().clock_s()
        return self._answer("clock")

    def allocate(self, size: int) -> Buffer:
        from pynq.buffer import PynqBuffer

        buffer = CachedBuffer(0, PynqBuffer(whole_pages(size), np.uint8, device=self._device))
        get = buffer.get
        buffer.get = lambda first, end: (get(first, end), self._answer("memory"))[1]
        return buffer

    def _answer(self, question: object) -> Any:
        asked, answer = next(self._tape)
        if asked != question:
            raise RuntimeError(f"the modem asked the fabric for {question}, and on the host for {asked}")
        return answer

    def _nothing(self, *_: object) -> None:
        pass

    free = pass_time = close = exchange = _nothing


class Stepped(Fabric):
    """The board's front end, moved on by hand. It decodes on the caller's thread, so that counts repeat."""

    def __init__(self, backend: Recorder | Player, settings: ModemSettings, hydrophones: int = 1) -> None:
        super().__init__(backend, hydrophones, digital_loopback=False)
        self.clock = Clock(lambda: None, 1, realtime=False)
        self.modem = Modem(LocalModem(self, settings, False, Workers(), SOUND_MPS))

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        self._poll_modem = poll
        self._begin()
        begin()

    def stop(self) -> None:
        pass

    def step(self, adc: np.ndarray | None = None) -> None:
        """One of the 50 wakings a second. Only a Recorder needs the samples."""
        self.driver.backend.exchange(adc)
        self.driver.wait(self.next_poll)
        self._poll_modem()

    def delivered(self) -> list[bytes]:
        return [packet.payload for packet in iter(lambda: self.modem.receive(0), None)]
