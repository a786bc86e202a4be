"""The cheap stage: compares the tones' energies, gathered over every echo and hydrophone that helps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .tonemap import ToneMap, median
from .tones import Tones

ECHO_S = 0.04
_DELAY_STRIDE = 2
_MOST_VALUES, _FEWEST_DELAYS, _MOST_DELAYS = 4_000_000, 8, 100  # these bound the memory
_PIECE_SYMBOLS = 8192  # half as many still show any echo that is worth its noise
SIGNIFICANCE = 3.0  # standard deviations: noise passes for an echo at one delay in 700
_SOUNDING = 2.1  # in noise alone a pair of tones has a median sum of 1.7, and at the weakest readable level over 3
_GOES_ON = 0.8  # of the preamble's level: a faint packet's header has 1 +- 0.15, and noise's has less
_OVER_NOISE = 0.4  # on the mean sum of a pair in noise: a median that noise reaches once in 1,000 headers
# The thresholds below were found by trial in the simulated sites.
_SURE_ODDS, _FEW_UNSURE = 8.0, 0.01  # with under this share of symbols below these log odds, another pass gains nothing
_LOUDEST = 2.0  # times a usual symbol's peak
_LEAST_CLUTTER = 0.5  # of the noise: a lower estimate is chance, and would give its delay too much weight
_FINGER_SHARE = 0.25  # of the strongest finger's signal: a weaker one adds more noise than it is worth
_NEAR_CYCLES, _NEAR_SYMBOLS = 0.45, 2.1  # the first pass's reach: under half a hop cycle, and the arrival's own flanks
_FIRST_ODDS = 10.0  # for a deviation of contrast, which makes the first guess at the bits nearly a hard one


@dataclass(frozen=True)
class Rake:
    """How much each hydrophone and delay says about a symbol."""

    delays_s: np.ndarray
    signal: np.ndarray  # [channel, delay]: what the sent tone has over the other, or 0 if that could be chance
    clutter: np.ndarray  # [channel, delay]: noise and other symbols' echoes

    @classmethod
    def learn(cls, snr: np.ndarray, ones: np.ndarray, delays_s: np.ndarray) -> Rake:
        """From `ToneMap.at`'s values, and each symbol's chance of being a 1."""
        on, off = on_and_off(snr, ones)
        off = np.maximum(off, _LEAST_CLUTTER)
        signal = np.maximum(on - off - SIGNIFICANCE * off * np.sqrt(2 / len(ones)), 0)
        return cls(delays_s, signal + np.float32(1e-6) * (delays_s == 0), off)

    def weights(self, delays_s: np.ndarray) -> np.ndarray:
        # Squared, since a peak's flanks hold the same noise as the peak.
        weights = (self.signal / (self.signal + self.clutter)) ** 2 / self.clutter
        return np.array([np.interp(delays_s, self.delays_s, row, 0, 0) for row in weights], np.float32)

    def strongest(self, count: int) -> list[tuple[int, float]]:
        """The channel and delay of up to `count` fingers."""
        least = _FINGER_SHARE * self.signal.max()
        fingers = zip(*np.unravel_index(np.argsort(-self.signal, axis=None)[:count], self.signal.shape))
        return [(int(c), float(self.delays_s[d])) for c, d in fingers if self.signal[c, d] >= least]


def delay_steps(heard: ToneMap, tones: Tones, count: int) -> np.ndarray:
    """The delays to look at, for `count` symbols: a little before the strongest arrival and well after."""
    after = max(ECHO_S, 4 * tones.symbol_s) / heard.step_s / _DELAY_STRIDE
    after = int(np.clip(_MOST_VALUES / (2 * count * len(heard.snr)), _FEWEST_DELAYS, min(after, _MOST_DELAYS)))
    return _DELAY_STRIDE * np.arange(-max(3, after // 8), after + 1)


def soft_values(
    heard: ToneMap, tones: Tones, heard_s: np.ndarray, known: tuple[int, ...] = (), rake: Rake | None = None
) -> tuple[np.ndarray, Rake]:
    """Log-likelihood ratios of the symbols at `heard_s`. It starts from their `known` first bits, or from `rake`."""
    pairs, steps = tones.pairs(len(heard_s)), delay_steps(heard, tones, len(heard_s))
    snr = _limited(heard.at(pairs, heard_s, steps))
    delays_s = steps * heard.step_s
    rake = rake or Rake.learn(snr[:, : len(known)], np.array(known, np.float32), delays_s)
    # Further out the same tones carry other symbols, and the iteration could settle on those instead.
    near = np.abs(delays_s) < min(_NEAR_CYCLES * tones.hops * tones.period_s, _NEAR_SYMBOLS * tones.symbol_s)
    # A tone's share of the signal falls as its own noise rises over the others'.
    quiet = np.minimum(median(heard.noise)[:, None] / heard.noise, 1)
    for reach in (near, True, True):
        weights = rake.weights(delays_s) * reach
        weights /= weights.sum() + np.float32(1e-30)
        amplitude = np.sqrt(sum(channel.reshape(-1, len(steps)) @ row for channel, row in zip(snr, weights)))
        soft = _compare(amplitude.reshape(-1, 2), pairs, np.sqrt(weights.sum(axis=1) @ quiet), known)
        rake = Rake.learn(snr, _chance_of_one(soft, known), delays_s)
        if np.mean(np.abs(soft) < _SURE_ODDS) < _FEW_UNSURE:
            break
    return soft, rake


def body_values(heard: ToneMap, tones: Tones, heard_s: np.ndarray, rake: Rake) -> np.ndarray:
    """As `soft_values`. A long body is read in pieces of whole hop cycles, which bounds the memory."""
    size = math.ceil(len(heard_s) / math.ceil(len(heard_s) / _PIECE_SYMBOLS) / tones.hops) * tones.hops
    pieces = (heard_s[first : first + size] for first in range(0, len(heard_s), size))
    return np.concatenate([soft_values(heard, tones, piece_s, rake=rake)[0] for piece_s in pieces])


def learn_rake(heard: ToneMap, tones: Tones, heard_s: np.ndarray, bits: tuple[int, ...]) -> Rake:
    steps = delay_steps(heard, tones, len(bits))
    snr = _limited(heard.at(tones.pairs(len(bits)), heard_s, steps))
    return Rake.learn(snr, np.array(bits, np.float32), steps * heard.step_s)


def agreement(heard: ToneMap, tones: Tones, heard_s: np.ndarray, bits: tuple[int, ...]) -> float:
    """The share of `bits` that the first symbols spell, with nothing fitted to them."""
    snr = heard.at(tones.pairs(len(bits)), heard_s[: len(bits)], np.zeros(1, np.intp)).sum(axis=(0, 3))
    return float(np.mean((snr[:, 1] > snr[:, 0]) == bits))


def sounding(heard: ToneMap, tones: Tones, heard_s: np.ndarray) -> bool:
    """Whether most of the symbols hold more than noise."""
    snr = heard.at(tones.pairs(len(heard_s)), heard_s, np.zeros(1, np.intp))
    return bool(np.median(snr.sum(axis=2), axis=1).max() > _SOUNDING)


def goes_on(heard: ToneMap, tones: Tones, heard_s: np.ndarray, chips: int) -> bool:
    """Whether the symbols after the first `chips` are about as loud, or clearly more than noise.

    Noise that passed for a preamble falls back.
    """
    snr = heard.at(tones.pairs(len(heard_s)), heard_s, np.zeros(1, np.intp)).sum(axis=(0, 2, 3))
    over_noise = 2 * len(heard.snr) + _OVER_NOISE * len(heard.snr) ** 0.5
    return bool(median(snr[chips:]) > min(_GOES_ON * median(snr[:chips]), over_noise))


def on_and_off(snr: np.ndarray, ones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[channel, delay]: the mean of the tone that was sent, and of the one that was not."""
    sent = np.stack([1 - ones, ones], axis=1).astype(np.float32)
    means = np.stack([sent.ravel(), 1 - sent.ravel()]) @ snr.reshape(len(snr), 2 * len(ones), -1) / len(ones)
    return means[:, 0], means[:, 1]


