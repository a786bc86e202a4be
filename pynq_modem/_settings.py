"""Reads the files and values that users type, and names what is wrong with them."""

from __future__ import annotations

import difflib
import math
import numbers
import os
import re
import sys
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

from ._errors import ModemError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 256 * 1024
_MOST_DEPTH, _MOST_DIGITS = 16, 100
# An opening quote with no partner runs to the end, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|' r"'''.*?(?:'{3,5}|\Z)|" r'"(?:\\.|[^"\\\n])*"?|' r"'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)


def read_text(path: str | os.PathLike[str]) -> str:
    """A small text file in any encoding and line ending that editors use."""
    from bs4 import UnicodeDammit  # slow to import

    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModemError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ModemError(f"{path}: is over {MAX_FILE_BYTES // 1024} kB, too large for settings. Check the path.")
    text = (UnicodeDammit(raw, user_encodings=["utf-8", "cp1252"]).unicode_markup if raw else None) or ""
    return re.sub(r"\r+\n?", "\n", text).replace("\u00a0", " ").rstrip("\x1a")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    _require_plain(text, path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise ModemError(
            f"{path}: is not valid TOML: {error}{f' in {line[:80]!r}' if line else ''}. "
            'Write lines as key = 1.5 or key = "word", with straight quotes and no units.'
        ) from None


def _require_plain(text: str, path: str | os.PathLike[str]) -> None:
    """The parser's time and memory grow with the square of a key's depth, and Python cannot print a huge number."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    brackets = 0
    for at, line in enumerate(bare.split("\n"), 1):
        depths = [*accumulate((1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", line)), initial=brackets)]
        brackets, dots = depths[-1], max(part.count(".") for part in re.split("[,=]", line))
        if max(*depths, dots) > _MOST_DEPTH:
            raise ModemError(f"{path}: line {at} is nested over {_MOST_DEPTH} deep. Write lines as key = value.")
        if max(map(len, re.split(r"\W", line))) > _MOST_DIGITS:
            raise ModemError(f"{path}: line {at} has a number or key of over {_MOST_DIGITS} characters. Shorten it.")


def choose(word: object, known: Iterable[str], what: str) -> str:
    """The member of `known` that `word` spells, whatever its case and whether it has - or _."""
    spellings = {_plain(name): name for name in known}
    plain = _plain(str(word))
    if plain in spellings:
        return spellings[plain]
    nearest = difflib.get_close_matches(plain[:80], spellings, n=1, cutoff=0.5)
    hint = f"Did you mean {spellings[nearest[0]]}? " if nearest else ""
    raise ModemError(f"unknown {what} {str(word)[:80]!r}. {hint}Choose from {', '.join(spellings.values())}.")


def _plain(word: str) -> str:
    return word.strip().lower().replace("-", "_")


def known_keys(table: Mapping[str, Any], known: Iterable[str], what: str = "key") -> dict[str, Any]:
    """`table` with each key in its proper spelling."""
    known = list(known)
    found: dict[str, Any] = {}
    for word, value in table.items():
        key = choose(word, known, what)
        if key in found:
            raise ModemError(f"{key} is given twice. Keep one.")
        found[key] = value
    return found


def number(key: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`, from a number or any usual spelling of one."""
    try:
        found = float(value) if isinstance(value, str | numbers.Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        found = math.nan
    if not math.isfinite(found):
        raise ModemError(f"{key} is {brief(value)}. Give a plain number with no unit, such as 100000, 1e5 or 0.002.")
    require_range(key, found, low, high)
    return found


def whole_number(key: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    found = number(key, value, low, high)
    if not found.is_integer():
        raise ModemError(f"{key} is {brief(value)}. Give a whole number.")
    return int(found)


def flag(key: str, value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ModemError(f"{key} is {brief(value)}. Give true or false.")
    return word in ("true", "yes", "on", "1")


def require_range(key: str, value: float, low: float, high: float) -> None:
    """Raise a ModemError that names `key`, unless `value` is from `low` to `high`. NaN is refused too."""
    if not low <= value <= high:
        raise ModemError(f"{key} is {value:g}. Give a value from {low:g} to {high:g}.")


def brief(value: object) -> str:
    return "too large" if isinstance(value, int) and value.bit_length() > 256 else repr(value)[:60]
