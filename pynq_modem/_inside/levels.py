"""What the power in a packet's band says of it, before, during and after."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._packet import SOUND_MPS
from .view import View

_BINS = 128
_CLEARANCE_S = 0.03  # before the reported start, for earlier arrivals
_LINE = 8.0  # times the power of the bins around it
_FRAME = 64
_BURST = 4.0  # times the packet's usual power


@dataclass(frozen=True)
class Levels:
    """Powers are those of one hydrophone, within the waveform's band."""

    noise: float
    signal: float  # above the noise, and without tones or bursts
    doubt: float  # the deviation of that
    tones: float
    tone_hz: float
    bursts: float
    short_s: float  # how long before its due end the packet stopped
    tail_s: float | None  # the rms delay spread, from the sound that followed its end

    @classmethod
    def of(cls, view: View, speed_mps: float) -> Levels | None:
        """None if there is too little of the packet, or of the noise around it."""
        end = view.start + len(view.sent)
        during = view.heard[:, view.start : end]
        before = view.heard[:, : max(view.start - view.samples(_CLEARANCE_S), 0)]
        after = view.heard[:, end:]
        halves = [half for side in (before, after) for half in np.array_split(side, 2, axis=1)]
        quiet = [(half.shape[1], _spectrum(half)) for half in halves if half.shape[1] >= 2 * _BINS]
        if not quiet or during.shape[1] < 2 * _BINS:
            return None
        inside = np.abs(fft.fftshift(fft.fftfreq(_BINS, 1 / view.band.rate_hz))) <= view.width_hz / 2
        least = min(np.median(spectrum[inside]) for _, spectrum in quiet)
        quiet = [(count, spectrum) for count, spectrum in quiet if np.median(spectrum[inside]) <= 1.3 * least]
        counts = [count for count, _ in quiet]
        around = np.average([spectrum for _, spectrum in quiet], axis=0, weights=counts)
        smooth = ndimage.median_filter(around, _BINS // 4, mode="nearest")
        lines = around > _LINE * smooth
        floor = np.where(lines, smooth, around)

        spectrum, shape = _spectrum(during), _spectrum(view.sent[None]) if view.sized else np.ones(_BINS)
        used = inside & (shape > 0.05 * shape.max())
        expected = floor + shape * np.quantile((spectrum - floor)[used] / shape[used], 0.7).clip(0)
        lines = ndimage.binary_dilation(lines | (spectrum > _LINE * expected), iterations=2) & inside
        excess = (spectrum - expected).clip(0) * lines
        noise = float(floor[inside].sum())
        signal = float((spectrum - excess - floor)[inside].sum())
        tone_hz = view.band.centre_hz + (excess.argmax() / _BINS - 0.5) * view.band.rate_hz
        doubt = noise * math.sqrt((1 / sum(counts) + 1 / during.shape[1]) * view.band.rate_hz / view.width_hz)

        power = _power(view.heard, inside & ~lines)
        rest = float(floor[inside & ~lines].sum())
        bursts = _bursts(power[view.start : end], view.sent if view.sized else None)
        signal = max(signal - bursts, 0.0)
        if not view.sized or signal < 3 * noise:
            return cls(noise, signal, doubt, float(excess.sum()), tone_hz, bursts, 0.0, None)
        own = np.square(np.abs(view.sent))
        due = view.start + round(_last_loud(own, 0.1 * own.mean()) / (1 + speed_mps / SOUND_MPS))
        short = due - _last_loud(power[:due], max(2.5 * rest, 0.02 * signal))
        tail_s = _tail((power[due:] - rest) / signal, rest / signal, view.band.rate_hz)
        short_s = short / view.band.rate_hz if due <= len(power) else 0.0
        return cls(noise, signal, doubt, float(excess.sum()), tone_hz, bursts, short_s, tail_s)


def _spectrum(rows: np.ndarray) -> np.ndarray:
    """The power in each bin, from the lowest frequency up."""
    padded = np.pad(rows, [(0, 0), (0, max(_BINS - rows.shape[1], 0))])
    frames = np.lib.stride_tricks.sliding_window_view(padded, _BINS, axis=1)[:, :: _BINS // 2]
    window = np.hanning(_BINS).astype(np.float32)
    power = np.square(np.abs(fft.fft(frames * window))).mean(axis=(0, 1), dtype=float)
    return fft.fftshift(power) / (_BINS * float(window @ window)) + 1e-30


def _power(rows: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """At each sample, of these bins alone."""
    size = fft.next_fast_len(rows.shape[1])
    kept = bins[np.rint((fft.fftfreq(size) + 0.5) * _BINS).astype(int) % _BINS]
    return np.square(np.abs(fft.ifft(fft.fft(rows, size) * kept)[:, : rows.shape[1]])).mean(axis=0, dtype=float)


def _bursts(power: np.ndarray, sent: np.ndarray | None) -> float:
    """The mean power of what stands far above the packet's own."""
    frames = _frames(power)
    shape = np.ones(len(frames))
    if sent is not None:
        own = ndimage.maximum_filter1d(_frames(np.square(np.abs(sent))), 5)[: len(frames)]
        shape = np.maximum(own / np.median(own), 1)
    usual = shape * np.quantile(frames / shape, 0.4)
    return float(np.mean((frames - usual) * (frames > _BURST * usual)))


def _frames(power: np.ndarray) -> np.ndarray:
    return power[: len(power) // _FRAME * _FRAME].reshape(-1, _FRAME).mean(axis=1)


def _last_loud(power: np.ndarray, least: float) -> int:
    loud = np.flatnonzero(ndimage.uniform_filter1d(power, _FRAME // 2, mode="nearest") > least)
    return int(loud[-1]) + 1 if len(loud) else 0


def _tail(share: np.ndarray, noise: float, rate_hz: float) -> float | None:
    """What is left a time after the end is the share of the echoes that come later than that."""
    if len(share) < 4 * _FRAME:
        return None
    if share[-len(share) // 4 :].mean() > 0.4:  # no echo, but some other sound
        return None
    faded = np.flatnonzero(ndimage.uniform_filter1d(share, _FRAME) < max(0.01, 0.3 * noise))
    later = share[: faded[0] if len(faded) else None]
    mean = later.sum()
    square = 2 * np.arange(len(later)) @ later
    return math.sqrt(max(square - mean**2, 0)) / rate_hz
