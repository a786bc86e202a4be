"""The fabric of the board that this runs on."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ..._errors import ModemError
from ..._fabric.board import open_board
from ..._fabric.registers import INPUT_COUNT
from ..._settings import number, require_range, whole_number
from ..._water.clock import Clock
from ..base import POLL_S
from .front_end import Fabric


class OnBoard(Fabric):
    """`gain_words` maps each gain of the board's amplifier, in dB, to the SPI word that sets it."""

    def __init__(self, gain_words: Mapping[float, int] | None, hydrophones: int, digital_loopback: bool) -> None:
        self._words = {number("a gain", db): whole_number("a gain word", w) for db, w in (gain_words or {}).items()}
        for word in self._words.values():
            require_range("a gain word", word, 0, 0xFFFF)
        require_range("hydrophones", hydrophones, 1, INPUT_COUNT)
        self.gains_db = tuple(self._words) or (0.0,)
        super().__init__(open_board(), hydrophones, digital_loopback)
        if hydrophones > self.driver.inputs:
            self.close()
            raise ModemError(f"hydrophones is {hydrophones}, and this board has one input. Leave it out.")
        self.clock = Clock(lambda: self._poll_modem(), POLL_S, realtime=True, pause=self._sleep_on_interrupt)

    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        self._poll_modem = poll
        self._begin()
        begin()
        self.clock.start()

    def stop(self) -> None:
        self.clock.stop()

    def set_gain(self, gain_db: float) -> None:
        if self._words:
            self.driver.set_gain(self._words[gain_db])

    def _sleep_on_interrupt(self) -> None:
        """The fabric raises it at the next multiple of POLL_S, or sooner for a packet or a transmission's end."""
        self.driver.wait(self.next_poll)
