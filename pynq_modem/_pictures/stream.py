"""A picture on the water: a JPEG 2000 codestream (ITU-T T.800) of one tile, in layers of rising quality.

Every layer but the last ends within a size that both ends know, so a stream's length says how many layers are whole.
Only those are decoded. Filling the rest with zeros would use a few more bytes, but a cut inside a layer then leaves
blotches that can cost 8 dB.

Streams come from the water, so the decoder is given none whose header differs from what `coding` writes.
"""

from __future__ import annotations

import re
from pathlib import PurePosixPath

from .._errors import ModemError

STREAM_SUFFIX = ".j2k"
FIRST_LAYER_BYTES = 250
LAYER_ENDS = tuple(round(FIRST_LAYER_BYTES * 2 ** (layer / 2)) for layer in range(29))  # stored streams rely on these
MAX_PIXELS = 2048 * 2048
MAX_SIDE = 8192
_CODING_STYLE = b"\xff\x52\x00\x0c"
_TRANSFORM_AT = 8
_COMMENT = b"\xff\x64\x00\x0e\x00\x01pynq-modem"
_TILE = b"\xff\x90\x00\x0a\x00\x00"
_END = b"\xff\xd9"
_HEADER = re.compile(
    rb"\xff\x4f\xff\x51"
    + rb"\x00[\x29\x2f]\x00\x00(?P<size>(?P<width>.{4})(?P<height>.{4}))\x00{8}(?P=size)\x00{8}"  # one tile
    + rb"\x00(?:\x01\x07\x01\x01|\x03(?:\x07\x01\x01){3})"  # grey or colour, of 8 bits
    + rb"\xff\x52\x00\x0c\x00\x00\x00(?P<layers>[\x01-\x1e])[\x00\x01][\x00-\x05]\x04\x04\x00\x00"  # layer by layer
    + rb"\xff\x5c\x00(?:\x05.{3}|\x0b.{9}|\x11.{15}|\x17.{21}|\x1d.{27}|\x23.{33})"  # step sizes, for 0 to 5 levels
    + _COMMENT
    + _TILE
    + rb"(?P<tile_bytes>.{4})\x00\x01\xff\x93",
    re.DOTALL,
)


class BadPicture(ModemError):
    """The fault is in the picture, and not in what is installed."""


def stream_name(photo_name: str) -> str:
    """Short, since it is sent ahead of the first layer."""
    return (PurePosixPath(photo_name).stem[:40] or "picture") + STREAM_SUFFIX


def is_picture(start: bytes) -> bool:
    """False for any other JPEG 2000 file, which is delivered as it is."""
    return _HEADER.match(start) is not None


def marked(jp2: bytes, is_ycbcr: bool) -> bytes:
    """A JP2 file's codestream, with our comment in place of the encoder's.

    YCbCr is JPEG 2000's own colour transform, which the board's Pillow 9.0 can undo but not apply. So it is applied
    before coding, and only declared here.
    """
    codestream = bytearray(jp2.partition(b"jp2c")[2])
    codestream[codestream.index(_CODING_STYLE) + _TRANSFORM_AT] = is_ycbcr
    comment = codestream.index(_COMMENT[:2])
    return bytes(codestream[:comment] + _COMMENT + codestream[codestream.index(_TILE, comment) :])


def whole_layers(start: bytes) -> bytes:
    """A finished codestream, from as much of one as has come."""
    header = _HEADER.match(start)
    if header is None:
        raise BadPicture("It is not a picture that a modem sent, or too little of it has come.")
    width, height, layers, tile_bytes = (
        int.from_bytes(header[field], "big") for field in ("width", "height", "layers", "tile_bytes")
    )
    if not 0 < width * height <= MAX_PIXELS or max(width, height) > MAX_SIDE:
        raise BadPicture(f"The picture claims {width} by {height} pixels, which no modem sends.")
    tile_start = header.start("tile_bytes") - len(_TILE)
    stream = bytearray(start[: tile_start + max(tile_bytes, header.end() - tile_start)])
    if len(stream) < tile_start + tile_bytes:
        layers = sum(end <= len(stream) for end in LAYER_ENDS[: layers - 1])
    if not layers:
        raise BadPicture("Too little of the picture has come to show it.")
    stream[header.start("layers")] = layers
    stream[header.start("tile_bytes") : header.end("tile_bytes")] = (len(stream) - tile_start).to_bytes(4, "big")
    return bytes(stream) + _END
