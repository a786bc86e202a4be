"""Channels that change in time, in the files of the Underwater Acoustic Channel Repository."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from .._errors import ModemError, missing_extra
from .measured import LONGEST_S

MAX_FILE_BYTES = 2 << 30
FLAT_SHARE = 0.42  # of the delay axis's rate, each side of the carrier: a replay rolls off from there
_BAND_EDGE_DB = -10.0
_BAND_SLACK = 0.1  # of the band's width: a waveform's stated band includes its skirts


@dataclass(frozen=True)
class Replay:
    """Names a file. It is small enough to send to a worker, which reads the file once for itself."""

    path: Path
    digest: str

    @property
    def channel(self) -> RecordedChannel:
        return _read(self)

    @property
    def duration_s(self) -> float:
        return (len(self.channel.taps) - 1) / self.channel.snapshot_rate_hz

    def require_band(self, name: str, band_hz: tuple[float, float]) -> None:
        """Refuse a waveform that the file knows nothing of."""
        low_hz, high_hz = self.channel.band_hz
        slack_hz = _BAND_SLACK * (high_hz - low_hz)
        if band_hz[0] < low_hz - slack_hz or band_hz[1] > high_hz + slack_hz:
            raise ModemError(
                f"{name} ({band_hz[0] / 1e3:.3g}-{band_hz[1] / 1e3:.3g} kHz) is outside the band that "
                f"{self.path.name} measured. Fit it with band_hz={math.ceil(low_hz)},{math.floor(high_hz)}."
            )

    def describe(self) -> str:
        return f"{self.path.name} {self.digest}"


@dataclass(frozen=True, eq=False)
class RecordedChannel:
    """What a file holds. `taps` is complex baseband, [snapshot, hydrophone, delay]."""

    taps: np.ndarray
    delay_rate_hz: float
    snapshot_rate_hz: float
    carrier_hz: float
    band_hz: tuple[float, float]
    phase: np.ndarray  # [sample at the delay axis's rate, hydrophone], in radians
    phase_delays: bool  # whether the phase stands for a drift in delay too, as phi_hat does and theta_hat does not
    stretch: float


def load_replay(path: Path) -> Replay:
    digest = hashlib.sha256()
    try:
        if path.stat().st_size > MAX_FILE_BYTES or not path.is_file():
            raise ModemError(f"{path}: is not a file of {MAX_FILE_BYTES >> 30} GB or less. Save a part of the channel.")
        with open(path, "rb") as file:
            while part := file.read(1 << 20):
                digest.update(part)
    except (OSError, ValueError) as error:
        raise ModemError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    replay = Replay(path.resolve(), digest.hexdigest()[:16])
    _read(replay)
    return replay


@lru_cache(maxsize=2)
def _read(replay: Replay) -> RecordedChannel:
    try:
        from uwa_channels import load_channel
    except ModuleNotFoundError:
        raise missing_extra("uwa_channels", "A .mat channel") from None
    try:
        return _channel(load_channel(replay.path))
    except Exception as error:  # SciPy and h5py raise a dozen kinds for a damaged file
        raise ModemError(
            f"{replay.path}: is not a channel in the Underwater Acoustic Channel Repository's format "
            f"({str(error)[:120]}). It needs h_hat, and params with fs_delay, fs_time and fc."
        ) from None


def _channel(file: Mapping[str, Any]) -> RecordedChannel:
    taps = np.array(file["h_hat"]["real"], np.complex64)
    taps.imag = file["h_hat"]["imag"]
    taps = taps.reshape((1,) * (3 - taps.ndim) + taps.shape)  # MATLAB drops a last axis of length 1
    delay_hz, snapshot_hz, carrier_hz = (float(file["params"][key][0, 0]) for key in ("fs_delay", "fs_time", "fc"))
    stretch = float(file["f_resamp"][0, 0]) if "f_resamp" in file else 1.0
    tracked = next((key for key in ("phi_hat", "theta_hat") if key in file), None)
    phase = np.array(file[tracked], float) if tracked else np.zeros((1, taps.shape[1]))
    if taps.ndim != 3 or not taps.any() or not np.isfinite(taps).all():
        raise ValueError("h_hat must be finite, not all zero, and [delay, receiver, time]")
    if not (100 <= delay_hz <= 2e6 and 0 < snapshot_hz <= delay_hz and 0 < carrier_hz <= 500e3 and 0.9 < stretch < 1.1):
        raise ValueError("a rate, the carrier or f_resamp is out of range")
    if taps.shape[2] > LONGEST_S * delay_hz:
        raise ValueError(f"its echoes last over {LONGEST_S:g} s")
    if phase.shape[1:] != taps.shape[1:2] or not len(phase) or not np.isfinite(phase).all():
        raise ValueError(f"{tracked} must be finite, and [receiver, time]")
    if "meta" in file and hasattr(file["meta"], "keys") and "band_hz" in file["meta"]:
        low_hz, high_hz = np.ravel(file["meta"]["band_hz"]).tolist()
    else:
        low_hz, high_hz = (carrier_hz + share * delay_hz for share in _occupied(taps))
    taps = np.repeat(taps, 2, axis=0) if len(taps) == 1 else taps
    band_hz = max(low_hz, 0.0), high_hz
    return RecordedChannel(taps, delay_hz, snapshot_hz, carrier_hz, band_hz, phase, tracked == "phi_hat", stretch)


def _occupied(taps: np.ndarray) -> tuple[float, float]:
    """The format does not state the probe's band, so find it in the spectrum. As shares of the rate."""
    size = 64 * math.ceil(taps.shape[2] / 64)
    power = np.square(np.abs(fft.fftshift(fft.fft(taps[:: len(taps) // 16 + 1], size), axes=2))).mean(axis=(0, 1))
    power = power.reshape(64, -1).mean(axis=1)
    strong = np.flatnonzero(power >= np.quantile(power, 0.9) * 10 ** (_BAND_EDGE_DB / 10))
    return max(strong[0] / 64 - 0.5, -FLAT_SHARE), min((strong[-1] + 1) / 64 - 0.5, FLAT_SHARE)
