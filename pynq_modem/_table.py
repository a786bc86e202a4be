"""The lines and cells of a small table, as a spreadsheet saves it or as someone types it."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from ._errors import ModemError
from ._settings import read_text

_COMMENT = re.compile(r"#(?!n/a|[a-z/0]+[!?]).*")  # but not a spreadsheet's error, such as #DIV/0!
_LONGEST_LINE = 1000


class Line(NamedTuple):
    """A line that is not blank, in lower case. Its cells keep their columns, empty or not."""

    number: int
    text: str
    delimiter: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def is_number(text: str) -> bool:
    """With a decimal point or a decimal comma."""
    try:
        return math.isfinite(float(text.replace(",", ".")))
    except ValueError:
        return False


def read_lines(path: Path) -> list[Line]:
    lines = []
    for number, text in enumerate(read_text(path).lower().replace("−", "-").replace("–", "-").split("\n"), 1):
        if len(text) > _LONGEST_LINE:
            raise ModemError(f"{path}: line {number} is over {_LONGEST_LINE} characters. Write one row on each line.")
        if text.strip():
            lines.append(Line(number, text, *_split(_COMMENT.sub("", text).replace("\0", "?"))))
    return lines


def _split(text: str) -> tuple[str, list[str]]:
    """Commas part the columns, unless something else does: then they are decimal commas."""

    def at(delimiter: str) -> list[str]:
        (cells,) = csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in cells]

    for delimiter in ";\t":
        if delimiter in "".join(text.split('"')[::2]):  # outside quotes
            return delimiter, at(delimiter)
    words = [word.rstrip(",") for word in at(" ")]
    if len(words) > 1 and all(map(is_number, words[:2])):
        return " ", words
    return (",", cells) if len(cells := at(",")) > 1 else (" ", words)
