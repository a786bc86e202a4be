"""Where a packet's blocks lie in time, and its carriers in frequency.

Times are in samples of the wake-up's band (100 kHz by default), so a narrower band only slows everything down.
"""

from __future__ import annotations

import hashlib

import numpy as np

from pynq_modem.waveform import WakeUp

SIZE = 2048  # of a block's transform
GUARD = 320  # the cyclic prefix
TAPER = 32  # the start of the guard, over which a block fades in and the last one out
PERIOD = GUARD + SIZE
CARRIERS = 1536
LOWEST = -758  # the first carrier's bin, counted from the wake-up's carrier
BINS = np.arange(LOWEST, LOWEST + CARRIERS)


def block_start(block: int) -> int:
    """Where a block's guard begins. Block 0 is the header."""
    return WakeUp.SAMPLES - TAPER + block * PERIOD


def packet_samples(body_blocks: int) -> int:
    return block_start(1 + body_blocks) + TAPER


def pilot_offset(block: int, spacing: int) -> int:
    """A block's lowest pilot. It counts with its bits reversed, so that few blocks cover the band evenly."""
    return int(f"{block % spacing:0{spacing.bit_length() - 1}b}"[::-1], 2)


def known_bits(name: bytes, count: int) -> np.ndarray:
    """Bits that look random: SHAKE-128 of `name`."""
    return np.unpackbits(np.frombuffer(hashlib.shake_128(name).digest(-(-count // 8)), np.uint8))[:count]


def qpsk(bits: np.ndarray) -> np.ndarray:
    return ((2 * bits.astype(np.float32) - 1) * np.float32(0.5**0.5)).view(np.complex64)


_PILOTS = qpsk(known_bits(b"ofdm pilots", 4 * CARRIERS))


def pilots(block: int, spacing: int) -> np.ndarray:
    """They differ from block to block, or a long echo of one block's would pass for the next one's."""
    return _PILOTS[block * 101 % CARRIERS :][: CARRIERS // spacing]
