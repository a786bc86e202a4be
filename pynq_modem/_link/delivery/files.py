"""A file on the water: its name's length, its name, its bytes, and the start of the SHA-256 of all those."""

from __future__ import annotations

import hashlib

_MAX_NAME_BYTES = 255
_DIGEST_BYTES = 8
DIGEST_BITS = 28
MOST_ADDED_BYTES = 1 + _MAX_NAME_BYTES + _DIGEST_BYTES


def wrap_file(name: str, content: bytes) -> bytes:
    label = name.encode(errors="replace")[:_MAX_NAME_BYTES]
    wrapped = bytes([len(label)]) + label + content
    return wrapped + hashlib.sha256(wrapped).digest()[:_DIGEST_BYTES]


def unwrap_file(data: bytes) -> tuple[str, bytes] | None:
    """None if it is damaged."""
    wrapped = data[:-_DIGEST_BYTES]
    if not wrapped or hashlib.sha256(wrapped).digest()[:_DIGEST_BYTES] != data[-_DIGEST_BYTES:]:
        return None
    return wrapped[1 : 1 + wrapped[0]].decode(errors="replace"), wrapped[1 + wrapped[0] :]


def unwrap_part(start: bytes, size: int) -> tuple[str | None, bytes, int]:
    """From the `start` of `size` bytes: the name if that has come, the file so far, and how much of it is missing."""
    if not start or len(start) <= start[0]:
        return None, b"", size - 1 - _DIGEST_BYTES
    content = start[1 + start[0] : size - _DIGEST_BYTES]
    return start[1 : 1 + start[0]].decode(errors="replace"), content, max(size - _DIGEST_BYTES - len(start), 0)


def digest_of(wrapped: bytes) -> int:
    """Enough of its hash to tell it from a sender's other files. It is never 0."""
    return int.from_bytes(wrapped[-_DIGEST_BYTES:], "big") % (1 << DIGEST_BITS) or 1
