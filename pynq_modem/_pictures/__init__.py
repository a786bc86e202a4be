"""Pictures that sharpen as they come. Only coding and drawing them needs Pillow.

photo     reads what a camera or a phone saved
stream    the form on the water, of which any start is a coarser picture
coding    from a photo to a stream, and from a stream to a file that any viewer opens
"""

from .coding import DEFAULT_BUDGET_BYTES, MAX_BUDGET_BYTES, encode_picture, render_picture
from .stream import FIRST_LAYER_BYTES, STREAM_SUFFIX, BadPicture, is_picture, stream_name

__all__ = [
    "DEFAULT_BUDGET_BYTES",
    "FIRST_LAYER_BYTES",
    "MAX_BUDGET_BYTES",
    "STREAM_SUFFIX",
    "BadPicture",
    "encode_picture",
    "is_picture",
    "render_picture",
    "stream_name",
]
