"""From a waveform to the receiver's register values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.chip_shaper import VOTE_RATIOS
from pynq_modem._fabric.model.hop_sequencer import TIME_UNIT
from pynq_modem._fabric.model.tone_bank import STEP_UNIT
from pynq_modem._fabric.registers import RATE_HZ, TAPS, Mode, Register
from pynq_modem._waveforms.fsk.waveform import HEADER_SYMBOLS, Tones, Wakeup

MAX_SYMBOLS = 1 << 20
_USABLE_BAND = 0.35  # of the rate after decimation: above this, aliased noise costs over half a decibel
_MIN_SYMBOL, _MAX_SYMBOL = 32, 4 * TAPS  # samples after decimation
_LEAST_VOTES_CHANCE, _SURE_VOTES_CHANCE = 1e-3, 2e-8  # of noise reaching them at one step
# Software reads a weaker packet from two inputs than from one. A false start then costs only a short search.
_HINT_VOTES_CHANCE = 5e-5
_CLOCKS_A_SAMPLE = 90  # of the 100, that the search may take
_STEP_CLOCKS = 24  # that a step of the search takes besides one for each chip

Writes = list[tuple[Register, int]]


class DoesNotFit(ModemError):
    """The fabric cannot listen for this waveform. The software receiver can."""


@dataclass(frozen=True)
class Tuning:
    """What sets the fabric's receiver to one waveform."""

    writes: Writes  # the last one switches the receiver on
    hops: tuple[tuple[int, int], ...]  # the symbols and hops of each entry of the pattern
    trigger_delay: int  # samples from the start of a transmission to its frame's timestamp


@dataclass(frozen=True)
class _Symbol:
    """A waveform's symbol, in samples after decimation."""

    tones: Tones
    rate_hz: float

    @property
    def length(self) -> float:
        return self.tones.symbol_s * self.rate_hz

    @property
    def period(self) -> float:
        return self.tones.period_s * self.rate_hz

    @property
    def taps(self) -> int:
        return min(TAPS, round(self.length))

    @property
    def window(self) -> int:
        """The filter's plateau, and just enough more to average out the carrier's ripple."""
        ripple_hz = min(2 * self.tones.carrier_hz, self.rate_hz - 2 * self.tones.top_hz)
        extra = min(max(self.length / 16, self.rate_hz / ripple_hz), self.taps / 2)
        return round(self.length - self.taps + extra)

    @property
    def opening(self) -> float:
        """From the symbol's start to the window's first sample, which centres the window on the filter's peak."""
        return (self.length + self.taps - self.window) / 2


def for_packets(wakeup: Wakeup, body: Tones, inputs: int = 1) -> Tuning:
    """Code mode: the header on the wake-up's tones, then a body on its own until told to stop.

    A second input is searched for the wake-up, and not demodulated.
    """
    shift = _choose_shift([wakeup.tones, body])
    chip, chips = _Symbol(wakeup.tones, RATE_HZ >> shift), len(wakeup.chips)
    period_steps = min(32, round(8 * chip.period / chip.length))
    step = chip.period / period_steps
    symbol_steps = min(8, round(chip.length / step))
    if symbol_steps < 2:
        raise DoesNotFit("The fabric cannot search for a preamble whose guard is over 20 times its symbol.")
    # At the correlation's peak the tone bank's window is centred on the last chip.
    trigger = (chip.length + symbol_steps * step) / 2 - 1
    parts = [*_header_parts(wakeup.tones, chips % wakeup.tones.hops), (body, 0, MAX_SYMBOLS)]
    least, sure = vote_thresholds(chips, _SURE_VOTES_CHANCE if inputs == 1 else _HINT_VOTES_CHANCE)
    code = sum(bit << place for place, bit in enumerate(wakeup.chips))
    hops = min(wakeup.tones.hops, chips)
    if inputs > 1 and inputs * (2 * hops + 1 + (chips + _STEP_CLOCKS) / step) > _CLOCKS_A_SAMPLE << shift:
        raise DoesNotFit("In this band the fabric has no time to search two inputs for so many tones.")
    writes = [
        *_pattern(parts, chip.rate_hz, chip.period - trigger),
        (reg.CODE_CARRIER, phase_step(wakeup.tones.carrier_hz, chip.rate_hz) + (1 << 11)),  # the bank keeps 12 bits
        (reg.CODE_SPACING, phase_step(wakeup.tones.spacing_hz, chip.rate_hz)),
        (reg.CODE_STEP, round((step - 1) * STEP_UNIT)),
        (
            reg.CODE_SHAPE,
            reg.CODE_SHAPE.pack(chips=chips - 1, hops=hops - 1, period=period_steps - 1, symbol=symbol_steps - 1),
        ),
        (reg.CODE_CHIPS, code),
        (reg.CODE_ORTHOGONAL, code ^ 0x55555555),
        (reg.CODE_VOTES, reg.CODE_VOTES.pack(least=least, sure=sure)),
        (reg.RX, reg.RX.pack(mode=Mode.CODE, shift=shift, both=inputs > 1)),
    ]
    delay = round(((chips - 1) * chip.period + trigger + 0.5) * (1 << shift))
    return Tuning(writes, ((HEADER_SYMBOLS, wakeup.tones.hops), (MAX_SYMBOLS, body.hops)), delay)


