"""Packets to and from recordings, with no modem."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from ._bearing.array import Array, ArrayGiven, load_array
from ._errors import ModemError
from ._front_ends.recording import RecordingSource
from ._inside.excerpt import MARGIN_S, Spool
from ._kernels.blas import one_blas_thread
from ._packet import BROADCAST, MAX_AIRTIME_S, SOUND_MPS, Failure, Message, Packet
from ._profiles import (
    DEFAULT_PROFILE,
    AnyOf,
    Profile,
    file_rate_hz,
    holds,
    modulate,
    require_fit,
    require_rate,
    to_listen_for,
)
from ._receiver import Receiver, Workers, by_listener
from ._recordings import MAX_RATE_HZ, Recording, create_recording, from_samples, open_recording, python_warning
from ._settings import number, require_range, whole_number

GAP_S = 0.25
MAX_GAP_S = 3600.0
MAX_ARRAY_SAMPLES = 1 << 28
LEVEL = np.float32(0.9)  # of full scale: room for a player's resampler to overshoot


def decode(
    recording: str | os.PathLike[str] | ArrayLike,
    *,
    profile: Profile | str | os.PathLike[str] | Sequence[Profile | str | os.PathLike[str]] | None = None,
    band_hz: tuple[float, float] | None = None,
    rate_hz: float | None = None,
    centre_hz: float | None = None,
    channel: int | None = None,
    backend: str | None = None,
    sound_speed_mps: float = SOUND_MPS,
    array: ArrayGiven | None = None,
    failures: bool = False,
) -> list[Any]:
    """The packets in a sound file or a SigMF recording, or in samples at `rate_hz`, in time order.

    `profile` may be a list. With none it looks for every built-in one that the rate can hold. `band_hz` fits them
    to a band. Complex samples need `centre_hz`. `channel` counts from 1. With a `backend`, "model" or "rtl", the
    samples go through the fabric. `array` places the channels' hydrophones, and gives each packet a bearing.

    With `failures`, detections that gave no packet come too, each as a `Failure` with its `cause`. The `trace` of both
    kinds then holds the channel as it changed: see `Packet`.

    >>> samples = encode("hello", "hello.wav", profile="audio-2k", source=3)
    >>> [(packet.source, packet.text) for packet in decode("hello.wav", profile="audio-2k")]
    [(3, 'hello')]
    """
    named: Any = [] if profile is None else profile if isinstance(profile, list | tuple) else [profile]
    chosen = to_listen_for(named, {} if band_hz is None else {"band_hz": band_hz})
    channel = None if channel is None else whole_number("channel", channel)
    centre_hz = None if centre_hz is None else number("centre_hz", centre_hz)
    sound_speed_mps = number("sound_speed_mps", sound_speed_mps)
    places = None if array is None else load_array(array)
    source: AbstractContextManager[Recording]
    if isinstance(recording, str | os.PathLike):
        if rate_hz is not None or centre_hz is not None:
            raise ModemError("A file states its own rate. Give rate_hz and centre_hz only with samples.")
        source = open_recording(recording)
    elif rate_hz is None:
        raise ModemError("Samples need their rate. Give rate_hz.")
    else:
        source = nullcontext(from_samples(recording, number("rate_hz", rate_hz), centre_hz, python_warning))
    with source as opened:
        look_into = (lambda event: True) if failures else None
        heard = events(opened.only(channel), chosen, backend, sound_speed_mps, array=places, look_into=look_into)
        return [event for event in heard if failures or isinstance(event, Packet)]


def encode(
    data: bytes | str,
    path: str | os.PathLike[str] | None = None,
    *,
    profile: Profile | str | os.PathLike[str] = DEFAULT_PROFILE,
    rate_hz: float | None = None,
    packet_bytes: int | None = None,
    gap_s: float = GAP_S,
    source: int = 0,
    destination: int = BROADCAST,
    type: int = 0,
) -> np.ndarray:
    """`data` as float32 samples of packets of `packet_bytes` (by default the largest), `gap_s` apart.

    With a `path` they are also saved, as WAV, FLAC or SigMF. The rate defaults to the one `pynq-modem profiles` lists.

    >>> samples = encode("hello", "hello.wav", profile="audio-2k", source=3)
    """
    if not isinstance(data, bytes | bytearray | memoryview | str):
        raise ModemError(f"data is of type {data.__class__.__name__}. Give bytes or text.")
    chosen = Profile.load(profile)
    rate_hz = encoding_rate(chosen, rate_hz)
    gap_s = number("gap_s", gap_s, 0, MAX_GAP_S)
    data = data.encode(errors="surrogateescape") if isinstance(data, str) else bytes(data)
    each = len(next(payloads(io.BytesIO(data), chosen, packet_bytes)))
    require_fit(chosen, each)
    count = math.ceil(len(data) / each) if data else 1
    if (duration_s := count * chosen.airtime_s(each) + (count - 1) * gap_s) * rate_hz > MAX_ARRAY_SAMPLES:
        raise ModemError(
            f"That is about {duration_s:.0f} s of sound, and at this rate an array holds "
            f"{MAX_ARRAY_SAMPLES / rate_hz:.0f} s. Encode it in parts, or use `pynq-modem encode`, which has no limit."
        )
    gap = np.zeros(round(gap_s * rate_hz) if count > 1 else 0, np.float32)
    pieces = payloads(io.BytesIO(data), chosen, packet_bytes)
    packets = bursts(pieces, chosen, rate_hz, Message(b"", source, destination, type))
    samples = np.concatenate([part for packet in packets for part in (gap, packet)][1:])
    if path is not None:
        with create_recording(path, rate_hz, about_frames=len(samples), computed=True) as writer:
            writer.write(samples)
    return samples


def events(
    recording: Recording,
    chosen: Sequence[Profile],
    backend: str | None = None,
    sound_speed_mps: float = SOUND_MPS,
    sequel: Iterable[np.ndarray] = (),
    array: Array | None = None,
    look_into: Callable[[Packet | Failure], bool] | None = None,
) -> Iterator[Packet | Failure]:
    """Packets and failed detections in time order, each as soon as it is known.

    `sequel` is the sound that follows on. It is read only until the packets that began in `recording` have ended.
    `look_into` is asked once of each event whether to add its channel, and the cause if it failed.
    """
    require_range("sound_speed_mps", sound_speed_mps, 100, 10_000)
    if array:
        array.require_channels(recording.channels, f"{recording.name} gives")
    profiles = audible(recording, chosen)
    groups = by_listener(profiles)
    end_s = math.inf

    def blocks() -> Iterator[np.ndarray]:
        nonlocal end_s
        frames = 0
        for block in recording.blocks:
            frames += block.shape[1]
            yield block
        end_s = frames / recording.rate_hz
        yield from sequel

    stream = recording.rate_hz, recording.channels, recording.centre_hz
    workers = Workers(patient=recording.frames is not None)  # a pipe has no known length
    receiver = Receiver((), *stream, sound_speed_mps=sound_speed_mps, workers=workers, array=array)
    spool = Spool(replace(recording, blocks=blocks()))

    def told(found: Iterable[Packet | Failure]) -> Iterator[Packet | Failure]:
        for event in found:
            if look_into and look_into(event):
                from ._inside.look import looked_into  # slow to import

                event = looked_into(event, spool.around(event), profiles)
            yield event

    with closing(_front_end(spool.recording(), backend)) as front_end:
        receiver.listen(groups, front_end.listen(groups), 0.0)
        for heard in front_end:
            with one_blas_thread():  # once, and not for each job
                found = receiver.hear(heard.blocks, heard.hints, heard.hinted_until_s)
            yield from told(found)
            if receiver.settled_s > end_s:
                break
            # With a fabric the receiver may be idle, until a hint comes of a packet that has already ended.
            needed_s = min(receiver.needed_from_s, spool.given_s - (MAX_AIRTIME_S if backend else 0))
            spool.forget_before(needed_s - MARGIN_S if look_into else spool.given_s)
    yield from told(receiver.flush())


def _front_end(recording: Recording, backend: str | None) -> RecordingSource:
    if backend is None:
        return RecordingSource(recording)
    from ._front_ends.fabric.replay import Replay  # the fabric is slow to import

    return Replay(recording, backend)


def audible(recording: Recording, chosen: Sequence[Profile]) -> list[Profile]:
    """What the recording holds of `chosen`, or else of the built-in profiles. It must hold any that was named."""
    wanted = chosen or AnyOf(Profile.built_in())
    held = [each for each in wanted if holds(each, recording.rate_hz, recording.centre_hz)]
    needed = (held or [min(wanted, key=lambda each: each.band_hz[1])]) if isinstance(wanted, AnyOf) else wanted
    try:
        for each in needed:
            require_rate(each, recording.rate_hz, recording.centre_hz)
    except ModemError as error:
        raise ModemError(f"{recording.name}: {error}") from None
    return held


def encoding_rate(profile: Profile, rate_hz: float | None) -> float:
    rate_hz = file_rate_hz(profile) if rate_hz is None else number("rate_hz", rate_hz)
    require_range("the sample rate", rate_hz, 1, MAX_RATE_HZ)
    require_rate(profile, rate_hz)
    return rate_hz


def payloads(file: IO[bytes], profile: Profile, packet_bytes: int | None) -> Iterator[bytes]:
    """The file in pieces. An empty file is one empty payload."""
    size = max(profile.max_payload_bytes, 1) if packet_bytes is None else whole_number("packet_bytes", packet_bytes)
    if size < 1:
        raise ModemError(f"packet_bytes is {size}. Give 1 or more.")
    size = min(size, 1 << 20)  # far past any packet, which `modulate` then refuses
    yield file.read(size)
    yield from iter(lambda: file.read(size), b"")


def bursts(pieces: Iterable[bytes], profile: Profile, rate_hz: float, addressed: Message) -> Iterator[np.ndarray]:
    return (LEVEL * modulate(profile, replace(addressed, payload=piece), rate_hz) for piece in pieces)
