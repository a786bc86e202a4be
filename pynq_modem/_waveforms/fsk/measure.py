"""What a decoded packet tells of the water: first arrival, impulse response, Doppler spread and SNR.

All are measured on the wake-up, and the response reaches 40 ms at most. The SNR compares the wake-up's energy,
echoes included, with the noise just before it. If another packet ended within 0.5 s, an earlier measurement of the
noise is used. At the very start of a recording there is no noise to measure, so the packet's own echoes count as noise,
and in the pool its SNR may read no more than 25 dB.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pynq_modem.waveform import Band
from pynq_modem.waveform.tools import spread_of_repeats, unit_gains

from .energy import SIGNIFICANCE, Rake, delay_steps, on_and_off
from .grid import Grid
from .phase import Run
from .timing import Track
from .tonemap import ToneMap, matched_filters
from .tones import Tones

_OVERSAMPLING = 4
_MOST_PATHS = 12
_FIRST_SHARE = 0.3  # of the strongest path's amplitude: by trial, what is left of side lobes stays below it
_NOISE_DEVIATIONS = 4.5  # noise reaches this at one delay in 600 million
_FAINTEST_ECHO = 1 / 300  # of the strongest one's energy: a fainter one changes the delay spread little
_EARLIEST_CYCLES = 0.85  # a whole hop cycle early, the signal resembles itself
_EARLY_SYMBOLS, _LATE_SYMBOLS = 1.5, 2.0  # beyond the energies' echoes, which are timed only to about a symbol
_JAMMED = 4.0  # times the median tone's noise, which two tones' estimates do not differ by through chance
_QUIETEST = 4.2  # deviations over the least of a hundred delays: it takes in nearly all that hold only noise
_DIGITAL_SILENCE = 1e-12  # of a symbol's energy. A 16-bit converter's own rounding is about this
_FINGERS = 8  # that the Doppler spread is measured on, at most
_FINGER_SHARE = 0.1  # of the strongest one's energy
_LEAST_SNR = 0.1  # no packet is read below this, so a lower figure would be the estimate's own error


def span_s(tones: Tones, rake: Rake) -> tuple[float, float]:
    """As far as the energies show echoes. Under motion a longer fit would invent some."""
    heard_s = rake.delays_s[(rake.signal >= _FAINTEST_ECHO * rake.signal.max()).any(axis=0)]
    early_s = _EARLY_SYMBOLS * tones.symbol_s - min(float(heard_s.min()), 0)
    early_s = min(early_s, _EARLIEST_CYCLES * tones.hops * tones.period_s)
    return early_s, max(float(heard_s.max()), 0) + _LATE_SYMBOLS * tones.symbol_s


def sound_channel(heard: np.ndarray, grid: Grid, wakeup: Run) -> tuple[float, np.ndarray]:
    """The first arrival's delay from the track, and the power of each tap from there on, on the best hydrophone."""
    fits, sent = grid.sound(heard, wakeup)
    best = max(fits, key=lambda fit: float(fit.gain().sum()))
    cross, auto, _ = best.correlations(sent)
    first = _first_path(cross[: 3 * grid.early], auto[: 3 * grid.early])
    # With few tones a side lobe can win, at the window's edge or well after the energy. Its timing then stands.
    if not 1 < first < grid.early + wakeup.tones.symbol_s * grid.rate_hz / 2:
        first = grid.early
    return (first - grid.early) / grid.rate_hz, best.sure_power()[max(0, round(first) - 1) :]


