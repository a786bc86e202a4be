"""Keys that users set. A dataclass declares each once, with `key`, and `read_keys` checks what a user gave for it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import ModemError
from ._settings import brief, choose, flag, known_keys, number, whole_number


@dataclass(frozen=True)
class Kind:
    """What a key takes. `read(name, given)` returns the value, or raises a ModemError that names the key."""

    read: Callable[[str, Any], Any]
    takes: Any = str  # its type in JSON, or Path if it may name a file
    limits: str = ""  # in words, for the REST description


@dataclass(frozen=True)
class Key:
    """One declared key."""

    default: Any
    kind: Kind
    meaning: str

    def read(self, name: str, given: Any) -> Any:
        """None switches off a key that is off by default."""
        if given is None and self.default in (None, math.inf, (), {}):
            return self.default
        return self.kind.read(name, given)


def key(default: Any, kind: Kind, meaning: str) -> Any:
    """A dataclass field that users may set."""
    metadata = {Key: Key(default, kind, meaning)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def declared(settings: Any) -> dict[str, Key]:
    """The keys of a dataclass, by name."""
    return {each.name: each.metadata[Key] for each in fields(settings) if Key in each.metadata}


def typed(settings: Any) -> dict[str, Key]:
    """Every field of a dataclass as a key. One that is not declared takes any value of its type, as in a waveform."""
    by_type = {"float": real(), "int": whole(), "bool": FLAG, "str": _WORD}
    keys = declared(settings)
    for each in fields(settings):
        if each.name not in keys:
            keys[each.name] = Key(each.default, by_type[getattr(each.type, "__name__", str(each.type))], "")
    return keys


def read_keys(settings: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, checked against a dataclass's keys and properly spelt, ready for the class or for `replace`."""
    keys = declared(settings)
    return {name: keys[name].read(name, value) for name, value in known_keys(given, keys).items()}


def real(low: float = -math.inf, high: float = math.inf) -> Kind:
    return Kind(partial(number, low=low, high=high), float, f"{low:g} to {high:g}" if high < math.inf else "")


def whole(low: float = -math.inf, high: float = math.inf) -> Kind:
    return Kind(partial(whole_number, low=low, high=high), int, real(low, high).limits)


def one_of(*words: str, **synonyms: str) -> Kind:
    def read(name: str, given: Any) -> str:
        return choose(synonyms.get(str(given).strip().lower(), given), words, name)

    return Kind(read, str, ", ".join(words))


def list_of(item: Kind, most: int, example: str, or_one: bool = False) -> Kind:
    """A tuple. Numbers may come as one text, as from a command line. With `or_one`, a lone item needs no list."""

    def read(name: str, given: Any) -> tuple[Any, ...]:
        if isinstance(given, str) and item.takes in (int, float):
            given = given.strip("[] ").replace(",", " ").split()
        listed = isinstance(given, list | tuple | range | np.ndarray) and np.iterable(given)
        items = given if listed else [given]
        if not (listed or or_one) or len(items) > most:
            raise ModemError(f"{name} must be a list of at most {most}, such as {example}.")
        return tuple(item.read(f"An item of {name}" if listed else name, each) for each in items)

    return Kind(read, list[item.takes], f"at most {most}")  # type: ignore[name-defined]


def _text(name: str, given: Any) -> str:
    text = str(given) if isinstance(given, str | os.PathLike) else ""
    if not text.strip() or not text.isprintable():
        raise ModemError(f"{name} is {brief(given)}. Give a name in quotes.")
    return text.strip()


FLAG = Kind(flag, bool)
TEXT = Kind(_text)
PATH = Kind(lambda name, given: Path(os.path.expanduser(_text(name, given))).absolute(), Path)
_WORD = Kind(lambda name, given: str(given).strip().lower())
