"""A stream of samples, whatever it came from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModemError

MIN_RATE_HZ = 1_000
MAX_RATE_HZ = 10_000_000
MAX_CHANNELS = 64
BLOCK_SAMPLES = 1 << 18  # over all channels
_LARGEST_SAMPLE = 2.0**32  # some programs store 32-bit counts as floats; anything larger is damage
_CLIPPED_SHARE = 1e-3
_WILD_TIMES = 100.0  # above both full scale and the rest of its block

Warn = Callable[[str], None]


def python_warning(text: str) -> None:
    warnings.warn(text, stacklevel=2)


@dataclass(frozen=True)
class Recording:
    """`blocks` yields (channels, samples) arrays once, with full scale at 1.

    They are float32, or complex64 around `centre_hz` if that is set. `frames` is an estimate for progress bars.
    """

    name: str
    rate_hz: float
    channels: int
    frames: int | None
    blocks: Iterable[np.ndarray]
    centre_hz: float | None = None

    def __post_init__(self) -> None:
        check_limits(self.name, self.rate_hz, self.channels)

    def only(self, channel: int | None) -> Recording:
        """One channel, counted from 1, or all for None."""
        if channel is None:
            return self
        if not 1 <= channel <= self.channels:
            raise ModemError(f"{self.name} has no channel {channel}. Choose from 1 to {self.channels}.")
        return replace(self, channels=1, blocks=(block[channel - 1 : channel] for block in self.blocks))


def check_limits(name: str, rate_hz: float, channels: int) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise ModemError(f"{name}: a sample rate of {rate_hz:g} Hz is outside the supported 1 kHz to 10 MHz.")
    if not 1 <= channels <= MAX_CHANNELS:
        raise ModemError(f"{name}: {channels} channels are outside the supported 1 to {MAX_CHANNELS}.")


def from_samples(samples: ArrayLike, rate_hz: float, centre_hz: float | None, warn: Warn) -> Recording:
    """Wrap an array. Of two axes the shorter is the channels, so either library's convention works."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iufc" or array.ndim not in (1, 2):
        raise ModemError("Samples must be an array of numbers, with one axis or with two for several channels.")
    if (array.dtype.kind == "c") != (centre_hz is not None):
        raise ModemError("Give centre_hz with complex samples, and only with those.")
    rows = array.T if array.ndim == 2 and 0 < array.shape[1] < array.shape[0] else np.atleast_2d(array)
    kind = np.float32 if centre_hz is None else np.complex64
    step = BLOCK_SAMPLES // max(len(rows), 1)
    blocks = (rows[:, at : at + step].astype(kind, copy=False) for at in range(0, rows.shape[1], step))
    if array.dtype.kind in "iu":
        blocks = (block * np.float32(2.0 ** (1 - 8 * array.itemsize)) for block in blocks)
    return Recording("samples", rate_hz, len(rows), rows.shape[1], inspected(blocks, "samples", warn), centre_hz)


def inspected(
    blocks: Iterable[np.ndarray], name: str, warn: Warn, ceiling: float | None = None
) -> Iterator[np.ndarray]:
    """Silence samples that are not numbers, and warn once of those, of wild ones, and of clipping at `ceiling`."""
    told_of_damage = told_of_wild = False
    for block in blocks:
        parts = block.ravel("K").view(block.real.dtype)
        peak = np.maximum(parts.max(), -parts.min())
        if not peak <= _LARGEST_SAMPLE:
            with np.errstate(invalid="ignore", over="ignore"):
                block = np.where(np.abs(block) <= _LARGEST_SAMPLE, block, block.dtype.type(0))
            if not told_of_damage:
                warn(f"{name}: some samples are NaN, infinite or absurdly large. They are read as silence.")
                told_of_damage = True
        elif peak >= _WILD_TIMES and not told_of_wild and _are_few(np.abs(block) > peak / _WILD_TIMES):
            warn(
                f"{name}: a few samples are up to {peak:.3g} times full scale, far above the rest. "
                "Lone ones are ignored, but a run of them may cost a packet."
            )
            told_of_wild = True
        elif ceiling and peak >= ceiling and np.mean(np.abs(block.real) >= ceiling) > _CLIPPED_SHARE:
            warn(f"{name}: the recording is clipped. Weak packets may be lost; lower the recorder's gain.")
            ceiling = None
        yield block


def _are_few(marked: np.ndarray) -> bool:
    """No one share would suit both a pipe's short blocks and a file's long ones."""
    return bool(np.count_nonzero(marked) < marked.size**0.5)
