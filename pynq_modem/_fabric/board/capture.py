"""Unbroken capture from a DMA that holds one transfer at a time."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from pynq_modem._fabric.board.dma import Channel

_MAX_QUEUED_WORDS = 8_000_000  # 16 s of raw samples


class CaptureQueue:
    """Fills two buffers in turn, and keeps their blocks until they are taken. Not thread-safe."""

    def __init__(self, channel: Channel, buffers: list[Any]) -> None:
        self.running = False
        self.timestamp: int | None = None  # of the latest block
        self._channel, self._buffers = channel, buffers
        self._blocks: deque[np.ndarray] = deque()
        self._queued_words = 0
        self._headless = False

    def rearm(self) -> bool:
        """Arms the channel if it has finished, and says whether it had."""
        size = self._channel.poll()
        if self._channel.busy:
            return False
        filled = self._buffers[0]
        # Arm before copying: the fabric's FIFO is filling meanwhile.
        if self.running:
            self._buffers.reverse()
            self._channel.start(self._buffers[0])
        if size is None:
            return False
        if not self._headless:
            filled.invalidate()
            # Unlike NumPy's copy, this keeps the interpreter lock, which could take 5 ms to win back.
            self._keep(np.frombuffer(bytes(filled.data[: size // 4]), np.uint32))
        self._headless = False
        return True

    def take(self) -> list[np.ndarray]:
        blocks, self._queued_words = list(self._blocks), 0
        self._blocks.clear()
        return blocks

    def drop_next_block(self) -> None:
        """After a reset of the DMA alone, the next block lacks its first words, so its timestamp is wrong."""
        self._headless = True

    def clear(self) -> None:
        self.take()
        self.running = self._headless = False

    def _keep(self, block: np.ndarray) -> None:
        self.timestamp = int(block[-1])
        self._blocks.append(block)
        self._queued_words += len(block)
        while self._queued_words > _MAX_QUEUED_WORDS:
            self._queued_words -= len(self._blocks.popleft())
