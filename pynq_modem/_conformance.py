"""Tries a waveform against what the modem expects of it. Each check yields what is wrong, as sentences."""

from __future__ import annotations

import dataclasses
import traceback
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import fft

from ._dsp.channeliser import Band
from ._packet import Message, Packet
from ._profiles import Profile
from ._receiver import Event, Receiver
from .waveform import Waveform

_KEY_TYPES = ("float", "int", "bool", "str")
_LEAST_SHARE_IN_BAND = 0.9
_TIMED_WITHIN_S = 0.005
_MARGIN_DB = 6  # over the Eb/N0 that it claims to need


def faults(waveform: Waveform) -> list[str]:
    """The checks build on each other, so it stops after the first that finds anything."""
    if not isinstance(waveform, Waveform):
        return [f"{waveform!r} is not an instance of a subclass of Waveform."]
    for check in (_keys, _listener, _transmitter, _clean_packets, _hard_packets):
        try:
            found = list(check(waveform))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            found = [f"{place.name} raised {error!r} at line {place.lineno} of {Path(place.filename).name}."]
        if found:
            return found
    return []


def _keys(waveform: Waveform) -> Iterator[str]:
    if "__dataclass_fields__" not in vars(type(waveform)):
        yield "Its class must have the decorator @dataclass(frozen=True), or its keys cannot be set."
    for key in dataclasses.fields(waveform):
        if getattr(key.type, "__name__", key.type) not in _KEY_TYPES:
            yield f"The key {key.name} is of type {key.type}. Users can type only a float, int, bool or str."
    if not 0 < waveform.band_hz[0] < waveform.band_hz[1] < waveform.encode_rate_hz / 2:
        yield "band_hz must be a lowest and a highest frequency, above 0 and below half of default_rate_hz."
    if waveform.max_payload_bytes < 1:
        yield "airtime_s says that one byte would take over 30 s."


def _listener(waveform: Waveform) -> Iterator[str]:
    listener = waveform.listener()
    if listener != waveform.listener() or "__dataclass_fields__" not in vars(type(listener)):
        yield "Two calls of listener() must give equal listeners. Give its class @dataclass(frozen=True)."
    band, (low_hz, high_hz) = listener.band, waveform.band_hz
    if band.rate_hz % 100 or band.rate_hz < 4000 or not isinstance(band.rate_hz, int):
        yield f"The listener's band has a rate of {band.rate_hz!r}. It must be an int, in hundreds, and 4,000 or more."
    if max(band.centre_hz - low_hz, high_hz - band.centre_hz) > band.rate_hz / 2:
        yield "The listener's band does not hold band_hz. Centre it, and raise its rate."
    if not (listener.lead_s > 0 and listener.detect_s > 0 and listener.header_s > 0):
        yield "The listener's lead_s, detect_s and header_s must all be above 0."


def _transmitter(waveform: Waveform) -> Iterator[str]:
    message, band = _message(waveform, 8), waveform.listener().band
    for rate_hz in (waveform.encode_rate_hz, 1.25 * waveform.encode_rate_hz):
        samples = waveform.modulate(message, rate_hz)
        if not isinstance(samples, np.ndarray) or samples.ndim != 1 or samples.dtype != np.float32:
            yield "modulate must return one row of float32."
            return
        if not np.abs(samples).max() <= 1 + 1e-6:
            yield f"modulate reaches {np.abs(samples).max():g}. Its peak must be at most 1."
        lasts_s, said_s = len(samples) / rate_hz, waveform.airtime_s(len(message.payload))
        if abs(lasts_s - said_s) > 1e-3 * said_s + 2 / rate_hz:
            yield f"At {rate_hz:g} Hz a packet lasts {lasts_s:.5f} s, but airtime_s says {said_s:.5f} s."
        power, hz = np.abs(fft.rfft(samples)) ** 2, fft.rfftfreq(len(samples), 1 / rate_hz)
        share = power[np.abs(hz - band.centre_hz) < band.rate_hz / 2].sum() / power.sum()
        if not share >= _LEAST_SHARE_IN_BAND:
            yield f"At {rate_hz:g} Hz only {share:.0%} of a packet's energy lies in the listener's band."


