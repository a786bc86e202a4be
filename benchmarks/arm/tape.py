"""A whole live modem without its fabric's cost. The host records what the model answers, and ARM replays it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pynq_modem import Modem, Profile
from pynq_modem._fabric.memory import Buffer, whole_pages
from pynq_modem._front_ends.fabric.front_end import BLOCK, Fabric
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


class Player:
    """A backend that gives a Recorder's answers again."""

    name = "tape"

    def __init__(self, tape: Tape) -> None:
        self._tape = iter(tape)

    def read(self, question: object) -> Any:
        asked, answer = next(self._tape)
        if asked != question:
            raise RuntimeError(f"the modem asked the fabric for {question}, and on the host for {asked}")
        return answer

    def clock_s(self) -> float:
        return self.read("clock")

    def allocate(self, size: int) -> Buffer:
        buffer = Buffer(0, np.zeros(whole_pages(size), np.uint8))
        buffer.get = lambda first, end: self.read("memory")
        return buffer

    def _nothing(self, *_: object) -> None:
        pass

    write = free = sleep = pass_time = close = exchange = _nothing


class Stepped(Fabric):
    """The board's front end, moved on by hand. It decodes on the caller's thread, so that counts repeat."""

    def __init__(self, backend: Recorder | Player, profile: Profile, hydrophones: int = 1) -> None:
        super().__init__(backend, hydrophones, digital_loopback=False)
        self.clock = Clock(lambda: None, 1, realtime=False)
        self.modem = Modem(LocalModem(self, ModemSettings(profile), False, Workers(), SOUND_MPS))

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        self._poll_modem = poll
        self._begin()
        begin()

    def stop(self) -> None:
        pass

    def step(self, adc: np.ndarray | None = None) -> None:
        """One of the 50 wakings a second. Only a Recorder needs the samples."""
        self.driver.backend.exchange(adc)
        self.driver.wait((self.sample_count() // BLOCK + 1) * BLOCK)
        self._poll_modem()

    def delivered(self) -> list[bytes]:
        return [packet.payload for packet in iter(lambda: self.modem.receive(0), None)]
