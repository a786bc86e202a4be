"""Which bytes of a message are missing. Bytes are counted, not packets, so a transfer can change its packet size."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from ..wire.frames import pack_numbers, unpack_numbers

Spans = list[tuple[int, int]]  # sorted (first, end)


def without(spans: Spans, first: int, end: int) -> Spans:
    if first == end:
        return spans
    pieces = (piece for low, high in spans for piece in ((low, min(high, first)), (max(low, end), high)))
    return [(low, high) for low, high in pieces if low < high]


def size(spans: Spans) -> int:
    return sum(end - first for first, end in spans)


def overlap(spans: Spans, first: int, end: int) -> int:
    return size(spans) - size(without(spans, first, end))


def joined(pieces: Iterable[tuple[int, int]]) -> Spans:
    spans: Spans = []
    for first, end in sorted(pieces):
        if spans and first <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((first, end))
    return spans


def pack(spans: Spans, most: int) -> bytes:
    """Each edge as its distance from the one before. Past `most` spans, the last one covers all the rest."""
    if len(spans) > most:
        spans = [*spans[: most - 1], (spans[most - 1][0], spans[-1][1])]
    edges = [0, *(edge for span in spans for edge in span)]
    return pack_numbers(after - before for before, after in pairwise(edges))


def unpack(data: bytes, total: int) -> Spans:
    edges = [0]
    for step in unpack_numbers(data):
        edges.append(min(edges[-1] + step, total))
    return [(first, end) for first, end in zip(edges[1::2], edges[2::2]) if first < end]