def _first_path(cross: np.ndarray, auto: np.ndarray) -> float:
    """Takes paths out strongest first, so that none's side lobes pass for an earlier one."""
    size, count = fft.next_fast_len(2 * len(cross)), _OVERSAMPLING * len(cross)

    def finer(signal: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(signal, size)
        padded = np.insert(spectrum, size // 2, np.zeros((_OVERSAMPLING - 1) * size))
        return fft.ifft(padded) * _OVERSAMPLING

    energy = max(auto[0].real, 1e-20)
    left = finer(cross)[:count] / energy
    lobes = finer(np.r_[auto, np.zeros(size - 2 * len(auto) + 1), auto[:0:-1].conj()]) / energy
    lobes = np.r_[lobes[-count:], lobes[:count]]
    floor = max(_FIRST_SHARE * np.abs(left).max(), _NOISE_DEVIATIONS / np.sqrt(energy))
    paths: list[int] = []
    while len(paths) < _MOST_PATHS:
        at = int(np.abs(left).argmax())
        if paths and abs(left[at]) < floor:
            break
        paths.append(at)
        left = left - left[at] * lobes[count - at : 2 * count - at]
    return min(paths) / _OVERSAMPLING


def snr_db(heard: ToneMap, band: Band, run: Run, track: Track, quiet_s: float) -> tuple[float, dict[str, float]]:
    """Es/N0 with echoes counted and hydrophones summed. The map's first `quiet_s` precede the packet.

    With it come that N0 and the floor that the packet's own echoes keep up, for its trace.
    """
    pairs, steps = run.tones.pairs(len(run.values)), delay_steps(heard, run.tones, len(run.values))
    # Tones are put back on one scale, and a jammed one is left out.
    usual = np.median(heard.noise, axis=1, keepdims=True)
    scale = np.where(heard.noise < _JAMMED * usual, heard.noise / usual, 0)
    kept = (scale > 0).mean(axis=1, keepdims=True)
    snr = heard.at(pairs, track.heard_s(run.sent_s), steps) * scale[:, pairs, None]
    on, off = np.array(on_and_off(snr, (1 + run.values) / 2)) / kept
    deviation = np.sqrt(2 / len(run.values))  # of `on - off` in noise alone, as a share of `off`
    excess = np.where(on - off > SIGNIFICANCE * off * deviation, on - off, 0).sum(axis=1)
    signal = excess / _one_path(run, band, steps, heard.step_s)
    # The quietest delays show the noise, unless echoes fill them all: then what came before the packet does.
    noise = np.average(off, axis=1, weights=off <= off.min(axis=1, keepdims=True) * (1 + _QUIETEST * deviation))
    ringing = noise.copy()
    before = (heard.snr[:, :, : max(1, int(quiet_s / heard.step_s))] * scale[:, :, None]).mean(axis=1) / kept
    for channel, levels in enumerate(before):
        levels = levels[levels > _DIGITAL_SILENCE * signal[channel]]
        looks = len(levels) * heard.step_s / run.tones.symbol_s * scale.shape[1]
        if len(levels) > before.shape[1] / 2 and np.median(levels) < noise[channel] * np.exp(
            -SIGNIFICANCE / looks**0.5
        ):
            noise[channel] = np.median(levels)
    noise = np.maximum(noise, _DIGITAL_SILENCE * signal + 1e-30)
    ratio_db = 10 * np.log10(max(np.sum(signal / noise), _LEAST_SNR))
    noise_power, ringing_power = (float(np.mean(each * usual[:, 0] * heard.unit)) for each in (noise, ringing))
    return float(ratio_db), {"noise_power": noise_power, "ringing_power": ringing_power}


def doppler_spread_hz(baseband: np.ndarray, band: Band, run: Run, track: Track, rake: Rake) -> float | None:
    """From the best hydrophone's strongest arrivals, in a run of known symbols."""
    channel = int(rake.signal.sum(axis=1).argmax())
    signal = rake.signal[channel]
    fingers = np.argsort(-signal)[:_FINGERS]
    fingers = fingers[signal[fingers] >= _FINGER_SHARE * signal.max()]
    clutter = float(rake.clutter[channel, fingers].sum())
    tones = run.pairs[:, 0] + (run.values > 0)
    filters = matched_filters(run.tones, band, track.stretch)[tones]
    windows = sliding_window_view(baseband[channel], filters.shape[1])
    # Every symbol's fingers lie the same whole samples apart, so that their phases can be compared.
    firsts = np.rint(track.heard_s(run.sent_s) * band.rate_hz)[:, None] + np.rint(rake.delays_s[fingers] * band.rate_hz)
    heard = (windows[firsts.astype(np.intp).clip(0, len(windows) - 1)] @ filters[:, :, None])[..., 0]
    heard *= unit_gains(heard.reshape(1, -1))
    return spread_of_repeats(heard, clutter / (clutter + float(signal[fingers].sum())), tones, run.sent_s)


def delay_spread_s(tones: Tones, rake: Rake) -> float:
    """From the energies alone, so it is good to about half a symbol. One path's own width is taken out."""
    energy = rake.signal.sum(axis=0, dtype=float)
    middle_s = np.average(rake.delays_s, weights=energy)
    variance = np.average((rake.delays_s - middle_s) ** 2, weights=energy)
    return float(np.sqrt(max(variance - tones.symbol_s**2 / 10, 0)))


def _one_path(run: Run, band: Band, steps: np.ndarray, step_s: float) -> float:
    """What `excess` sums to for a single path of unit energy."""
    own, other = matched_filters(run.tones, band)[:2]
    contrast = np.abs(np.correlate(own, own, "full")) ** 2 - np.abs(np.correlate(own, other, "full")) ** 2
    return float(contrast.sum() / ((steps[1] - steps[0]) * step_s * band.rate_hz))
