"""The board backend on a simulated Zynq, as a node for the water."""

from __future__ import annotations

import tempfile
import threading
from pathlib import Path

import numpy as np

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board.backend import REARM_PERIOD_S, BoardBackend
from pynq_modem._fabric.board.simulated.device import SimulatedDevice, write_design

_SAMPLES_A_REARM = round(REARM_PERIOD_S * reg.RATE_HZ)
_loading = threading.Lock()


class PynqSimBackend(BoardBackend):
    """Deadlines and re-arming follow the simulated clock, so runs are repeatable."""

    name = "pynq-sim"

    def __init__(
        self, device: SimulatedDevice | None = None, bitstream: Path | None = None, lock_path: Path | None = None
    ) -> None:
        self.device = device or SimulatedDevice()
        self._elapsed_samples = 0
        with _loading, self.device.active(), tempfile.TemporaryDirectory() as folder:
            bitstream = bitstream or write_design(Path(folder))
            super().__init__(bitstream, self.device, lock_path, lambda: self._elapsed_samples / reg.RATE_HZ)
        self.core = self.device.core

    @property
    def sending(self) -> bool:
        state = reg.TX_STATUS.unpack(self.core.read(reg.TX_STATUS.offset))["state"]
        return state in (reg.TransmitState.WAITING, reg.TransmitState.SENDING)

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        dac = np.zeros(len(adc), np.int16)
        for first in range(0, len(adc), _SAMPLES_A_REARM):
            part = slice(first, first + _SAMPLES_A_REARM)
            dac[part] = self.device.run(adc[part])
            self._elapsed_samples += len(dac[part])
            self.rearm()
        return dac

    def close(self) -> None:
        super().close()
        self.device.close()