def for_bursts(
    pattern: Sequence[tuple[Tones, int]], level: float | None, window: int | None, at: int, host_taps: bool
) -> Tuning:
    """Bare symbols, found by the moving average if there is a `level`, else at the sample `at`."""
    if not 1 <= len(pattern) <= reg.PATTERN_ENTRIES or not all(1 <= count < MAX_SYMBOLS for _, count in pattern):
        raise ModemError(f"A pattern has 1 to {reg.PATTERN_ENTRIES} waveforms of 1 to {MAX_SYMBOLS - 1} symbols.")
    shift = _choose_shift([tones for tones, _ in pattern], 0 if host_taps else reg.MAX_SHIFT)
    first = _Symbol(pattern[0][0], RATE_HZ >> shift)
    if level is None:
        mode, trigger, writes = Mode.TIMED, 0.0, [(reg.RX_AT, at % (1 << 32))]
    else:
        window = first.taps // 8 if window is None else window
        if not 1 <= window <= first.taps // 2 or not 0 < level < 1 << 15:
            raise ModemError(f"The window must be 1 to {first.taps // 2} samples, and the level between 0 and 32768.")
        # The mean magnitude that a tone of this amplitude gives, halved: the average crosses it in mid-rise.
        half = level * first.taps * 2047 * 16 / (1 << 22) / math.pi / 2
        mode, trigger = Mode.AVERAGE, (first.taps + window) / 2
        writes = [(reg.AVERAGE_WINDOW, window - 1), (reg.AVERAGE_THRESHOLD, math.ceil(half * window))]
    writes += _pattern([(tones, 0, count) for tones, count in pattern], first.rate_hz, -trigger)
    writes.append((reg.RX, reg.RX.pack(mode=mode, shift=shift, host_taps=host_taps)))
    return Tuning(writes, tuple((count, tones.hops) for tones, count in pattern), round(trigger * (1 << shift)))


def phase_step(frequency_hz: float, rate_hz: float) -> int:
    return round(frequency_hz / rate_hz * (1 << reg.PHASE_BITS)) % (1 << reg.PHASE_BITS)


