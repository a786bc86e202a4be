"""Adds to a packet or a failure what its samples show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from .._advice import least_cn0_db
from .._dsp.echoes import describe_echoes
from .._errors import ModemError
from .._packet import SOUND_MPS, Failure, Message, Packet, failed
from .._profiles import Profile, waveform_of
from .causes import UNKNOWN, Evidence, Verdict, clipped_share, held_share, verdict
from .channel import Channel, find_start
from .excerpt import Excerpt
from .levels import Levels
from .rivals import rival_start_s
from .view import View

_SLACK_S = 0.05
_FOUND = 20.0  # a peak over the mean that noise does not reach
_PICTURE_BLOCK = 256
_BINS, _MOST_FRAMES = 64, 400
_SHOWN_SHARE = 0.99
_SHOWN_SPREADS = 5
_LEAST_SHOWN_S = 0.002


def looked_into(event: Packet | Failure, excerpt: Excerpt, profiles: Sequence[Profile]) -> Packet | Failure:
    """With the channel in its trace, and the cause if it failed. `profiles` are those that were listened for."""
    named = next((each for each in profiles if each.name == event.profile), profiles[0])
    waveform = event.trace.get("waveform") or waveform_of(named)
    lost = failed(event)
    message: Message | None
    if isinstance(event, Packet) and not lost:
        message = Message(event.payload, event.source, event.destination, event.type)
    else:
        message = Message(bytes(event.trace["payload"])) if "payload" in event.trace else None
    try:
        view = View.of(excerpt, event.time_s, waveform, message, certain=not lost)
    except ModemError:  # it came from another make of modem, and holds what ours cannot send
        view = View.of(excerpt, event.time_s, waveform, None, certain=False)
    speed_mps = event.speed_mps or find_start(view, None, _SLACK_S)[0]
    length = len(view.sent) if view.sized else view.known
    channel = Channel.of(view, length, speed_mps, _PICTURE_BLOCK)
    if not lost:
        return replace(event, trace=event.trace | _traced(channel, math.inf) | _spectrogram(view))
    why = _why(view, excerpt, speed_mps, event, profiles)._asdict()
    # A wrong guess makes false echoes, so the receiver's own spread bounds the picture if it can be believed.
    believed = event.delay_spread_s is not None and why["cause"] != "echoes too long"
    latest_s = _SHOWN_SPREADS * (event.delay_spread_s or 0) + _LEAST_SHOWN_S if believed else math.inf
    event = replace(event, trace=event.trace | _traced(channel, latest_s) | _spectrogram(view))
    if isinstance(event, Packet):  # JANUS, without its cargo
        return replace(event, details=event.details | why)
    echoes = _echoes(Channel.of(view, view.known, speed_mps))
    echoes |= {} if event.delay_spread_s is None else {"delay_spread_s": event.delay_spread_s}
    return replace(event, **why, **echoes, speed_mps=speed_mps)


def why_lost(
    excerpt: Excerpt, due_s: float, profile: Profile, message: Message, event: Packet | Failure | None
) -> Verdict:
    """For a packet whose payload is known, even if no receiver noticed it."""
    view = View.of(excerpt, event.time_s if event else due_s, waveform_of(profile), message, certain=True)
    speed_mps = event.speed_mps if event else None
    if not speed_mps:
        speed_mps, delay_s, peak = find_start(view, None, _SLACK_S)
        if not event:
            found = peak > _FOUND
            view = replace(view, start=max(view.start + found * view.samples(delay_s), 0), sized=found)
    return _why(view, excerpt, speed_mps, event, [profile])


def leaves_a_trace(excerpt: Excerpt, due_s: float, profile: Profile, message: Message) -> bool:
    """Whether a packet whose payload is known is there at all, though it may be far too weak to read."""
    view = View.of(excerpt, due_s, waveform_of(profile), message, certain=True)
    return find_start(view, None, _SLACK_S)[2] > _FOUND


def _why(
    view: View, excerpt: Excerpt, speed_mps: float, event: Packet | Failure | None, profiles: Sequence[Profile]
) -> Verdict:
    start_s = excerpt.start_s + view.start / view.band.rate_hz
    end_s = start_s + len(view.sent) / view.band.rate_hz
    if end_s > excerpt.end_s + _SLACK_S:
        return Verdict("lost samples", "The recording ends inside it. If another file follows, decode their folder.")
    own = excerpt.between(start_s, end_s)
    if not own.any():
        return UNKNOWN
    # A file that was made, and never heard, is silent by right.
    before = excerpt.between(excerpt.start_s, start_s - _SLACK_S)
    noisy = before.any() and held_share(before, excerpt.rate_hz) < 0.5
    reported_s, reported_hz = (event.delay_spread_s, event.doppler_spread_hz) if event else (None, None)
    levels = Levels.of(view, speed_mps)
    seen = Evidence(
        profile=Profile("seen", view.waveform),
        clipped=clipped_share(own),
        held=held_share(own, excerpt.rate_hz) if noisy else 0.0,
        levels=levels,
        least_snr=_least_snr(view),
        find_rival=partial(rival_start_s, excerpt, view, reported_s or 0.0, [*profiles, *Profile.built_in()]),
        find_spreads=partial(_spreads, view, speed_mps, levels.tail_s if levels else None, reported_hz),
    )
    return verdict(seen)


def _spreads(view: View, speed_mps: float, tail_s: float | None, reported_hz: float | None) -> tuple[float, float]:
    channel = Channel.of(view, view.known, speed_mps)
    spread_s = _echoes(channel).get("delay_spread_s", 0.0) if tail_s is None else tail_s
    # A receiver follows the whole packet, but takes echoes that are too long for it as change.
    trusted = spread_s < view.waveform.needs.delay_spread_s
    return spread_s, max(channel.doppler_spread_hz() or 0.0, trusted * (reported_hz or 0.0))


def _least_snr(view: View) -> float:
    """In its band. A waveform states its need as if it were sent at its peak power throughout."""
    least_cn0 = 10 ** (least_cn0_db(Profile("seen", view.waveform)) / 10)
    of_peak = float(np.square(np.abs(view.sent)).mean())
    return least_cn0 * of_peak / view.width_hz


def _echoes(channel: Channel) -> dict[str, Any]:
    profile = channel.profile()
    first, last = _span(profile)
    return describe_echoes(profile[first : last + 1], 1 / (channel.delays_s[1] - channel.delays_s[0]))


def _span(profile: np.ndarray) -> tuple[int, int]:
    """The delays between which the strong taps lie. Powers are squared, so that many faint false ones do not count."""
    total = np.cumsum(np.square(profile))
    first, last = np.searchsorted(total, np.array([1 - _SHOWN_SHARE, _SHOWN_SHARE]) * total[-1])
    return int(first), int(last)


def _traced(channel: Channel, latest_s: float) -> dict[str, Any]:
    delays_s = channel.delays_s
    profile = channel.profile() * (np.abs(delays_s) <= latest_s)
    first_s, last_s = delays_s[list(_span(profile))] if profile.any() else (0.0, 10 * _LEAST_SHOWN_S)
    spare_s = max(0.1 * (last_s - first_s), _LEAST_SHOWN_S)
    shown = (first_s - spare_s <= delays_s) & (delays_s <= last_s + spare_s)
    speeds_mps = channel.speeds_mps()
    return {
        "channel": channel.taps[:, :, shown],
        "channel_time_s": channel.times_s,
        "channel_delay_s": delays_s[shown],
        "channel_speed_mps": speeds_mps,
        "channel_timing_s": -np.cumsum(speeds_mps * np.diff(channel.times_s, prepend=0)) / SOUND_MPS,
    }


def _spectrogram(view: View) -> dict[str, Any]:
    """Of the first hydrophone, for the packet's page."""
    spare = len(view.sent) // 4 if view.sized else view.heard.shape[1]
    first = max(view.start - min(spare, len(view.sent)), 0)
    row = view.heard[0, first : view.start + len(view.sent) + spare]
    group = -(-len(row) // (_BINS * _MOST_FRAMES)) or 1
    frames = np.pad(row, (0, -len(row) % (_BINS * group) if len(row) else _BINS)).reshape(-1, group, _BINS)
    power = np.square(np.abs(fft.fft(frames * np.hanning(_BINS)))).mean(axis=1)
    rate_hz, centre_hz = view.band.rate_hz, view.band.centre_hz
    times_s = (first - view.start) / rate_hz, (first + frames.size - view.start) / rate_hz
    extent = (*times_s, centre_hz - rate_hz / 2, centre_hz + rate_hz / 2)
    return {"spectrogram": (fft.fftshift(power, axes=1).astype(np.float32), extent)}
