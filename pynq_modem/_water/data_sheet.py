"""A table of frequencies and levels, as a spreadsheet saves it or as it is pasted from a data sheet."""

from __future__ import annotations

import re
from pathlib import Path

from .._errors import ModemError
from .._table import Line, is_number, read_lines

_UNITS_HZ = {"mhz": 1e6, "khz": 1e3, "k hz": 1e3, "hz": 1.0}


def read_rows(path: Path) -> list[tuple[float, float]]:
    """Hz and dB, from the columns whose headings have those units, or else from the first two."""
    lines = read_lines(path)
    start = next((index for index, pair in enumerate(zip(lines, [None, *lines])) if _starts_table(*pair)), None)
    if start is None:
        raise ModemError(f"{path}: has no table. Write a frequency in Hz and a level in dB on each line.")
    rows = [line for line in lines[start:] if line.filled]
    heading = next((line for line in reversed(lines[:start]) if _gives_unit(line.text)), None)
    unit_hz = next(hz for unit, hz in _UNITS_HZ.items() if unit in (heading.text if heading else "hz"))
    aligned = heading.cells if heading and heading.delimiter != " " else []
    columns = _columns(aligned, rows)
    most_numbers = max(row.numbers for row in rows)
    table = []
    for row in rows:
        frequency, level_db = (row.cells[column] if column < len(row.cells) else "" for column in columns)
        place = f"{path}: line {row.number}"
        if not (frequency and level_db) or (row.delimiter == " " and 2 <= row.numbers < most_numbers):
            raise ModemError(f"{place} is {row.text[:60]!r}, which lacks a value. Fill it in, or delete the line.")
        if not (is_number(frequency) and is_number(level_db)):
            raise ModemError(f"{place} is {row.text[:60]!r}. Write a frequency and a level, with no units.")
        if unit_hz == 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}", frequency):
            raise ModemError(f"{place} has {frequency} Hz, which reads two ways. Leave out the comma.")
        if row.delimiter == "," and 2 <= len(aligned) < row.numbers:
            raise ModemError(f"{place} has more numbers than the heading has columns. Write decimals with a point.")
        table.append((float(frequency.replace(",", ".")) * unit_hz, float(level_db.replace(",", "."))))
    return table


def _starts_table(line: Line, before: Line | None) -> bool:
    """A spoilt first row starts it too, so that it is not passed over as a title."""
    if not line.filled or _gives_unit(line.text.partition("#")[0]):
        return False
    headed = bool(before and before.filled and _gives_unit(before.text) and "db" in before.text)
    return is_number(line.filled[0]) or line.filled[0][0].isdigit() or (headed and line.filled[-1][-1].isdigit())


def _gives_unit(text: str) -> bool:
    """A remark such as "resonant at 25 kHz" says nothing of the table's unit."""
    return "hz" in re.sub(r"\d *[km]?hz", "", text)


def _columns(heading: list[str], rows: list[Line]) -> tuple[int, int]:
    """Those of the frequency and the level."""
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    width = max(len(row.cells) for row in rows)
    if sum(map(bool, heading)) < 2 or any(heading[width:]):  # a title, whose cells are not the table's
        heading = []
    named = [column for column, cell in enumerate(heading) if cell]
    columns = [*sorted({*used, *named}), width, width + 1]
    frequency = next((column for column in named if "hz" in heading[column]), columns[0])
    in_db = [column for column in named if "db" in heading[column]]
    return frequency, next(column for column in [*in_db, *columns] if column != frequency)
