"""The board backend on a simulated Zynq, as a node for the water."""

from __future__ import annotations

import os
import tempfile
import threading
from pathlib import Path

from pynq_modem._fabric.backend import SimulatedTime
from pynq_modem._fabric.board import design
from pynq_modem._fabric.board.backend import BoardBackend
from pynq_modem._fabric.board.simulated.device import SimulatedDevice, write_design

_loading = threading.Lock()


class PynqSimBackend(SimulatedTime, BoardBackend):
    """Deadlines follow the simulated clock, so runs are repeatable.

    pynq reads the .hwh of the bitstream that $PYNQ_MODEM_BITSTREAM names, if it names one. The bits are not used.
    """

    name = "pynq-sim"

    def __init__(
        self, device: SimulatedDevice | None = None, bitstream: Path | None = None, lock_path: Path | None = None
    ) -> None:
        self.device = device or SimulatedDevice()
        with _loading, self.device.active(), tempfile.TemporaryDirectory() as folder:
            named = design.find_bitstream() if os.environ.get(design.BITSTREAM_VARIABLE) else None
            super().__init__(bitstream or named or write_design(Path(folder)), self.device, lock_path)
        self.core = self.device.core

    def close(self) -> None:
        super().close()
        self.device.close()
