"""What a packet says of the water it came through, whether or not it was decoded.

`speed_mps` is the mean over the packet.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pynq_modem.waveform import describe_echoes, ifft
from pynq_modem.waveform.tools import NoiseFloor, dots, energies, first_arrival, power, spread_of_losses

from .channel import added
from .frame import Mode
from .grid import CARRIERS, SIZE, pilot_offset, pilots
from .motion import EARLY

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
    return describe_echoes(power(taps).sum(axis=0)[min(tap, taps.shape[1] - 1) :], rate_hz * CARRIERS / SIZE)


def spread_between_blocks(
    header: np.ndarray, header_noise: float, carriers: np.ndarray, noise: np.ndarray, mode: Mode
) -> float:
    """The Doppler spread in cycles a block, from one hydrophone's response in the header and its [block, carrier].

    Each block's pilots are compared with the header on the same carriers, so that long echoes fold alike in both.
    `noise` is each block's, which another packet may have raised.
    """
    spacing = mode.pilot_spacing
    taps = CARRIERS // spacing
    blocks = [block for block in _COMPARED_BLOCKS if block <= len(carriers)]
    combs = [slice(pilot_offset(block, spacing), None, spacing) for block in blocks]
    then = ifft(np.array([header[comb] for comb in combs]))
    now = ifft(np.array([carriers[b - 1, comb] * pilots(b, spacing).conj() for b, comb in zip(blocks, combs)]))
    noise_then = header_noise / taps
    noise_now = noise.take([block - 1 for block in blocks]).astype(float) / taps
    noise_now[noise_now < _SAME_NOISE * noise_then] = noise_then
    paths = power(then) / noise_then + power(now) / noise_now[:, None].astype(np.float32) > _PATH_TIMES_NOISE
    then *= paths
    now *= paths
    count = paths.sum(axis=1)
    signal_then = np.maximum(energies(then, taps)[:, 0] - count * noise_then, noise_then)
    signal_now = np.maximum(energies(now, taps)[:, 0] - count * noise_now, noise_now)
    whole = signal_then * signal_now
    shared = (
        abs(dots(then, now, taps)[:, 0]).astype(float) ** 2 - (signal_then * noise_now + signal_now * noise_then) / 2
    )
    errors = np.sqrt(count + 1) * (noise_then / signal_then + noise_now / signal_now)
    return spread_of_losses(np.array(blocks, float), whole - shared, whole, errors, 2 * len(blocks))


def snr_db(
    signal: np.ndarray, unexplained: np.ndarray, baseband: np.ndarray, scale: np.ndarray, start: float
) -> tuple[float, dict[str, float]]:
    """Signal over noise in the band, added over the hydrophones, and what the trace says of the noise.

    It takes each hydrophone's power on a carrier, as the channel's estimate explains it and as it does not. The second
    includes the transmitter's distortion and the echoes that were missed, which are signal too.
    """
    floor = NoiseFloor.under(baseband, scale * np.float32(SIZE**0.5), int(start), unexplained)
    signal = signal + unexplained - floor.density
    return 10 * float(np.log10(np.sum(signal / floor.density) + 1e-3)), floor.trace(signal)
