"""The frequency-domain equalisers: a linear one for a still channel, and one with soft decision feedback."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pynq_modem.waveform.tools import TrackedChannel, add_scaled, blanks, energies

from .channel import WIDEST
from .mmse import design, filtered, mmse
from .preamble import PREAMBLE
from .runs import run_means, spread_runs

WINDOW = 4096  # samples that the linear equaliser transforms at a time
_LINEAR_BEFORE = 512  # the inverse of an echoing channel reaches both ways in time
LINEAR_BLOCK = WINDOW - _LINEAR_BEFORE - WIDEST.taps
_RINGING = 256  # samples of that inverse which matter to a phase, after the last echo
_CELL = 32
_ECHO_SHARE = 0.99
_LEAST_HEARD = 1e-3  # of a symbol's energy, so that one that was wholly erased has a finite variance


class LinearEqualiser:
    """The MMSE filter, over all hydrophones, for [hydrophone, tap] and each one's noise power."""

    def __init__(self, taps: np.ndarray, noise: np.ndarray) -> None:
        self._taps = taps[:, None]
        self._trust = 1 / noise
        self.filters, self._variance = design(taps, self._trust, 1.0, WINDOW)
        # How many samples past a symbol's strongest path matter: to its last echo, and the inverse's ringing.
        energy = self._trust.dot(energies(taps, _CELL)).cumsum()
        last_echo = (int(energy.searchsorted(_ECHO_SHARE * energy[-1])) + 1) * _CELL - WIDEST.early
        self.reach = min(max(last_echo, 0) + _RINGING, WIDEST.taps - WIDEST.early)

    def symbols(self, heard: np.ndarray, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first `count` symbols in [hydrophone, sample], and each one's noise variance. It skips the `first`."""
        blocks = -(-(count - first) // LINEAR_BLOCK)
        symbols = np.zeros(count, np.complex64)
        symbols[first:] = filtered(heard, self.filters, first, blocks, LINEAR_BLOCK, _LINEAR_BEFORE)[: count - first]
        variance = np.full(count, self._variance, np.float32)
        erased = [blanks(row) for row in heard]
        _allow_for_erasures(symbols, variance, 1.0, erased, self._taps, self._trust, WIDEST.early)
        return symbols, variance

    def stretch(self, heard: np.ndarray) -> np.ndarray:
        """LINEAR_BLOCK symbols, roughly, from [hydrophone, sample] that begin with their earliest tap."""
        return filtered(heard, self.filters, 0, 1, LINEAR_BLOCK, _LINEAR_BEFORE)


def equalise(
    channels: Sequence[TrackedChannel], symbols: np.ndarray, doubt: np.ndarray, paired: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol as all hydrophones hear it once the others are cancelled, and that estimate's noise variance.

    `symbols` are the expected values that the channels last learnt from, and `doubt` their variances. With no
    decisions this is the linear MMSE equaliser, and with sure ones the matched filter. An estimate never leans on
    the decision for its own symbol. If `paired`, one filter serves two blocks, at half the cost.
    """
    taps = np.array([channel.taps[:: 1 + paired] for channel in channels])
    grid = channels[0].grid
    count = len(symbols)
    block = (1 + paired) * grid.block
    for halfway, channel in zip(taps, channels) if paired else ():
        pairs = halfway[: len(channel.taps) // 2]
        pairs[:] = add_scaled(pairs, 0.5, add_scaled(channel.taps[1::2], -1, pairs))
    trust = np.array([1 / channel.noise_power(doubt) for channel in channels])
    typical = run_means(doubt, block, -(-count // block))
    residuals = np.array([channel.residual for channel in channels])
    window = 2 * (grid.block + grid.taps)
    correction, variance = mmse(residuals, taps, trust, typical, block, window // 4, window)
    correction = correction[:count]
    variance = spread_runs(variance, block, count)
    erased = [each.erased for each in channels]
    _allow_for_erasures(correction, variance, float(typical.max()), erased, taps, trust, grid.early)
    return add_scaled(symbols, 1, correction), variance


def _allow_for_erasures(
    values: np.ndarray,
    variance: np.ndarray,
    doubt: float,
    erased: list[np.ndarray],
    taps: np.ndarray,
    trust: np.ndarray,
    early: int,
) -> None:
    """A symbol that lost part of its energy comes out weak, among echoes that no longer cancel. This mends both."""
    count = len(values)
    data = [early + len(PREAMBLE), early + count]  # erasures outside these samples cost only known symbols
    if not any(len(places) and np.ptp(places.searchsorted(data)) for places in erased):
        return
    middle = taps[:, taps.shape[1] // 2]
    profiles = (middle.real**2 + middle.imag**2) * trust[:, None]
    lost = np.zeros(count, np.float32)
    for places, profile in zip(erased, profiles / (profiles.sum() + 1e-30)):
        below = np.r_[0, np.cumsum(profile)].astype(np.float32)  # the share that lies before each tap
        for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else ():
            reached = np.arange(max(run[0] - len(profile), 0), min(run[-1] + 1, count))
            lost[reached] += below.take(run[-1] + 1 - reached, mode="clip") - below.take(run[0] - reached, mode="clip")
    gain = 1 / np.maximum(1 - lost, np.float32(_LEAST_HEARD))
    values *= gain
    variance[:] = (variance + doubt * lost) * gain
