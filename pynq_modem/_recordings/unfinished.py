"""Corrects, for FFmpeg, the length in the header of a file that was copied or cut off before its recorder closed it."""

from __future__ import annotations

import io
import re

from .chunks import LARGEST_CHUNK, MOST_CHUNKS, Layout
from .pcm import Source

_CAF = Layout(re.compile(rb"caff"), "big", first_at=8, size_bytes=8, alignment=1)
_LAYOUTS = (
    Layout(re.compile(rb"FORM....AIF[FC]", re.DOTALL), "big", samples_name=b"SSND"),
    Layout(re.compile(rb"RIFF....WAVE", re.DOTALL), "little"),  # compressed, or it would not go to FFmpeg
    _CAF,
    Layout(re.compile(rb"riff\.\x91"), "little", b"data", 40, 16, size_bytes=8, alignment=8, size_counts_head=True),
)
_CAF_FORMAT_END = 52
_AU_UNKNOWN_SIZE = b"\xff" * 4
_ENDLESS_BYTES = 1 << 40


def finish_header(source: Source, file: io.BufferedReader) -> bool:
    """Makes the header in `source` state that the samples run to its end. False if there was nothing to correct."""
    start = source.peek(12)
    if start.startswith(b".snd"):
        return _finish_au(source)
    layout = next((each for each in _LAYOUTS if each.magic.match(start)), None)
    if layout is None or (samples_at := _find_samples(source, layout)) is None:
        return False
    stated = layout.body_bytes(source.peek(samples_at)[-layout.head_bytes :])
    if source.left is not None and _is_whole(file, layout, samples_at, stated, source.left):
        return False
    total = source.left or _ENDLESS_BYTES
    header = bytearray(source.take(samples_at))
    header[-layout.size_bytes :] = layout.size_field(total - samples_at)
    if layout is _CAF:  # FFmpeg cannot pass over its other chunks without seeking
        del header[_CAF_FORMAT_END : -layout.head_bytes]
    else:  # the others are one chunk that holds all the rest
        header[layout.name_bytes : layout.head_bytes] = layout.size_field(total - layout.head_bytes)
    source.give_back(bytes(header))
    return True


def _finish_au(source: Source) -> bool:
    header = source.peek(12)
    samples_at, stated = (int.from_bytes(header[at : at + 4], "big") for at in (4, 8))
    if len(header) < 12 or header[8:] == _AU_UNKNOWN_SIZE or samples_at + stated == source.left:
        return False
    source.give_back(source.take(12)[:8] + _AU_UNKNOWN_SIZE)
    return True


def _find_samples(source: Source, layout: Layout) -> int | None:
    """The offset of the body of their chunk."""
    at = layout.first_at
    for _ in range(MOST_CHUNKS):
        head = source.peek(at + layout.head_bytes)[at:]
        if len(head) < layout.head_bytes:
            break
        at += layout.head_bytes
        if head.startswith(layout.samples_name):
            return at
        if not 0 <= (size := layout.body_bytes(head)) <= LARGEST_CHUNK - at:
            break
        at += size + -size % layout.alignment
    return None


def _is_whole(file: io.BufferedReader, layout: Layout, samples_at: int, stated: int, total: int) -> bool:
    def read_at(at: int, count: int) -> bytes:
        file.seek(at)
        return file.read(count)

    place = file.tell()
    whole = 0 <= stated <= total - samples_at and layout.trailer_end(read_at, samples_at + stated, stated) is not None
    file.seek(place)
    return whole
