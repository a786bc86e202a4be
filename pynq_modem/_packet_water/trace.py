"""A record of which modem could hear which, second by second."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._errors import ModemError

_LARGEST_BYTES = 256_000_000
_FORM = "Save booleans shaped [second, sender, receiver] with numpy.save."


class Trace:
    """From a .npy file of [second, sender, receiver]. Index 0 is address 1, and at its end it starts again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            mapped = np.lib.format.open_memmap(path.expanduser(), mode="r")
        except OSError as error:
            raise ModemError(f"Cannot read the trace {path}: {error.strerror}.") from None
        except ValueError:
            raise ModemError(f"The trace {path} is not a whole .npy file of numbers. {_FORM}") from None
        if mapped.ndim != 3 or not mapped.size or mapped.shape[1] != mapped.shape[2]:
            raise ModemError(f"The trace {path} has the shape {mapped.shape}. {_FORM}")
        if mapped.nbytes > _LARGEST_BYTES:
            raise ModemError(f"The trace {path} holds over {_LARGEST_BYTES // 10**6} MB. Cut it short.")
        if mapped.dtype.kind not in "biuf" or not ((mapped == 0) | (mapped == 1)).all():
            raise ModemError(f"The trace {path} holds other values than 0 and 1. {_FORM}")
        self._up = np.array(mapped, bool)

    def require(self, address: int) -> None:
        if not 1 <= address <= (count := self._up.shape[1]):
            raise ModemError(
                f"The trace {self._path.name} has addresses 1 to {count}, not {address}. Give one of them."
            )

    def joins(self, sender: int, receiver: int, time_s: float) -> bool:
        """By their addresses."""
        return bool(self._up[int(time_s) % len(self._up), sender - 1, receiver - 1])
