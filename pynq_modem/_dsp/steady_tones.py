"""Cancels steady tones, such as a switching supply's or another sonar's."""

from __future__ import annotations

import numpy as np

from . import fourier
from .cells import cell_energies
from .resample import turn

_MOST_TONES = 4
_PEAK_AND_FLANKS = np.r_[0, -14:-4, 5:15]
# A hopped signal has spectral lines too, but they stand far less than this over their flanks.
_TIMES_FLANKS = 150.0
# A look at under half of the block, and between two bins, still shows such a line about this high.
_HINT_TIMES_FLANKS = 25.0
_LONGEST_LOOK = 4096


def cancel_steady_tones(baseband: np.ndarray, spectrum: np.ndarray | None = None) -> None:
    """Fit each outstanding line of `spectrum` with a sinusoid, and take it from [row, sample] in place.

    With no `spectrum` it makes its own, but only where a quick transform of the row's middle shows a line.
    """
    count = baseband.shape[1]
    size = fourier.fast_size_within(count)
    if spectrum is None:
        look = min(1 << (count.bit_length() - 1), _LONGEST_LOOK)
        rows = _have_lines(fourier.fft(baseband[:, (count - look) // 2 :][:, :look]), _HINT_TIMES_FLANKS)
    else:
        rows = _have_lines(spectrum, _TIMES_FLANKS)
    for row in rows.nonzero()[0]:
        channel = baseband[row]
        bins = fourier.fft(channel, size) if spectrum is None else spectrum[row]
        for _ in range(_MOST_TONES):
            if not _have_lines(bins[None], _TIMES_FLANKS)[0]:
                break
            at = int(cell_energies(bins[None], 1).argmax())
            before, peak, after = bins.take([at - 1, at, at + 1], mode="wrap")
            between = ((before - after) / (2 * peak - before - after)).real  # Jacobsen's estimator
            tone = turn((at + float(between)) / len(bins) * np.arange(count))
            channel -= tone * (np.vdot(tone, channel) / count)
            bins = fourier.fft(channel, size)


def _have_lines(spectra: np.ndarray, times_flanks: float) -> np.ndarray:
    """Whether each row's highest bin stands so far over its flanks."""
    power = cell_energies(spectra, 1)
    at = power.argmax(axis=1)
    around = power[np.arange(len(power))[:, None], (at[:, None] + _PEAK_AND_FLANKS) % power.shape[1]]
    return around[:, 0] * ((around.shape[1] - 1) / times_flanks) > around[:, 1:].sum(axis=1)
