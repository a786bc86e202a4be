"""Times rivals by turns in one run, so that a busy machine slows them alike."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable

import numpy as np


def address(array: np.ndarray) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


def race(runners: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's least CPU time."""
    best = dict.fromkeys(runners, np.inf)
    for _ in range(rounds):
        for name, run in runners.items():
            began = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - began)
    return best


def report(times: dict[str, float], count: int, unit: str, notes: dict[str, str]) -> None:
    for name, spent in times.items():
        ratio = f"ours is {spent / times['ours']:5.2f} times as fast"
        print(f"  {name:14} {count / spent / 1e6:6.1f} {unit}  {ratio}  {notes.get(name, '')}", flush=True)
