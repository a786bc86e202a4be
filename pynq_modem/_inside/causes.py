"""Why a packet failed: what its samples show, set against what its waveform says that it needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._advice import spread_loads
from .._profiles import Profile
from .levels import Levels

_CLIPPED_SHARE = 0.05  # a clean sine spends 2% of its time so near to its peak
_NEAR_PEAK = 0.9995
_HELD_S = 0.001
_MUCH_HELD = 0.02
_SHORT_S = 0.004
_WEAK_DB = -3.0  # against its needs, which leave some to spare for fading
_AMPLE_DB = 3.0
_LONG, _FAST = 0.4, 0.7  # of what it bears
_CLEARLY = 1.5  # more than the other of the two


class Verdict(NamedTuple):
    """A cause, and what to try."""

    cause: str
    advice: str


UNKNOWN = Verdict("unknown", "The samples show no clear cause. `pynq-modem plot --packet` draws what they hold.")


@dataclass(frozen=True)
class Evidence:
    """All that was measured of a failed packet."""

    profile: Profile
    clipped: float  # shares of its samples
    held: float
    levels: Levels | None
    least_snr: float  # that it needs, in its band
    # These are costly, and most failures are plain without them.
    find_rival: Callable[[], float | None]
    find_spreads: Callable[[], tuple[float, float]]  # of delay and of Doppler


def clipped_share(samples: np.ndarray) -> float:
    """At any level, since an amplifier may clip below the converter's full scale."""
    rows = samples.real
    top = rows >= _NEAR_PEAK * rows.max(axis=1, keepdims=True)
    bottom = rows <= _NEAR_PEAK * rows.min(axis=1, keepdims=True)
    return float(np.mean((top | bottom) & (rows != 0)))


def held_share(samples: np.ndarray, rate_hz: float) -> float:
    """In runs of one value, with which recorders and drivers fill a gap. A run at the peak is clipping."""
    row = samples[0]
    firsts = np.flatnonzero(np.r_[True, row[1:] != row[:-1]])
    lengths = np.diff(np.r_[firsts, len(row)])
    held = (lengths > max(_HELD_S * rate_hz, 32)) & (np.abs(row[firsts]) < _NEAR_PEAK * np.abs(row).max())
    return float(lengths[held].sum() / len(row))


def verdict(seen: Evidence) -> Verdict:
    """The plainest faults come first, since they also spoil the measures of the subtler ones."""
    if seen.held > _MUCH_HELD:
        return _lost(f"{seen.held:.0%} of it is blank")
    if seen.clipped > _CLIPPED_SHARE:
        return Verdict("clipped", f"{seen.clipped:.0%} of its samples are at the limit. Lower the gain or level_db.")
    levels = seen.levels
    if levels is None:
        return UNKNOWN
    margin_db = _decibels((levels.signal + levels.doubt) / levels.noise / seen.least_snr)
    weak = Verdict("too weak", f"{_strength(margin_db)} Raise level_db, come closer, or use a slower profile.")
    interferer = _interferer(levels)
    if margin_db < _WEAK_DB and not interferer:
        return weak
    if (late_s := seen.find_rival()) is not None:
        when = f"{abs(late_s):.2f} s {'after' if late_s > 0 else 'before'}"
        return Verdict("collision", f"Another packet began {when} it. Use a link, which waits its turn, or slots.")
    if interferer:
        return interferer
    if levels.short_s > _SHORT_S:
        return _lost(f"It ends {1e3 * levels.short_s:.0f} ms early")
    if seen.held:
        return _lost("A little of it is blank")
    return _echoes(seen) or (weak if margin_db < _AMPLE_DB else UNKNOWN)


def _interferer(levels: Levels) -> Verdict | None:
    own = max(levels.signal, levels.noise)
    if levels.tones > own / 2:
        return Verdict("interferer", f"A tone at {levels.tone_hz / 1e3:.1f} kHz is in its band. Move band_hz off it.")
    if levels.bursts > own / 3:
        return Verdict("interferer", "Louder bursts of sound cut into it. Send shorter packets, or move band_hz.")
    return None


def _echoes(seen: Evidence) -> Verdict | None:
    """Each spread is set against the most that the waveform bears. One is blamed only if it stands out."""
    spread_s, spread_hz = seen.find_spreads()
    long, fast = spread_loads(seen.profile, spread_s, spread_hz)
    # With no end to listen after, the spread comes from the opening alone, which motion can smear.
    sure = seen.levels and seen.levels.tail_s is not None
    if long > max(_LONG if sure else 1, _CLEARLY * fast):
        advice = "Use a slower or a sea profile, or more hydrophones."
        return Verdict("echoes too long", f"They spread over {1e3 * spread_s:.1f} ms rms. {advice}")
    if fast > max(_FAST, _CLEARLY * long):
        advice = "Use a slower sea profile, FSK, or a lower band."
        return Verdict("echoes changing too fast", f"The samples show a spread of about {spread_hz:.1f} Hz. {advice}")
    return None


def _lost(facts: str) -> Verdict:
    return Verdict("lost samples", f"{facts}. Give the recorder or player longer buffers, or a lower sample rate.")


def _strength(margin_db: float) -> str:
    return f"It is {-margin_db:.0f} dB or more short of what it needs." if margin_db < -1 else "It has little margin."


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-6))
