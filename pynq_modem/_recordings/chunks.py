"""Sound files that are made of named chunks, and whether the size that one states for its samples can be trusted."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

NAME = re.compile(rb"[A-Za-z_(][A-Za-z0-9_) ]{3}")
MOST_CHUNKS = 1000
LARGEST_CHUNK = 1 << 26  # of anything but samples
_LARGEST_UNKNOWN_CHUNK = 1 << 16
_LARGE_NAMES = (b"list", b"junk", b"id3 ", b"ixml", b"axml", b"_pmx", b"levl", b"free", b"pakt", b"appl")
_MOST_PADDING = 4096

Order = Literal["little", "big"]
ReadAt = Callable[[int, int], bytes]  # from an offset, that many bytes, or fewer at the end


@dataclass(frozen=True)
class Layout:
    """How a format writes its chunks."""

    magic: re.Pattern[bytes]
    order: Order
    samples_name: bytes = b"data"
    first_at: int = 12
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    size_counts_head: bool = False

    @property
    def head_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def body_bytes(self, head: bytes) -> int:
        return int.from_bytes(head[self.name_bytes :], self.order) - self.head_bytes * self.size_counts_head

    def size_field(self, body_bytes: int) -> bytes:
        most = 2 ** (8 * self.size_bytes - 1) - 2  # FFmpeg takes it to be signed
        return min(body_bytes + self.head_bytes * self.size_counts_head, most).to_bytes(self.size_bytes, self.order)

    def trailer_end(self, read_at: ReadAt, at: int, body_bytes: int) -> int | None:
        """Where the chunks end that follow a body of that size, which ends `at`. None if more samples follow it.

        Loud samples can spell a name, so chunks count only if they lead exactly to the end of the file, or to another.
        """
        farthest = at + LARGEST_CHUNK
        for _ in range(MOST_CHUNKS):
            for start in (at + -body_bytes % self.alignment, at):  # some programs leave the padding out
                ahead = read_at(start, max(self.head_bytes, 12))
                if len(ahead) < self.head_bytes or self.magic.match(ahead):
                    return start
                if self._could_be_chunk(head := ahead[: self.head_bytes]):
                    break
            else:
                padding = b"?" if any(ahead) else read_at(at, _MOST_PADDING + 1)
                return at + len(padding) if len(padding) <= _MOST_PADDING and not any(padding) else None
            body_bytes = self.body_bytes(head)
            at = start + self.head_bytes + body_bytes
            if at > farthest or not read_at(at - 1, 1):
                return None
        return None

    def _could_be_chunk(self, head: bytes) -> bool:
        most = LARGEST_CHUNK if head[:4].lower() in _LARGE_NAMES else _LARGEST_UNKNOWN_CHUNK
        is_other = NAME.match(head) and not head.startswith(self.samples_name)  # a second such chunk is read too
        return bool(is_other) and 0 <= self.body_bytes(head) <= most
