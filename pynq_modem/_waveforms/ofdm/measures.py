"""What a packet says of the water it came through, whether or not it was decoded.

`speed_mps` is the mean over the packet.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from pynq_modem.waveform import describe_echoes, ifft
from pynq_modem.waveform.tools import Kernel, Loss, NoiseFloor, first_arrival, power, spread_at_lags

from .channel import added
from .frame import Mode
from .grid import CARRIERS, SIZE, pilot_offset, pilots
from .motion import EARLY

_SUM_PATHS = Kernel("ofdm_measures.c", "sum_paths")
_FINE = 2  # points to a sample, when timing the first arrival
_FIRST_ARRIVAL_SHARE = 0.35  # of the strongest path's amplitude: above that path's side lobes
_COMPARED_BLOCKS = (1, 2, 4, 8)
_SAME_NOISE = 1.5  # a block's is measured less well than the header's, and counts only if it is this many times more
_PATH_TIMES_NOISE = 10.0  # in two looks at a tap together. Noise alone reaches it once in 2,000 taps


def first_delay(response: np.ndarray) -> float:
    """The first arrival's delay in samples, from [hydrophone, carrier]."""
    magnitude = np.sqrt(added(power(ifft(response, _FINE * SIZE)[:, : _FINE * SIZE // 2])))
    return first_arrival(magnitude, _FIRST_ARRIVAL_SHARE * magnitude.max()) / _FINE - EARLY


def echoes(taps: np.ndarray, first: float, rate_hz: float) -> dict[str, Any]:
    """A Packet's delay spread and impulse response."""
    tap = round((first + EARLY) * CARRIERS / SIZE)
    return describe_echoes(added(power(taps))[min(tap, taps.shape[1] - 1) :], rate_hz * CARRIERS / SIZE)


def spread_between_blocks(
    header: np.ndarray, header_noise: float, carriers: np.ndarray, noise: np.ndarray, mode: Mode
) -> float:
    """The Doppler spread in cycles a block, from one hydrophone's response in the header and its [block, carrier].

    Each block's pilots are compared with the header on the same carriers, so that long echoes fold alike in both.
    `noise` is each block's, which another packet may have raised.
    """
    taps = CARRIERS // mode.pilot_spacing
    blocks = [block for block in _COMPARED_BLOCKS if block <= len(carriers)]
    in_header, in_body, undoing = _combs(len(blocks), mode.pilot_spacing)
    looks = ifft(np.array([header.take(in_header), carriers.take(in_body) * undoing]))  # [then or now, block, tap]
    noise_then = header_noise / taps
    noises = [float(noise[block - 1]) / taps for block in blocks]
    noises = [noise_then if each < _SAME_NOISE * noise_then else each for each in noises]
    sums = sum_paths(looks, noise_then, noises).tolist()
    losses = []
    for block, noise_now, (count, then, now, cross) in zip(blocks, noises, sums):
        signal_then = max(then - count * noise_then, noise_then)
        signal_now = max(now - count * noise_now, noise_now)
        shared = cross**2 - (signal_then * noise_now + signal_now * noise_then) / 2
        error = math.sqrt(count + 1) * (noise_then / signal_then + noise_now / signal_now)
        losses.append(Loss(block, 1 - shared / (signal_then * signal_now), error))
    return spread_at_lags(losses)


def sum_paths(looks: np.ndarray, noise_then: float, noises_now: list[float]) -> np.ndarray:
    """For each block, of the taps that hold a path: how many, their energy then and now, and their correlation."""
    if _SUM_PATHS:
        sums = np.empty((len(noises_now), 4), np.float32)
        _SUM_PATHS(looks, *looks.shape[1:], noise_then, noises_now, sums)
        return sums
    then, now = power(looks)
    paths = then / noise_then + now / np.array(noises_now)[:, None] > _PATH_TIMES_NOISE
    return abs(np.sum([paths, paths * then, paths * now, paths * looks[0] * looks[1].conj()], axis=2)).T


@cache
def _combs(count: int, spacing: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[block, pilot] for the first that are compared: its carrier, its place in the body, and what undoes it."""
    blocks = _COMPARED_BLOCKS[:count]
    combs = np.array([np.arange(pilot_offset(block, spacing), CARRIERS, spacing) for block in blocks])
    starts = CARRIERS * (np.array(blocks)[:, None] - 1)
    return combs, starts + combs, np.array([pilots(block, spacing).conj() for block in blocks])


def snr_db(
    signal: np.ndarray, unexplained: np.ndarray, baseband: np.ndarray, scale: np.ndarray, start: float
) -> tuple[float, dict[str, float]]:
    """Signal over noise in the band, added over the hydrophones, and what the trace says of the noise.

    It takes each hydrophone's power on a carrier, as the channel's estimate explains it and as it does not. The second
    includes the transmitter's distortion and the echoes that were missed, which are signal too.
    """
    floor = NoiseFloor.under(baseband, scale * np.float32(SIZE**0.5), int(start), unexplained)
    signal = signal + unexplained - floor.density
    return 10 * math.log10(added(signal / floor.density) + 1e-3), floor.trace(signal)
