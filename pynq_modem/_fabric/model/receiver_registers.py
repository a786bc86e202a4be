"""The FSK receiver's settings, from the words that were written to its registers."""

from __future__ import annotations

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.code_sync import CodeSettings
from pynq_modem._fabric.model.hop_sequencer import Entry
from pynq_modem._fabric.model.receiver import ReceiverSettings
from pynq_modem._fabric.registers import Mode, Register


def unpack_settings(stored: dict[Register, int], pattern: list[dict[Register, int]]) -> ReceiverSettings:
    rx, votes = reg.RX.unpack(stored[reg.RX]), reg.CODE_VOTES.unpack(stored[reg.CODE_VOTES])
    chips, hops, period, symbol = (size + 1 for size in reg.CODE_SHAPE.unpack(stored[reg.CODE_SHAPE]).values())
    tones = stored[reg.CODE_CARRIER], stored[reg.CODE_SPACING], stored[reg.CODE_STEP]
    codes = stored[reg.CODE_CHIPS], stored[reg.CODE_ORTHOGONAL]
    return ReceiverSettings(
        mode=Mode(rx["mode"]),
        shift=rx["shift"],
        host_taps=bool(rx["host_taps"]),
        both=bool(rx["both"]),
        at=stored[reg.RX_AT],
        average_window=stored[reg.AVERAGE_WINDOW] + 1,
        average_threshold=stored[reg.AVERAGE_THRESHOLD],
        code=CodeSettings(*tones, chips, hops, period, symbol, *codes, votes["least"], votes["sure"]),
        pattern=[_entry(words) for words in pattern],
    )


def _entry(words: dict[Register, int]) -> Entry:
    hops, taps, window = (size + 1 for size in reg.PATTERN_SHAPE.unpack(words[reg.PATTERN_SHAPE]).values())
    symbols, last = reg.PATTERN_LENGTH.unpack(words[reg.PATTERN_LENGTH]).values()
    tones = words[reg.PATTERN_CARRIER], words[reg.PATTERN_SPACING]
    times = words[reg.PATTERN_LEAD], words[reg.PATTERN_PERIOD]
    return Entry(*tones, *times, hops, taps, window, symbols + 1, bool(last))
