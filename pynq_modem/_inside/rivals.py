"""Finds another packet on top of one, which a receiver takes for a false start and does not report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._dsp.channeliser import mix_down
from .._profiles import Profile, holds
from .._receiver import by_listener
from ..waveform import Header, Listener, finish
from .excerpt import Excerpt
from .view import View

_SAME_START_S = 0.05
_MOST_STARTS = 8
_LEAST_STEP, _MOST_STEP = 1.4, 4.0  # in power
_REACH = 20  # times the spread, of which a receiver sees only the nearest part
_SOON = 0.6  # of the opening
_REPEATED = 0.65  # two payloads share their pilots, and half of their bits


def rival_start_s(excerpt: Excerpt, view: View, spread_s: float, profiles: Sequence[Profile]) -> float | None:
    """When a packet that overlaps the view's began, counted from that one's start. Its header must pass its check.

    `spread_s` is the delay spread that the receiver found. Within reach of its echoes, a like header is one of them.
    """
    low_hz, high_hz = view.waveform.band_hz
    start_s, airtime_s = view.start / view.band.rate_hz, len(view.sent) / view.band.rate_hz
    near = [each for each in profiles if each.band_hz[0] < high_hz and low_hz < each.band_hz[1]]
    for listener in by_listener(each for each in near if holds(each, excerpt.rate_hz, excerpt.centre_hz)):
        for time_s, header in _headers(excerpt, listener):
            late_s = time_s - start_s
            own_s = header.waveform.airtime_s(header.payload_bytes)
            if not -own_s < late_s < airtime_s:
                continue
            if abs(late_s) < _same_start_s(view):
                continue
            alike = header.waveform.sounds_like(view.waveform) and (not view.sized or abs(own_s / airtime_s - 1) < 0.01)
            if not (alike and (abs(late_s) < _REACH * spread_s or _is_echo(view, late_s, view.samples(own_s)))):
                return late_s
    return None


def _same_start_s(view: View) -> float:
    """A listener's search places a start only roughly."""
    return min(_SAME_START_S, view.opening / view.band.rate_hz / 4)


def _headers(excerpt: Excerpt, listener: Listener) -> list[tuple[float, Header]]:
    rate_hz = listener.band.rate_hz
    lead, length = round(listener.lead_s * rate_hz), round(listener.header_s * rate_hz)
    baseband = mix_down(excerpt.samples, excerpt.rate_hz, listener.band, excerpt.centre_hz)
    padded = np.pad(baseband, [(0, 0), (lead, length + round(listener.detect_s * rate_hz))])
    starts = [start for start in listener.detect(padded) if lead <= start < lead + baseband.shape[1]][:_MOST_STARTS]
    read = [(start, finish(listener.read_header(padded[:, start - lead : start + length].copy()))) for start in starts]
    return [((start - lead) / rate_hz, header) for start, header in read if isinstance(header, Header)]


def _is_echo(view: View, late_s: float, length: int) -> bool:
    """One echo among many hardly raises the power, and a lone one is not far louder than the first arrival."""
    at, slack = view.start + max(view.samples(late_s), 0), view.samples(_same_start_s(view))
    span = min(view.samples(abs(late_s)) - slack // 2, view.opening)
    before, after = view.heard[:, max(at - slack // 2 - span, 0) : at - slack // 2], view.heard[:, at : at + span]
    if not before.size or not after.size:
        return True
    step = np.square(np.abs(after)).mean() / (np.square(np.abs(before)).mean() + 1e-30)
    soon = abs(view.samples(late_s)) < _SOON * view.opening
    if step >= _MOST_STEP:
        return False
    # Without a header its length is unknown, and a packet whose own header survived it is likelier to be its echo.
    return bool((soon and step < _LEAST_STEP) or (late_s > 0 and not view.sized) or _repeats(view, late_s, length))


def _repeats(view: View, late_s: float, length: int) -> bool:
    """An echo brings the payload again too, so that matches itself at the echo's delay as well as the opening does."""
    lag, slack = view.samples(abs(late_s)), view.samples(_same_start_s(view))
    first = max(view.start + min(view.samples(late_s), 0), 0)

    def matched(start: int, stop: int) -> np.ndarray:
        early = view.heard[:, first + start : first + stop]
        later = view.heard[:, first + start + lag - slack : first + stop + lag + slack]
        size = fft.next_fast_len(stop - start + 2 * slack)
        spectrum = (fft.fft(later, size) * fft.fft(early, size).conj()).sum(axis=0)
        return np.abs(fft.ifft(spectrum)[: 2 * slack]) / (stop - start)

    length = min(length, view.heard.shape[1] - first - lag)
    if length <= view.opening:
        return False
    opening = matched(0, view.opening)
    return bool(matched(view.opening, length)[opening.argmax()] > _REPEATED * opening.max())
