"""The delays that Project X-Ray took from Vivado, at the slow corner."""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

from ..database import FAMILY

_KINDS = {"IOPATH": "delay", "INTERCONNECT": "wire", "SETUP": "setup", "RECOVERY": "setup"}
_KINDS |= {"HOLD": "hold", "REMOVAL": "hold"}
_CELL = re.compile(r'\(CELLTYPE "(.*?)"\)\s*\(INSTANCE (.*?)\)(.*?)(?=\(CELL\n|\Z)', re.DOTALL)
_ENTRY = re.compile(rf"\(({'|'.join(_KINDS)}) (\S+) (?:\(\w+ )?(\w+)\)? .*\((\S+)::(\S+?)\)\)$", re.MULTILINE)


class Entry(NamedTuple):
    """A delay from one pin to another, or a pin's setup or hold time against a clock. A bus counts as one pin."""

    kind: str
    start: str
    end: str
    least_ns: float
    most_ns: float


@cache
def cells(file: str) -> list[tuple[str, list[Entry]]]:
    """Each cell's type and instance, with a space between, and its entries."""
    return [
        (f"{kind} {instance}", [_entry(*found) for found in _ENTRY.findall(text)])
        for kind, instance, text in _CELL.findall((FAMILY / "timings" / f"{file}.sdf").read_text())
    ]


@cache
def entries(file: str, pattern: str) -> list[Entry]:
    """Those of every cell whose type and instance match."""
    return [entry for name, found in cells(file) if re.match(pattern, name) for entry in found]


def _entry(keyword: str, start: str, end: str, *limits_ns: str) -> Entry:
    return Entry(_KINDS[keyword], start, end, *sorted(map(float, limits_ns)))
