"""What follows the lead-in, in each scheme."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform import K7, ConvolutionalCode
from pynq_modem.waveform.tools import cazac

from .constellation import QAM16, QPSK
from .layout import Layout, known_symbols

STRONG_CODE = ConvolutionalCode(7, (0o133, 0o171, 0o165))
BLOCK_LENGTHS = (128, 256, 512, 1024, 2048, 4096)
WORD_LENGTHS = (16, 32, 64, 128, 256, 512, 1024)


@dataclass(frozen=True)
class QpskBody:
    """Strongly coded QPSK. Its pilots never repeat, so an echo of any delay shows at that delay alone."""

    BLOCK_SYMBOLS = 256
    PILOT_SYMBOLS = 32

    def layout(self, bit_count: int) -> Layout:
        lengths = self.BLOCK_SYMBOLS, self.PILOT_SYMBOLS
        return Layout.in_blocks(STRONG_CODE, QPSK, bit_count, *lengths, lambda count: known_symbols(b"pilots", count))


@dataclass(frozen=True)
class ScfdeBody:
    """Blocks of 16-QAM, each ending in the same CAZAC word."""

    block_symbols: int  # with its word
    word_symbols: int

    def layout(self, bit_count: int) -> Layout:
        word = cazac(self.word_symbols)
        return Layout.in_blocks(K7, QAM16, bit_count, self.block_symbols, len(word), lambda n: np.resize(word, n))


Body = QpskBody | ScfdeBody