def _clean_packets(waveform: Waveform) -> Iterator[str]:
    rate_hz = waveform.encode_rate_hz
    for size in (0, 1, 16):
        message = _message(waveform, size)
        heard = _heard(waveform, _noisy(waveform, [message], 40))
        if not heard:
            yield f"A clean packet of {size} bytes is not found: detect gives no start, or read_header gives None."
        elif _payloads(heard) != [message.payload]:
            yield f"A clean packet of {size} bytes is heard as: {'; '.join(map(str, heard))}."
        elif abs(heard[0].time_s - _lead(rate_hz) / rate_hz) > _TIMED_WITHIN_S:
            yield (
                f"A packet's time_s is {heard[0].time_s - _lead(rate_hz) / rate_hz:+.4f} s off. "
                "Count it from the first sample of the array that read_body gets, which is lead_s before the start."
            )


def _hard_packets(waveform: Waveform) -> Iterator[str]:
    first, second = _message(waveform, 8), _message(waveform, 8, seed=1)
    one, rng = _noisy(waveform, [first], 40), np.random.default_rng(1)
    trials = {
        "80 dB quieter": (one * 1e-4, [first]),
        "on the second of two hydrophones": (np.c_[rng.normal(0, one[:100].std(), len(one)), one], [first]),
        "back to back with another": (_noisy(waveform, [first, second], 40), [first, second]),
        f"at {_MARGIN_DB} dB more than needs.ebn0_db": (
            _noisy(waveform, [first], waveform.needs.ebn0_db + _MARGIN_DB),
            [first],
        ),
    }
    for how, (samples, sent) in trials.items():
        if _payloads(_heard(waveform, samples)) != [message.payload for message in sent]:
            yield f"A packet is lost when it comes {how}."
    band = waveform.listener().band
    if (direct := waveform.baseband(first, band)) is not None:
        padded = np.pad(direct, _lead(band.rate_hz))
        padded += 1e-3 * rng.standard_normal(len(padded))
        if np.abs(direct).max() > 1.05 or _payloads(_heard(waveform, padded, band)) != [first.payload]:
            yield "baseband must give the same packet as modulate, with a magnitude of at most 1."
    kept_s = (waveform.airtime_s(0) + waveform.airtime_s(64)) / 2.5
    long, rate_hz = _message(waveform, 64), waveform.encode_rate_hz
    cut = _noisy(waveform, [long], 40)[: _lead(rate_hz) + round(kept_s * rate_hz)]
    if set(_payloads(_heard(waveform, cut))) - {long.payload, b""}:
        yield "A packet that is cut short gives a wrong payload. Check it with unseal."
    for what, samples in (("Noise", rng.standard_normal(3 * waveform.encode_rate_hz)), ("Silence", 0 * one)):
        if _payloads(_heard(waveform, samples)):
            yield f"{what} alone gives a packet. Check it with unseal."


def _message(waveform: Waveform, size: int, seed: int = 0) -> Message:
    return Message(np.random.default_rng(seed).bytes(size)[: waveform.max_payload_bytes])


def _lead(rate_hz: float) -> int:
    return round(0.3137 * rate_hz)


def _noisy(waveform: Waveform, messages: list[Message], ebn0_db: float) -> np.ndarray:
    """As `Needs` counts it, Eb is that of a sine at the waveform's peak, at the rate of its longest packet."""
    rate_hz, most = waveform.encode_rate_hz, waveform.max_payload_bytes
    samples = np.pad(np.concatenate([waveform.modulate(message, rate_hz) for message in messages]), _lead(rate_hz))
    bit_energy = 0.5 * rate_hz * waveform.airtime_s(most) / (8 * most)
    return samples + np.random.default_rng(0).normal(0, np.sqrt(bit_energy / 2 / 10 ** (ebn0_db / 10)), len(samples))


def _heard(waveform: Waveform, samples: np.ndarray, band: Band | None = None) -> list[Event]:
    rate_hz, centre_hz = (band.rate_hz, band.centre_hz) if band else (waveform.encode_rate_hz, None)
    receiver = Receiver([Profile("yours", waveform)], rate_hz, samples.ndim, centre_hz)
    return receiver.feed(samples) + receiver.flush()


def _payloads(events: list[Event]) -> list[bytes]:
    return [event.payload for event in events if isinstance(event, Packet)]
