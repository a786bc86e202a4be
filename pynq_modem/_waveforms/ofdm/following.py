"""Follows motion and the channel through a body, from block to block, by its pilots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from . import kernels
from .channel import SparseChannel, twist
from .grid import CARRIERS, pilot_offset, pilots
from .motion import Track, middle

HARMLESS_SHIFT = 0.03  # of the carriers' spacing. After a greater change of the Doppler shift, a block is read again


@dataclass(frozen=True)
class Followed:
    """Arrays are [hydrophone, block, carrier]."""

    carriers: np.ndarray
    responses: np.ndarray
    noise: np.ndarray  # one for all carriers
    track: Track  # as the last block left it


def follow(baseband: np.ndarray, track: Track, channel: SparseChannel, blocks: int, spacing: int) -> Followed:
    """From the track and the channel as the header left them, which stay as they are."""
    track = track.copy()
    if not kernels.compiled():
        channel = channel.copy()
        rows = [_follow_block(baseband, track, channel, block, spacing) for block in range(1, blocks + 1)]
        return Followed(np.stack(rows, axis=1), *channel.hindsight(), track)
    carriers = np.empty((len(baseband), blocks, CARRIERS), np.complex64)
    responses = np.empty_like(carriers)
    noise = np.empty((len(baseband), blocks, 1), np.float32)
    room = np.empty(kernels.ROOM_TO_FOLLOW(len(baseband), blocks), np.float32)
    known = channel.taps, channel.doubt, channel.noise, *_pilot_tables(blocks, spacing), blocks, spacing
    with track.lent(baseband, blocks) as reader:
        kernels.FOLLOW_BLOCKS(*reader, kernels.LONG_FFT, *known, room, carriers, responses, noise)
    return Followed(carriers, responses, noise, track)


def _follow_block(baseband: np.ndarray, track: Track, channel: SparseChannel, block: int, spacing: int) -> np.ndarray:
    """One block's carriers. Its pilots correct the track, and then the channel."""
    offset = pilot_offset(block, spacing)
    known = pilots(block, spacing).conj()
    track.advance()
    channel.advance()
    carriers = track.read(baseband, middle(block))
    expected = channel.expected(offset, spacing)
    late, shift = track.correct(middle(block), channel.agreement(carriers[:, offset::spacing] * known, expected))
    carriers = track.read(baseband, middle(block)) if shift > HARMLESS_SHIFT else track.advanced(carriers, late)
    channel.learn(carriers[:, offset::spacing] * known - expected, offset, spacing)
    return carriers


@lru_cache(maxsize=4)
def _pilot_tables(blocks: int, spacing: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's pilots and their offset, and each offset's twist."""
    numbers = range(1, blocks + 1)
    offsets = np.array([pilot_offset(block, spacing) for block in numbers], np.int32)
    twists = np.array([twist(offset) for offset in range(spacing)])
    return np.array([pilots(block, spacing) for block in numbers]), offsets, twists