def vote_thresholds(chips: int, sure_chance: float = _SURE_VOTES_CHANCE) -> tuple[int, int]:
    """The vote counts that noise alone rarely, and next to never, reaches. Noise's level does not enter."""
    over = np.r_[1.0, 2 / (1 + np.array(VOTE_RATIOS) ** 2), 0.0]  # for the ratio of two Rayleigh magnitudes
    sizes = -np.diff(over)
    one_chip, total = np.r_[sizes[:0:-1] / 2, sizes[0], sizes[1:] / 2], np.ones(1)
    for _ in range(chips):
        total = np.convolve(total, one_chip)
    at_least = total[::-1].cumsum()[::-1][len(total) // 2 :]
    return int((at_least > _LEAST_VOTES_CHANCE).sum()), int((at_least > sure_chance).sum())


def _header_parts(tones: Tones, first_hop: int) -> list[tuple[Tones, int, int]]:
    """The header's hops run on from the preamble's, so it may need one entry to finish that round of hops."""
    rest = min(HEADER_SYMBOLS, tones.hops - first_hop) if first_hop else 0
    return [part for part in [(tones, first_hop, rest), (tones, 0, HEADER_SYMBOLS - rest)] if part[2]]


def _choose_shift(all_tones: Sequence[Tones], most: int = reg.MAX_SHIFT) -> int:
    """Decimate until the taps span a symbol, as far as the band allows."""
    top_hz = max(tones.top_hz + 1 / tones.symbol_s for tones in all_tones)
    if top_hz > 0.49 * RATE_HZ:
        raise DoesNotFit(f"The fabric samples at 1 Msps, which cannot hold tones that reach {top_hz:.0f} Hz.")
    lengths = [tones.symbol_s * RATE_HZ for tones in all_tones]
    shift = 0
    while (
        shift < most
        and max(lengths) > TAPS << shift
        and min(lengths) >= _MIN_SYMBOL << shift + 1
        and top_hz <= _USABLE_BAND * (RATE_HZ >> shift + 1)
    ):
        shift += 1
    for tones in all_tones:
        _require_fit(_Symbol(tones, RATE_HZ >> shift))
    return shift


def _require_fit(symbol: _Symbol) -> None:
    span_s, tones = TAPS / symbol.rate_hz, symbol.tones
    if symbol.length > _MAX_SYMBOL or (symbol.length > 1.25 * TAPS and tones.spacing_hz * span_s < 0.9):
        raise DoesNotFit(
            f"In this band the fabric's filters span {span_s * 1e3:.3g} ms, too little for symbols of "
            f"{tones.symbol_s * 1e3:g} ms with tones {tones.spacing_hz:g} Hz apart."
        )
    if symbol.length < _MIN_SYMBOL or symbol.period > 60_000 or tones.hops > 256:
        raise DoesNotFit(
            f"In this band the fabric needs symbols of {_MIN_SYMBOL / symbol.rate_hz * 1e3:.3g} ms or more, at most "
            f"{60_000 / symbol.rate_hz * 1e3:.3g} ms apart, on at most 256 hops."
        )


def _pattern(parts: Sequence[tuple[Tones, int, int]], rate_hz: float, start: float) -> Writes:
    """Entries for (tones, first hop, symbols), the first of which starts `start` samples after the trigger."""
    writes: Writes = []
    start, busy = start - 1, 0  # the sequencer counts from the sample after the trigger
    for index, (tones, first_hop, count) in enumerate(parts):
        symbol = _Symbol(tones, rate_hz)
        lead = max(start + symbol.opening, busy)
        writes += [
            (reg.PATTERN_SELECT, index),
            (reg.PATTERN_CARRIER, phase_step(tones.carrier_hz + 2 * first_hop * tones.spacing_hz, rate_hz)),
            (reg.PATTERN_SPACING, phase_step(tones.spacing_hz, rate_hz)),
            (reg.PATTERN_LEAD, round(lead * TIME_UNIT)),
            (reg.PATTERN_PERIOD, round(symbol.period * TIME_UNIT)),
            (
                reg.PATTERN_SHAPE,
                reg.PATTERN_SHAPE.pack(hops=tones.hops - 1, taps=symbol.taps - 1, window=symbol.window - 1),
            ),
            (reg.PATTERN_LENGTH, reg.PATTERN_LENGTH.pack(symbols=count - 1, last=index == len(parts) - 1)),
        ]
        start, busy = start + symbol.period - lead, symbol.window
    return writes
