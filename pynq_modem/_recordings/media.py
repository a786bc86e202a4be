"""FLAC, m4a, Ogg and whatever else FFmpeg reads, through PyAV."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import av
import numpy as np

from .._errors import ModemError
from .recording import BLOCK_SAMPLES, Recording, Warn, inspected

_CEILING = 1 - 2.0**-15
_LONGEST_GAP_S = 60.0  # a timestamp further on than this is itself damage
_LOSSY_SLACK_S = 0.15  # such formats state their times and lengths only to a few frames
_MISDATED_SAMPLES = 5 * 4608  # FFmpeg puts a FLAC's start up to this late if one of its first frames is damaged
_MOST_WARNINGS = 20
_LENGTH_GUESSED = ("caf", "voc")  # by FFmpeg, from the size of the whole file
_JOINED = "a stream of another bit depth is joined on, which must be a file of its own"


def read_media(file: Any, name: str, warn: Warn, stack: ExitStack, states_length: bool = True) -> Recording:
    """`file` needs `read`, and `seek` if it is to be any format that keeps its index at the end."""
    try:
        # No protocol is allowed, or a playlist could name other files and hosts.
        options = {"protocol_whitelist": "none"}
        container = stack.enter_context(av.open(file, "r", container_options=options, metadata_errors="replace"))
    except av.FFmpegError:
        raise ModemError(f"{name} is not a recording, or its header is damaged. Use WAV, FLAC or SigMF.") from None
    tracks = container.streams.audio
    if not tracks or tracks[0].codec_context is None:
        raise ModemError(f"{name} is not a recording: it holds no sound that can be decoded. Use WAV, FLAC or SigMF.")
    if len(tracks) > 1:
        warn(f"{name}: only the first of its {len(tracks)} sound tracks is read. Save each of the others with ffmpeg.")
    track = tracks[0]
    known = states_length and container.format.name not in _LENGTH_GUESSED and track.duration and track.time_base
    frames = round(track.duration * track.time_base * track.rate) if known else None
    ceiling = _CEILING if track.codec_context.codec.lossless else None  # a lossy one overshoots by itself
    blocks = inspected(_blocks(track, frames, name, warn), name, warn, ceiling)
    # An encoder that feeds a pipe may state any length, and the sound may be arriving live.
    return Recording(name, track.rate, track.channels, frames if hasattr(file, "seek") else None, blocks)


def _blocks(track: Any, frames: int | None, name: str, warn: Warn) -> Iterator[np.ndarray]:
    """The track's samples, with silence for each frame that is lost, so that later times stay true."""
    rate_hz, channels, tick = track.rate, track.channels, track.time_base * track.rate
    lossy, step = not track.codec_context.codec.lossless, BLOCK_SAMPLES // channels
    to_float = av.AudioResampler("flt")
    origin = round((track.start_time or 0) * tick)  # a file that was cut from a stream starts late
    if track.container.format.name == "flac" and origin < _MISDATED_SAMPLES:
        origin = 0
    done, losses, failed, before = 0, 0, False, max(origin, 0)  # its stated length may count what came before
    for frame in _frames(track):
        if frame is None:
            failed = True
            continue
        if (frame.rate, frame.layout.nb_channels) != (rate_hz, channels):
            raise ModemError(f"{name}: its rate or channels change at {done / rate_hz:.2f} s. Split it there.")
        gap = 0 if frame.pts is None or not (done or failed) else round(frame.pts * tick) - origin - done
        slack = _LOSSY_SLACK_S * rate_hz if lossy and not failed else max(frame.samples / 2, 2 * tick)
        lost = gap if slack < gap < _LONGEST_GAP_S * rate_hz else 0
        if (failed or gap > slack) and (losses := losses + 1) <= _MOST_WARNINGS:
            effect = f"{lost / rate_hz:.3f} s is read as silence" if lost else "Later times may be early"
            joined = f", or {_JOINED}" if failed and frames and done >= frames else ""
            warn(f"{name}: it is damaged at {done / rate_hz:.2f} s{joined}. {effect}.")
        if abs(gap - lost) > slack:  # a stream that is joined on starts its timestamps again
            origin += gap
        yield from (np.zeros((channels, min(step, lost - at)), np.float32) for at in range(0, lost, step))
        done, failed = done + lost + frame.samples, False
        for converted in to_float.resample(frame):
            yield np.ascontiguousarray(converted.to_ndarray().reshape(-1, channels).T)
    if losses > _MOST_WARNINGS:
        warn(f"{name}: it is damaged in {losses - _MOST_WARNINGS} more places.")
    if failed and frames and done >= frames:
        warn(f"{name}: nothing after {done / rate_hz:.2f} s can be read. It is damaged there, or {_JOINED}.")
    elif failed or (frames and before + done < frames - (_LOSSY_SLACK_S * rate_hz if lossy else 1)):
        warn(f"{name}: the file is cut short, or its end is damaged. Read its first {done / rate_hz:.2f} s.")


def _frames(track: Any) -> Iterator[Any]:
    """Each decoded frame, and None for each that could not be."""
    track.codec_context.options = {"err_detect": "crccheck+explode"}  # or a damaged frame is passed on as sound
    try:
        for packet in _packets(track):
            try:
                yield from track.decode(packet)
            except av.FFmpegError:
                yield None
    except av.FFmpegError:
        yield None


def _packets(track: Any) -> Iterator[Any]:
    """FFmpeg lumps a damaged FLAC frame, undated, with the good ones before it, and PyAV 17 would lose them all."""
    for packet in track.container.demux(track):
        if packet.pts is None and packet.size and track.container.format.name == "flac":
            data = bytes(packet)
            yield from (av.Packet(data[:3] + rest) for rest in data.split(data[:3])[1:])  # frames start alike
        else:
            yield packet
