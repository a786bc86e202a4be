"""WAV as recorders leave it. Libraries trust the sizes in the header, and stop at the first stream's end."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass

from .._errors import ModemError
from .chunks import LARGEST_CHUNK, MOST_CHUNKS, NAME, Layout, Order
from .pcm import Encoding, Source
from .recording import Recording, Warn, check_limits

UNKNOWN_SIZE = 0xFFFFFFFF
_START = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_START_BYTES = 12
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


class CompressedWav(ModemError):
    """A-law, ADPCM and the like, which are left to FFmpeg."""


@dataclass(frozen=True)
class _Header:
    """What a WAV stream says of the samples that follow."""

    encoding: Encoding
    rate_hz: int
    order: Order
    data_bytes: int | None


def is_wav(source: Source) -> bool:
    return bool(_START.match(source.peek(_START_BYTES)))


def read_wav(source: Source, name: str, warn: Warn) -> Recording:
    header = _read_header(source, name)
    encoding = header.encoding
    frames = None if source.left is None else source.left // encoding.frame_bytes
    blocks = encoding.blocks(_sample_bytes(source, header, name, warn), name, warn)
    return Recording(name, header.rate_hz, encoding.channels, frames, blocks)


def _read_header(source: Source, name: str) -> _Header:
    """Read up to the first sample. The outer size is ignored: too many programs get it wrong."""
    order: Order = "big" if source.take(12).startswith(b"RIFX") else "little"
    layout, long_size = None, None
    for _ in range(MOST_CHUNKS):
        head = source.take(8)
        chunk, size = head[:4], int.from_bytes(head[4:], order)
        if chunk == b"data" and len(head) == 8 and layout:
            return _Header(*layout, order, long_size if size == UNKNOWN_SIZE else size)
        if chunk == b"data" or len(head) < 8 or size > LARGEST_CHUNK:
            break
        body = source.take(min(size, 40))
        source.skip(size - len(body))
        if size % 2 and not NAME.fullmatch(source.peek(4)):  # some programs leave the pad byte out
            source.skip(1)
        if chunk == b"fmt " and len(body) >= 16:
            layout = _layout(body, order, name)
        elif chunk == b"ds64" and len(body) >= 16:
            long_size = int.from_bytes(body[8:16], order)
    raise ModemError(f"{name}: its WAV header is damaged or cut short before the samples. Copy the file again.")


def _layout(body: bytes, order: Order, name: str) -> tuple[Encoding, int]:
    tag, channels, rate_hz, frame_bytes, bits = (
        int.from_bytes(body[at : at + size], order) for at, size in ((0, 2), (2, 2), (4, 4), (12, 2), (14, 2))
    )
    check_limits(name, rate_hz, channels)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(body[24:28], order)
    if tag not in (_INTEGER, _FLOAT):
        raise CompressedWav(f"{name}: compressed WAV (format {tag:#x}) cannot be read from a pipe. Send PCM instead.")
    width = (bits + 7) // 8
    if width == 3 and frame_bytes == 4 * channels:  # 24 bits in 32-bit words
        width = 4
    if width not in ((4, 8) if tag == _FLOAT else (1, 2, 3, 4)):
        raise ModemError(f"{name}: {bits}-bit samples are not supported. Use 8 to 32-bit integers, or floats.")
    kind = "f" if tag == _FLOAT else "u" if width == 1 else "i"
    return Encoding(kind, width, "<" if order == "little" else ">", channels), rate_hz


def _sample_bytes(source: Source, header: _Header, name: str, warn: Warn) -> Iterator[bytes]:
    """Whole frames of this WAV and of any that follow it, as from a recorder restarted into one pipe."""
    while True:
        yield from header.encoding.whole_frames(_data(source, header, name, warn))
        if not is_wav(source):
            return
        following = _read_header(source, name)
        if (following.encoding, following.rate_hz) != (header.encoding, header.rate_hz):
            raise ModemError(f"{name}: a WAV of another rate or format follows the first. Decode them one by one.")
        header = following


def _data(source: Source, header: _Header, name: str, warn: Warn) -> Iterator[bytes]:
    """The data chunk, to its true end."""
    stated, most = header.data_bytes, header.encoding.block_bytes
    on_disk = source.left is not None  # a pipe's writer cannot know the length, so there is nothing to warn of
    if stated is not None:
        if source.left is not None and source.left < stated:
            seconds = source.left / header.encoding.frame_bytes / header.rate_hz
            warn(f"{name}: the file is cut short, or its header was never finished. Reading the {seconds:.2f} s there.")
        restarted = yield from _until_next_wav(source, stated, most)
        if restarted or _skip_trailer(source, stated, header.order):
            return
    if on_disk:
        warn(f"{name}: its header was never finished. Reading samples to the end of the file.")
    yield from _until_next_wav(source, None, most)


def _until_next_wav(source: Source, count: int | None, most: int) -> Generator[bytes, None, bool]:
    """`count` bytes. A recorder that is stopped never reaches its stated size, so a new header ends them, with True."""
    held = b""
    for piece in source.pieces(count, most):
        data = held + piece
        if b"WAVE" in data and (start := _START.search(data)):
            source.give_back(data[start.start() :])
            yield data[: start.start()]
            return True
        data, held = data[: 1 - _START_BYTES], data[1 - _START_BYTES :]  # a header may lie across two pieces
        yield data
    start = _START.search(held + source.peek(_START_BYTES - 1))
    end = start.start() if start else len(held)
    source.give_back(held[end:])
    yield held[:end]
    return start is not None


def _skip_trailer(source: Source, stated: int, order: Order) -> bool:
    """Pass the chunks after the samples. False, with nothing taken, if what follows is more samples."""
    end = Layout(_START, order).trailer_end(lambda at, count: source.peek(at + count)[at:], 0, stated)
    source.skip(end or 0)
    return end is not None
