"""The registers by name, and the sample counter: what every part of the driver stands on."""

from __future__ import annotations

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import Backend
from pynq_modem._fabric.registers import Register

MAX_AHEAD_SAMPLES = 1800 * reg.RATE_HZ  # the fabric compares 32 bits
STALL_S = 0.5  # memory or a clock that does nothing for this long has failed


def nearest_sample(low: int, now: int, bits: int = 32) -> int:
    """The sample number nearest to `now` that ends in these bits."""
    half = 1 << bits - 1
    return now + (low - now + half) % (1 << bits) - half


class Bus:
    """Reads and writes the core's registers through a backend."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.dma_faults = 0
        self.last_fault: str | None = None

    def read(self, register: Register) -> int:
        return int(self.backend.read(register.offset))

    def read_fields(self, register: Register) -> dict[str, int]:
        return register.unpack(self.read(register))

    def read_wide(self, high: Register, low: Register) -> int:
        """A number in two registers, which may change between the reads."""
        while True:
            upper, lower = self.read(high), self.read(low)
            if upper == self.read(high):
                return upper << 32 | lower

    def write(self, register: Register, value: int | None = None, **fields: int) -> None:
        self.backend.write(register.offset, register.pack(**fields) if value is None else int(value))

    def sample_count(self) -> int:
        """The number of the next sample."""
        return self.read_wide(reg.SAMPLE_HIGH, reg.SAMPLE_LOW)

    def require_near(self, sample: int | None) -> None:
        if sample is not None and sample - self.sample_count() > MAX_AHEAD_SAMPLES:
            raise ModemError("The fabric can wait for at most 30 minutes. Ask again nearer the time.")

    def fault(self, what: str) -> ModemError:
        """Count a fault of the DMA, and make the error to raise for it."""
        self.dma_faults, self.last_fault = self.dma_faults + 1, what
        return ModemError(f"{what} If it happens again, run `pynq-modem doctor`.")
