"""When each symbol is heard, as motion and clock error stretch the packet. Reads energies only."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pynq_modem.waveform import SOUND_MPS
from pynq_modem.waveform.tools import compress, peak_position, sum_between

from .keys import MAX_SPEED_MPS, Wakeup
from .tonemap import STEPS_PER_SYMBOL, ToneMap
from .tones import Tones

MAX_STRETCH = MAX_SPEED_MPS / SOUND_MPS
_SEGMENT_S, _SEGMENT_SYMBOLS = 0.064, 16
_SPEED_WANDER = 1.0 / SOUND_MPS  # in one second
_SHIFT_STEPS = 3
_JUDGED_SYMBOLS = 2000
# The thresholds below were found by trial in the simulated sites, unless they give another reason.
_MOTION_EVIDENCE = 3.0  # in summed contrast: more than a slanted line gains on a still, faint wake-up by chance
_SHARP_SNR = 12.0  # above this `compress` flattens a symbol's peak
_EARLY_SHARE, _LATE_SYMBOLS = 0.6, 6  # where the strongest arrival may be: of the lead before the start, and after it
_FEWEST_SEGMENTS = 4  # with fewer, their scatter cannot be told from a bend
_CLEAR_SHAPE, _QUICK_GAIN, _SLOW_GAIN = 0.6, 0.6, 0.3  # an arrival with this much contrast can steer the loop quickly
_AS_SHARP = 0.98  # of the line's sharpness: the followed track wins a near tie
_FINEST_SYMBOLS = 1 / 200  # no delay is measured better than this
_HARMLESS_BEND_SYMBOLS = 1 / 20  # it costs under half a decibel
_PROFILE_STEPS = np.arange(-2 * STEPS_PER_SYMBOL - _SHIFT_STEPS, 3 * STEPS_PER_SYMBOL + _SHIFT_STEPS + 1)


@dataclass(frozen=True)
class Track:
    """A straight line from the transmitter's clock to the receiver's, and any bend from it."""

    start_s: float
    stretch: float
    knots_s: tuple[float, ...] = (0.0,)
    bend_s: tuple[float, ...] = (0.0,)

    def heard_s(self, sent_s: np.ndarray) -> np.ndarray:
        return self.start_s + sent_s * (1 + self.stretch) + np.interp(sent_s, self.knots_s, self.bend_s)

    def turned(self, extra_stretch: float, about_s: float) -> Track:
        return replace(self, start_s=self.start_s - extra_stretch * about_s, stretch=self.stretch + extra_stretch)

    @property
    def speed_mps(self) -> float:
        """Closing is positive."""
        return SOUND_MPS * (1 / (1 + self.stretch) - 1)


def stretches(duration_s: float, drift_step_s: float) -> np.ndarray:
    """Stretches up to MAX_STRETCH either way, `drift_step_s` apart at the end of `duration_s`."""
    most = round(MAX_STRETCH * duration_s / drift_step_s)
    return np.arange(-most, most + 1) * drift_step_s / duration_s


def fit_wakeup(heard: ToneMap, wakeup: Wakeup, start_s: float, known: tuple[int, ...]) -> list[Track]:
    """The lines along which the symbols are sharpest, the likeliest first. One of them is for no motion."""
    tones = wakeup.tones
    sent_s = tones.period_s * np.arange(wakeup.symbols)
    tried = stretches(wakeup.duration_s, tones.symbol_s / 8)
    signs = 2 * np.array(known)[:, None] - 1
    # The search may have stopped on an echo, so first move to the strongest arrival.
    around = np.arange(-int(_EARLY_SHARE * start_s / heard.step_s), _LATE_SYMBOLS * STEPS_PER_SYMBOL)
    snr = heard.at(tones.pairs(len(wakeup.chips)), start_s + sent_s[: len(wakeup.chips)], around)
    knee = _knee(snr)
    start_s += around[(_contrast(snr, knee) * signs[: len(wakeup.chips)]).sum(axis=(0, 1)).argmax()] * heard.step_s

    reach = STEPS_PER_SYMBOL + int(MAX_STRETCH * wakeup.duration_s / heard.step_s) + 2
    near = np.arange(-reach, reach + 1)
    contrast = _contrast(heard.at(tones.pairs(wakeup.symbols), start_s + sent_s, near), knee)
    sure, unsure = np.split(contrast, [len(known)], axis=1)
    contrast = np.concatenate([sure * signs, np.abs(unsure)], axis=1).sum(axis=0)
    # The search placed the middle of the preamble, so the lines turn about it.
    pivot_s = sent_s[len(wakeup.chips) // 2]
    offsets = np.arange(-STEPS_PER_SYMBOL / 2, STEPS_PER_SYMBOL / 2 + 0.1, 0.25)
    rounding = (start_s + sent_s) / heard.step_s - np.rint((start_s + sent_s) / heard.step_s)
    places = reach + rounding + tried[:, None] * (sent_s - pivot_s) / heard.step_s
    sharpness = sum_between(contrast, places, offsets)
    best = sharpness.max(axis=1)
    # Motion has to earn its place: by chance some slanted line always fits a weak signal a little better.
    still, moving = len(tried) // 2, int(best.argmax())
    lines = [moving, still] if best[moving] - best[still] > _MOTION_EVIDENCE else [still, moving]
    return [
        Track(start_s + offsets[sharpness[line].argmax()] * heard.step_s, 0.0).turned(tried[line], pivot_s)
        for line in dict.fromkeys(lines)
    ]


def follow_body(heard: ToneMap, tones: Tones, sent_s: np.ndarray, track: Track) -> Track:
    """Follows the symbols at `sent_s` on from the wake-up's line, by how the shape of their arrival shifts."""
    size = max(_SEGMENT_SYMBOLS, round(_SEGMENT_S / tones.period_s))
    segments = np.array_split(np.arange(len(sent_s)), max(1, len(sent_s) // size))
    if len(segments) < _FEWEST_SEGMENTS:
        return track
    pairs, line_s = tones.pairs(len(sent_s)), track.heard_s(sent_s)
    middles_s = np.array([sent_s[segment].mean() for segment in segments])
    knee = _knee(heard.at(pairs[:size], line_s[:size], _PROFILE_STEPS))

    def profile(segment: np.ndarray, late_s: float | np.ndarray) -> tuple[np.ndarray, float]:
        heard_s = line_s[segment] + late_s
        contrast = _contrast(heard.at(pairs[segment], heard_s, _PROFILE_STEPS), knee)
        # With one of only two tones lost, the symbols show only against the contrast's mean.
        contrast -= contrast.mean(axis=1, keepdims=True) * (tones.hops == 1)
        placed_s = np.rint(heard_s / heard.step_s) * heard.step_s
        return np.abs(contrast).mean(axis=(0, 1)), (placed_s - line_s[segment]).mean()

    # Forwards with a second-order loop, which learns the arrival's shape as it goes.
    shape, _ = profile(np.concatenate(segments[:2]), 0.0)
    gain = _QUICK_GAIN if np.ptp(shape) > _CLEAR_SHAPE else _SLOW_GAIN
    late_s, drift_s = 0.0, 0.0
    # Past half a hop cycle lies the same shape again.
    widest = int(np.clip(round(tones.hops * tones.period_s / heard.step_s / 2), 2, _SHIFT_STEPS))
    measured_s = np.empty(len(segments))
    for index, segment in enumerate(segments):
        seen, placed_s = profile(segment, late_s)
        measured_s[index] = placed_s + _shift(seen, shape, widest) * heard.step_s
        error_s = measured_s[index] - late_s
        aligned = np.interp(_PROFILE_STEPS + (measured_s[index] - placed_s) / heard.step_s, _PROFILE_STEPS, seen)
        shape += (aligned - shape) / (index + 3)
        drift_s += gain**2 / (2 - gain) * error_s
        late_s += gain * error_s + drift_s
    # A loop that slipped on a weak signal ends up worse than the line that it began with.
    followed = _smooth(track, middles_s, measured_s, tones.symbol_s)
    some = np.arange(0, len(sent_s), 1 + len(sent_s) // _JUDGED_SYMBOLS)
    sharpness = [profile(some, each.heard_s(sent_s[some]) - line_s[some])[0].max() for each in (followed, track)]
    return followed if sharpness[0] > _AS_SHARP * sharpness[1] else track


def _knee(snr: np.ndarray) -> np.ndarray:
    """For each channel, a scale that brings a strong signal down to where `compress` leaves its peak sharp."""
    typical = np.median(snr.max(axis=2), axis=1).max(axis=1)
    return np.minimum(1, _SHARP_SNR / (typical + 1e-20))[:, None, None, None].astype(np.float32)


def _contrast(snr: np.ndarray, knee: np.ndarray) -> np.ndarray:
    """[channel, symbol, delay]: how far the tone for a 1 stands over the tone for a 0."""
    levels = compress(snr * knee)
    return levels[:, :, 1] - levels[:, :, 0]


def _shift(seen: np.ndarray, shape: np.ndarray, widest: int) -> float:
    """How many steps later `seen` is than `shape`."""
    middle = shape[_SHIFT_STEPS:-_SHIFT_STEPS]
    misfit = np.lib.stride_tricks.sliding_window_view(seen, len(middle)) - middle
    return peak_position(-misfit[_SHIFT_STEPS - widest : _SHIFT_STEPS + widest + 1].var(axis=1)) - widest


def _smooth(track: Track, knots_s: np.ndarray, late_s: np.ndarray, symbol_s: float) -> Track:
    """A line through the measurements, and a curve only if they leave it by more than their scatter."""
    # A second difference has six times the variance of its terms.
    scatter = np.mean(np.diff(late_s, 2) ** 2) / 6 + (_FINEST_SYMBOLS * symbol_s) ** 2
    # A short body says little of the slope, so the wake-up's estimate counts as a few measurements.
    centred_s = knots_s - knots_s.mean()
    slope = centred_s @ late_s / (centred_s @ centred_s + knots_s[0] ** 2 / 4)
    line = replace(track, start_s=track.start_s + late_s.mean()).turned(slope, knots_s.mean())
    bend_s = late_s - late_s.mean() - slope * centred_s
    if np.mean(bend_s**2) < 2 * scatter + (_HARMLESS_BEND_SYMBOLS * symbol_s) ** 2:
        return line
    curvature = np.diff(np.eye(len(knots_s)), 2, axis=0)
    stiffness = scatter / (_SPEED_WANDER**2 * (knots_s[1] - knots_s[0]) ** 3)
    bend_s = np.linalg.solve(np.eye(len(knots_s)) + stiffness * curvature.T @ curvature, bend_s)
    # The wake-up keeps its own line, and the last segment's slope runs on to the end.
    knots_s = np.r_[0.0, knots_s, 2 * knots_s[-1] - knots_s[-2]]
    bend_s = np.r_[track.start_s - line.start_s, bend_s, 2 * bend_s[-1] - bend_s[-2]]
    return replace(line, knots_s=tuple(knots_s), bend_s=tuple(bend_s))
