"""Bare bursts on the fabric's receiver, as in the GEN1 modem: no preamble, code or CRC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModemError
from .._fabric.frames import Frame
from .._fabric.registers import TAPS
from .._front_ends.base import FrontEnd
from .._front_ends.fabric.front_end import Fabric
from .._settings import number, whole_number
from .._waveforms.fsk.tones import Tones

_TAP_SCALE = 32767


@dataclass(frozen=True)
class BurstRequest:
    """The bare burst that the fabric is to listen for."""

    tones: Tones
    symbols: int
    start_s: float | None
    level_db: float | None
    coefficients: ArrayLike | None


def checked_bits(bits: ArrayLike) -> np.ndarray:
    array = np.asarray(bits)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ModemError("bits must be one row of 0 and 1.")
    return array.astype(np.uint8)


def read_burst(
    fabric: FrontEnd, request: BurstRequest, wait: Callable[[Callable[[], object]], bool], closed: Callable[[], bool]
) -> np.ndarray | None:
    """Borrow the fabric's receiver for one burst. Listening for packets goes on afterwards."""
    if not isinstance(fabric, Fabric):
        raise ModemError("Only the fabric reads a bare burst live. Record it, and use `pynq-modem decode --raw`.")
    if (request.start_s is None) == (request.level_db is None):
        raise ModemError("Give either start_s, when the burst arrives, or level_db, the level that it arrives at.")
    pattern = [(request.tones, whole_number("symbols", request.symbols))]
    level = None if request.level_db is None else 32768 * 10 ** (min(number("level_db", request.level_db), 1) / 20)
    start = None if request.start_s is None else round(request.start_s * fabric.rate_hz)
    taps = None if request.coefficients is None else _taps(request.coefficients)
    frames: list[Frame] = []
    with fabric.lock:
        fabric.hints.lend(frames.extend)
    try:
        with fabric.lock:
            fabric.hints.listen_for_burst(pattern, level, start, taps)
        if not wait(lambda: frames and frames[0].ended):
            return None
    finally:
        with fabric.lock:
            if not closed():
                fabric.hints.take_back()
    if frames[0].symbols < pattern[0][1]:
        raise ModemError("The fabric's message ring overflowed during the burst. Lighten the processor's load.")
    return frames[0].energies


def _taps(coefficients: ArrayLike) -> np.ndarray:
    rows = np.asarray(coefficients)
    shaped = rows.ndim == 2 and len(rows) == 2 and 1 <= rows.shape[1] <= TAPS and rows.dtype.kind in "fi"
    if not shaped or not np.isfinite(rows).all() or not rows.any():
        raise ModemError(f"coefficients must be 2 rows, for bits 0 and 1, of 1 to {TAPS} real numbers, not all zero.")
    scaled = np.rint(rows / np.abs(rows.astype(float)).max() * _TAP_SCALE)
    return np.pad(scaled, ((0, 0), (0, TAPS - rows.shape[1])))