def _limited(snr: np.ndarray) -> np.ndarray:
    """One burst of noise that is too long to blank would otherwise pass for an echo, and outweigh the signal."""
    peaks = np.sort(snr.reshape(*snr.shape[:2], -1).max(axis=2))
    return np.minimum(snr, _LOUDEST * peaks[:, 3 * peaks.shape[1] // 4, None, None, None], out=snr)


def _chance_of_one(soft: np.ndarray, known: tuple[int, ...]) -> np.ndarray:
    chance = (1 + np.tanh(soft / 2)) / 2
    chance[: len(known)] = known
    return chance


def _average(values: np.ndarray, weights: np.ndarray) -> float:
    return float((values * weights).sum() / weights.sum())


def _compare(amplitude: np.ndarray, pairs: np.ndarray, share: np.ndarray, known: tuple[int, ...]) -> np.ndarray:
    """Weighs each tone by how far its levels when on and off lie apart, so that a faded or jammed one has no say."""

    def by_tone(values: np.ndarray, weights: np.ndarray, prior: np.ndarray) -> np.ndarray:
        total, count = (np.bincount(pairs.ravel(), w.ravel(), len(share)) for w in (values * weights, weights))
        # With many tones each is seen seldom and matters little, so lean on what they share.
        return ((total + len(share) * prior) / (count + len(share)))[pairs]

    usual = by_tone(amplitude, np.ones_like(amplitude), np.full(len(share), amplitude.mean()))
    over = (amplitude - usual) * share[pairs]
    ones = _chance_of_one(_FIRST_ODDS * (over[:, 1] - over[:, 0]) / (over.std() + 1e-20), known)
    trust = share[pairs] ** 2
    for _ in range(2):
        sent = np.array([1 - ones, ones]).T
        usual_off, usual_on = (_average(amplitude, part * trust + 1e-20) for part in (1 - sent, sent))
        off = by_tone(amplitude, 1 - sent, np.full(len(share), usual_off))
        on = by_tone(amplitude, sent, usual_off + (usual_on - usual_off) * share)
        misfit = sent * (amplitude - on) ** 2 + (1 - sent) * (amplitude - off) ** 2
        scatter = by_tone(
            misfit, np.ones_like(misfit), np.full(len(share), median(misfit.ravel()) * 2 + 1e-6 * usual_on**2)
        )
        evidence = (amplitude - (on + off) / 2) * np.maximum(on - off, 0) / (scatter + 1e-20)
        soft = evidence[:, 1] - evidence[:, 0]
        ones = _chance_of_one(soft, known)
    return soft
