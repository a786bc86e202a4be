"""Reads a photo as it was meant to be seen: upright, opaque, and in 8 bits of grey or colour."""

from __future__ import annotations

import math
from typing import IO

import numpy as np
from PIL import Image, JpegImagePlugin

from .stream import MAX_SIDE, BadPicture

_FORMATS = ("PNG", "TIFF", "WEBP", "BMP", "GIF", "PPM")  # and JPEG
_MAX_JPEG_PIXELS = 210_000_000
_MAX_OTHER_PIXELS = 64_000_000  # these are held whole, at 4 bytes each
_ORIENTATION = 0x0112
# ImageOps.exif_transpose also writes the other tags again, and fails on some cameras' odd ones.
_TURNS = {
    2: "FLIP_LEFT_RIGHT",
    3: "ROTATE_180",
    4: "FLIP_TOP_BOTTOM",
    5: "TRANSPOSE",
    6: "ROTATE_270",
    7: "TRANSVERSE",
    8: "ROTATE_90",
}


def read_photo(file: IO[bytes], most_pixels: int) -> Image.Image:
    """It is never enlarged."""
    try:
        photo = _open(file)
        scale = min(math.sqrt(most_pixels / (photo.width * photo.height)), MAX_SIDE / max(photo.size), 1)
        size = max(int(photo.width * scale), 1), max(int(photo.height * scale), 1)
        photo.draft(None, size)  # a JPEG is shrunk while it is read
        small = _opaque(photo).resize(size, reducing_gap=3)
        turn = _TURNS.get(photo.getexif().get(_ORIENTATION, 1))
        return small if turn is None else small.transpose(getattr(Image, turn))
    except Image.UnidentifiedImageError:
        raise BadPicture(f"It is not a picture in JPEG, {', '.join(_FORMATS)}. Save it as JPEG.") from None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise BadPicture(f"The picture cannot be read: {str(error).rstrip('.')}. Save it again as JPEG.") from None


def _open(file: IO[bytes]) -> Image.Image:
    is_jpeg = file.read(2) == b"\xff\xd8"
    file.seek(0)
    # Image.open would refuse a phone's largest photos, which never take their full size in memory here.
    photo = JpegImagePlugin.JpegImageFile(file) if is_jpeg else Image.open(file, formats=_FORMATS)
    limit = _MAX_JPEG_PIXELS if is_jpeg else _MAX_OTHER_PIXELS
    if photo.width * photo.height > limit:
        raise BadPicture(f"Its {photo.width} by {photo.height} pixels are over {limit // 10**6} million. Shrink it.")
    return photo


def _opaque(photo: Image.Image) -> Image.Image:
    if photo.mode.startswith(("I", "F")):  # a sonar's or a science camera's, which seldom fills its range
        levels = np.nan_to_num(np.asarray(photo, np.float32), posinf=0, neginf=0)
        levels = levels - levels.min()
        return Image.fromarray(np.rint(levels * (255 / (levels.max() or 1))).astype(np.uint8))
    if photo.mode.endswith("A") or "transparency" in photo.info:
        photo = Image.alpha_composite(Image.new("RGBA", photo.size, "white"), photo.convert("RGBA"))
    return photo.convert("L" if photo.mode in ("1", "L") else "RGB")
