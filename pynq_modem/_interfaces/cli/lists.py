"""Options that take several values: 1,2,5 or FIRST:LAST:STEP."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..._errors import ModemError
from ..._settings import number
from ..._study.sweep.points import MAX_POINTS


def listed_words(texts: Sequence[str]) -> list[str]:
    lists = ([text] if os.path.isfile(text) else text.strip(", ").split(",") for text in texts)
    return list(dict.fromkeys(word.strip() for words in lists for word in words))


def listed_numbers(key: str, texts: Sequence[str]) -> list[float]:
    values = []
    for word in listed_words(texts):
        first, *rest = (number(key, part) for part in word.split(":"))
        if not rest:
            values.append(first + 0.0)
        elif len(rest) == 2 and rest[1] and 0 <= (steps := (rest[0] - first) / rest[1]) < MAX_POINTS:
            values += [round(first + rest[1] * step, 12) + 0.0 for step in range(int(steps + 1e-9) + 1)]
        else:
            raise ModemError(f"{key} is {word!r}. Write FIRST:LAST:STEP, such as 6:12:2, of under {MAX_POINTS} steps.")
    return list(dict.fromkeys(values))
