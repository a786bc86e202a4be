"""Bare bursts on the fabric's receiver, as in the GEN1 modem: no preamble, code or CRC."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModemError
from .._fabric.frames import Frame
from .._fabric.registers import RATE_HZ, TAPS
from .._settings import number, whole_number
from .._waveforms.fsk import FskWaveform
from .engine import Engine

_TAP_SCALE = 32767


def checked_bits(bits: ArrayLike) -> np.ndarray:
    array = np.asarray(bits)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ModemError("bits must be one row of 0 and 1.")
    return array.astype(np.uint8)


def read_burst(
    engine: Engine,
    waveform: FskWaveform,
    symbols: int,
    start_s: float | None,
    level_db: float | None,
    coefficients: ArrayLike | None,
    timeout_s: float | None,
) -> np.ndarray | None:
    """Borrow the fabric's receiver for one burst. Listening for packets goes on afterwards."""
    if (start_s is None) == (level_db is None):
        raise ModemError("Give either start_s, when the burst arrives, or level_db, the level that it arrives at.")
    pattern = [(waveform.tones, whole_number("symbols", symbols))]
    level = None if level_db is None else 32768 * 10 ** (min(number("level_db", level_db), 1) / 20)
    taps = None if coefficients is None else _taps(coefficients)
    frames: list[Frame] = []
    with engine.lock:
        engine.require_open()
        if engine.listening.borrower:
            raise ModemError("The receiver is already reading a burst. Wait for that one.")
        start = None if start_s is None else round(engine.future_s(start_s) * RATE_HZ)
        engine.listening.release_fabric()
        engine.listening.borrower = frames.extend
    try:
        with engine.lock:
            engine.driver.frames()
            engine.driver.listen_raw(pattern, level=level, start_sample=start, host_taps=taps is not None)
            if taps is not None:
                engine.driver.reload(taps)
        if not engine.wait_for(lambda: frames and frames[0].ended, timeout_s):
            return None
    finally:
        with engine.lock:
            if not engine.closed:
                engine.listening.take_back()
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
