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
_MIXER_WAVES = np.array([COSINE, -SINE], np.int32)
MIXER_WORDS = _MIXER_WAVES[1] << 16 | _MIXER_WAVES[0] & 0xFFFF  # both in one word, for the kernels


def mixer_waves(step: int, first: int, count: int) -> np.ndarray:
    """[cosine and minus the sine, sample] from sample `first` on, of a 32-bit phase that is zero at sample 0."""
    phases = np.arange(count, dtype=np.uint32)
    phases *= np.uint32(step)
    phases += np.uint32(first * step % (1 << 32))
    phases >>= 22
    return _MIXER_WAVES.take(phases.astype(np.intp), axis=1, mode="clip")
