"""Reads a bare burst, which has no preamble: it is wherever that many symbols are sharpest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynq_modem.waveform import Band, ModemError
from pynq_modem.waveform.tools import Channeliser, peak_position

from .keys import FskKeys
from .listener import band_around
from .tonemap import matched_filters
from .tones import Tones

MAX_BURST_S = 200.0
_STEPS_PER_SYMBOL = 4
_MIN_DEVIATIONS = 5.0  # noise reaches this at one start in 3 million
_SHORT_DEVIATIONS = 0.9  # times the root of the count, for a short burst: half of what a perfect one reaches


def read_raw(
    blocks: Iterable[np.ndarray], waveform: FskKeys, count: int, rate_hz: float, centre_hz: float | None = None
) -> np.ndarray:
    """The bits of the clearest burst of `count` symbols in blocks of [sample, channel]."""
    deviations, bits = find_burst(blocks, waveform, count, rate_hz, centre_hz)
    if deviations < min(_MIN_DEVIATIONS, _SHORT_DEVIATIONS * np.sqrt(count)):
        raise ModemError(f"no burst of {count} symbols was found. Check the count and the profile.")
    return bits


def find_burst(
    blocks: Iterable[np.ndarray], waveform: FskKeys, count: int, rate_hz: float, centre_hz: float | None = None
) -> tuple[float, np.ndarray]:
    """How many deviations the best burst stands over the noise, and its bits, however faint it is."""
    # Without whitening, a run of equal bits is a steady tone.
    tones, band = waveform.tones, replace(band_around(waveform.tones), notch=False)
    if not 0 < count * tones.period_s <= MAX_BURST_S:
        raise ModemError(f"a bare burst holds 1 to {int(MAX_BURST_S / tones.period_s)} symbols of this profile.")
    burst = round(count * tones.period_s * band.rate_hz)
    pieces = (
        _best_in(channel, tones, band, count)
        for window in _windows(_baseband(blocks, band, rate_hz, centre_hz), burst, tones, band)
        for channel in window
    )
    return max(pieces, key=lambda piece: piece[0], default=(0.0, np.empty(0)))


def _baseband(
    blocks: Iterable[np.ndarray], band: Band, rate_hz: float, centre_hz: float | None
) -> Iterator[np.ndarray]:
    channeliser = None
    for block in blocks:
        samples = np.atleast_2d(block.T)
        channeliser = channeliser or Channeliser([band], rate_hz, len(samples), centre_hz)
        yield from (baseband for (baseband,) in channeliser.feed(samples))
    if channeliser:
        yield from (baseband for (baseband,) in channeliser.flush())


def _windows(baseband: Iterable[np.ndarray], burst: int, tones: Tones, band: Band) -> Iterator[np.ndarray]:
    """Overlapping stretches, of which one holds the whole burst. Memory follows the burst, not the recording."""
    margin = round(2 * tones.period_s * band.rate_hz)
    held: list[np.ndarray] = []
    count = 0
    for block in baseband:
        held += [block] if held else [np.pad(block, ((0, 0), (margin, 0)))]
        count += block.shape[1]
        if count >= 1.25 * burst + 4 * margin + band.rate_hz:
            held, count = [np.concatenate(held, axis=1)], burst + 2 * margin
            yield held[0]
            held = [held[0][:, -count:].copy()]
    if held:
        held = [np.concatenate([*held, np.zeros((len(held[0]), margin), np.complex64)], axis=1)]
        yield from held * (held[0].shape[1] > burst + margin)


def _best_in(baseband: np.ndarray, tones: Tones, band: Band, count: int) -> tuple[float, np.ndarray]:
    """How many deviations the best start stands over the noise, and its bits."""
    filters = matched_filters(tones, band, taper_share=0.0) / (np.abs(baseband).max() or np.float32(1))
    windows = sliding_window_view(baseband, filters.shape[1])
    period = tones.period_s * band.rate_hz
    phases = int(np.ceil(_STEPS_PER_SYMBOL * tones.period_s / tones.symbol_s))
    slots = int((len(windows) - 1) / period)
    scores = [_run_scores(windows, filters, (np.arange(slots) + p / phases) * period, count) for p in range(phases)]
    score = np.stack(scores, axis=1).ravel()
    coarse = score.argmax() * period / phases

    def amplitudes(start: float) -> np.ndarray:
        firsts = np.clip(np.rint(start + period * np.arange(count)).astype(np.intp), 0, len(windows) - 1)
        out = np.empty((count, 2), np.float32)
        for hop in range(tones.hops):
            out[hop :: tones.hops] = np.abs(windows[firsts[hop :: tones.hops]] @ filters[2 * hop : 2 * hop + 2].T)
        return out

    near = np.linspace(-1, 1, 17) * period / phases
    sharpness = np.array([np.abs(np.diff(amplitudes(coarse + offset))).sum() for offset in near])
    found = amplitudes(coarse + near[0] + peak_position(sharpness) * (near[1] - near[0]))
    # In noise alone, |a - b| / (a + b) of the two energies is uniform from 0 to 1.
    contrast = np.abs(np.diff(found**2))[:, 0] / (np.sum(found**2, axis=1) + 1e-30)
    return float((contrast.mean() - 0.5) * np.sqrt(12 * count)), (found[:, 1] > found[:, 0]).astype(np.uint8)


def _run_scores(windows: np.ndarray, filters: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """For each slot, the summed contrast of `count` symbols that begin there on the first hop."""
    hops = len(filters) // 2
    firsts = np.rint(starts).astype(np.intp)
    levels = np.concatenate([np.abs(windows[firsts[at : at + 4096]] @ filters.T) for at in range(0, len(firsts), 4096)])
    contrast = np.abs(levels[:, 1::2] - levels[:, ::2])
    slot = np.arange(len(starts))
    scores = np.zeros(len(starts) - count + 1)
    for first in range(hops):
        total = np.r_[0, np.cumsum(contrast[slot, (slot - first) % hops], dtype=np.float64)]
        scores[first::hops] = (total[count:] - total[:-count])[first::hops]
    return scores
