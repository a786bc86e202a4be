"""Between photos, streams and files for viewers."""

from __future__ import annotations

import io
from types import ModuleType
from typing import IO

from .._errors import ModemError, missing_extra
from .._settings import whole_number
from .stream import FIRST_LAYER_BYTES, LAYER_ENDS, MAX_PIXELS, STREAM_SUFFIX, BadPicture, marked, whole_layers

DEFAULT_BUDGET_BYTES = 20_000
MAX_BUDGET_BYTES = 4_000_000
_LEAST_PIXELS = 640 * 480
_PIXELS_PER_BYTE = 16  # more would cost time to code, and show nothing more
_UNCOUNTED_BYTES = 20  # the encoder leaves the tile's markers out of a layer's size
_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF", ".webp": "WEBP", ".bmp": "BMP"}
_OPTIONS = {"JPEG": {"quality": 95}, "WEBP": {"quality": 95}, "PNG": {"compress_level": 1}}


def encode_picture(file: IO[bytes], budget_bytes: int = DEFAULT_BUDGET_BYTES) -> bytes:
    """A stream of at most that size. The photo's tags, such as where it was taken, are left out."""
    budget_bytes = whole_number("budget_bytes", budget_bytes, FIRST_LAYER_BYTES, MAX_BUDGET_BYTES)
    _pillow()
    from .photo import read_photo

    photo = read_photo(file, min(max(budget_bytes * _PIXELS_PER_BYTE, _LEAST_PIXELS), MAX_PIXELS))
    colours = len(photo.getbands())
    plain_bytes = photo.width * photo.height * colours
    ends = [end for end in LAYER_ENDS if 1.1 * end < min(budget_bytes, plain_bytes)] + [budget_bytes]
    saved = io.BytesIO()
    photo.info.clear()
    photo.convert("YCbCr" if colours == 3 else "L").save(
        saved,
        "JPEG2000",
        quality_layers=[max(plain_bytes / (end - _UNCOUNTED_BYTES), 1) for end in ends],
        num_resolutions=min(min(photo.size).bit_length(), 6),
        irreversible=True,
    )
    return marked(saved.getvalue(), is_ycbcr=colours == 3)[:budget_bytes]


def render_picture(start: bytes, suffix: str = ".png") -> bytes:
    """As much of a stream as has come, in the format that a file's suffix names, or else as PNG."""
    stream = whole_layers(start)
    if suffix.lower() == STREAM_SUFFIX:
        return stream
    kind = _FORMATS.get(suffix.lower(), "PNG")
    saved = io.BytesIO()
    try:
        with _pillow().open(io.BytesIO(stream), formats=["JPEG2000"]) as picture:
            picture.load()
            picture.info.clear()
            picture.save(saved, kind, **_OPTIONS.get(kind, {}))
    except (OSError, SyntaxError, ValueError):
        raise BadPicture("The picture is damaged.") from None
    return saved.getvalue()


def _pillow() -> ModuleType:
    try:
        from PIL import Image, features
    except ImportError:
        raise missing_extra("PIL", "A picture") from None
    if not features.check("jpg_2000"):
        raise ModemError("This Pillow lacks JPEG 2000. Install libopenjp2-7-dev, and build Pillow again.")
    return Image
