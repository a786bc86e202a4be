"""One turn of a sine in 1,024 steps, of amplitude 2,047."""

import numpy as np


def _table() -> np.ndarray:
    # A polynomial in integers, so that every synthesis tool makes the same table.
    index = np.arange(1024, dtype=np.int64)
    x = 256 - abs(index % 512 - 256)
    inner = 336_650 - (37_681 * x * x >> 16)
    outer = 822_990 - (inner * x * x >> 16)
    size = (outer * x + (1 << 15)) >> 16
    return np.where(index < 512, size, -size)


SINE = _table()
COSINE = np.roll(SINE, -256)
